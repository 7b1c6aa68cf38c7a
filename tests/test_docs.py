import re

import pandas as pd
import pytest
from matplotlib.image import imread

import crjax
from docs.tools import bibliography, examples, pictures
from docs.tools.examples import ROOT

PAGES = {path.name: path.read_text(encoding="utf-8") for path in examples.PAGES}
WITH_EXAMPLES = [
    pytest.param(name, marks=[] if name == "README.md" else pytest.mark.slow)
    for name, page in PAGES.items()
    if re.search("```(python|sh)", page)
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run_and_print_what_is_shown(name):
    assert examples.renewed(PAGES[name]) == PAGES[name], "Run `python -m docs.tools`."


def test_output_that_is_no_longer_true_is_found():
    page = "```python\nprint(6 * 7)\n```\n\n<!-- output -->\n```text\n{}\n```\n"
    assert examples.renewed(page.format(41)) == page.format(42)


def test_examples_that_print_nothing_are_found():
    with pytest.raises(ValueError, match="print nothing"):
        examples.renewed("```python\n6 * 7\n```\n")


def test_no_output_is_typed_in():
    assert [name for name, page in PAGES.items() if re.search("(?<!-->)\n```text", page)] == []


def test_the_first_analysis_explains_the_figures_that_it_shows():
    parts = PAGES["first-analysis.md"].split("```")
    prose, shown = (re.sub("`.*?`", "", " ".join(parts[at::2])) for at in (0, 1))
    figures = set(re.findall(r"\d,\d{3}|\d+\.\d(?!\d)", prose))
    assert len(figures) > 5
    assert [figure for figure in figures if figure not in shown] == []


def test_the_shapes_in_the_first_analysis_are_read_as_it_says(tmp_path):
    found = []
    for cell in re.findall(r"\| (`.*<br>.*`) \|", PAGES["first-analysis.md"]):
        (tmp_path / "rows.csv").write_text(cell.replace("`", "").replace("<br>", "\n"))
        data = crjax.read(tmp_path / "rows.csv")
        found.append((type(data).__name__, data.observed))
    assert found == [
        ("Counts", 385),
        ("Counts", 3),
        ("Counts", 2),
        ("Histories", 3),
        ("Histories", 2),
    ]


def test_the_pictures_shown_are_those_of_the_script():
    shown = {name for page in PAGES.values() for name in re.findall(r"pictures/(.*?)\.png", page)}
    assert shown == pictures.PICTURES.keys() == {x.stem for x in ROOT.glob("docs/pictures/*")}


@pytest.mark.slow
def test_the_pictures_can_be_drawn_again(tmp_path):
    for name in pictures.PICTURES:
        kept = imread(ROOT / f"docs/pictures/{name}.png")
        assert imread(pictures.save(name, tmp_path)).shape == kept.shape


def test_the_headline_coverage_is_that_of_the_tables_figures():
    tables = pd.concat(
        {name: pd.read_csv(ROOT / f"docs/data/{name}-tables.csv") for name in ("unseen", "real")}
    )
    covers = tables["true"].between(tables["auto_lower"], tables["auto_upper"])
    for _, some in covers.groupby([tables.index.get_level_values(0), tables["shape"]]):
        assert f"{some.sum()} of {some.size}" in PAGES["README.md"]


def test_the_bibliography_is_that_of_the_sources():
    assert PAGES["bibliography.md"] == bibliography.page(), "Run `python -m docs.tools`."


def test_the_interface_page_has_every_public_name():
    assert {*re.findall(r"^::: crjax\.(\w+)", PAGES["api.md"], re.M)} == {*crjax.__all__}


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((.*?)\)", PAGES["README.md"])
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {crjax.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
