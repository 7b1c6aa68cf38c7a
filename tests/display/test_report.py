import csv
import html
import io
import json
import os
import re
import shlex
import shutil
import subprocess

import pandas
import pytest

import crjax
from crjax.cli.main import main
from crjax.display import fonts

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
MATRIX = f"species,{SCRIPT},{FORMULA},a|b_%\none,1,1,1\ntwo,1,2,1\nthree,2,1,5\n"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# The report allows no script, so a page around it takes the measurements.
PROBE = """<iframe width="{width}" srcdoc="{page}" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({{
  text: page.body.innerText, scripts: page.scripts.length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  images: [...page.images].map(image => image.naturalWidth > 0 && image.alt != ''),
  outside: this.contentWindow.performance.getEntriesByType('resource').length,
}})"></iframe>"""


def in_browser(report, width):
    probe = report.with_name("probe.html")
    page = html.escape(report.read_text(encoding="utf-8"))
    probe.write_text('<meta charset="utf-8">' + PROBE.format(width=width, page=page), "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        CHROMIUM,
        *flags.split(),
        f"--user-data-dir={report.parent / 'profile'}",
        probe.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [360, 1200])
def test_the_report_in_a_browser(tmp_path, width):
    data, report = tmp_path / "visits.csv", tmp_path / "report.html"
    data.write_text(f"{SCRIPT},frequency\n1,316\n2,57\n3,12\n4,2\n6,2\n")
    flags = ["--count-column", SCRIPT, "--method", "poisson", "--method", "chao", "--seed", "41"]
    assert main(["report", str(data), *flags, "-o", str(report)]) == 0
    seen = in_browser(report, width)
    for words in ("389 units", "1,049", "1,265", "equally likely", SCRIPT, "Seed 41", "crjax 0."):
        assert words in seen["text"]
    assert (seen["scripts"], seen["overflow"], seen["outside"]) == (0, 0, 0)
    assert seen["images"] == [True] * 5  # estimates, two ratio plots, rootogram and profile


def test_looking_for_a_font_logs_nothing(caplog):
    assert fonts.covering(["\U00016a40"])[0] == "sans-serif"
    assert caplog.text == ""


def test_labels_stay_text_in_every_export():
    comparison = crjax.compare(crjax.read(io.StringIO(MATRIX)))
    assert comparison[FORMULA].size == 5
    samples = [row["sample"] for row in csv.DictReader(io.StringIO(comparison.to_csv()))]
    assert samples == [SCRIPT, f"'{FORMULA}", "a|b_%"]
    assert comparison.to_frame()["sample"].tolist() == [SCRIPT, FORMULA, "a|b_%"]
    for page in (crjax.html_report(comparison, title=SCRIPT), comparison._repr_html_()):
        assert "<script" not in page
        assert html.escape(SCRIPT) in page
    assert r"| \<script\>alert(1)\</script\> | 3 | chao | 5 | 2 |" in comparison.to_markdown()
    assert r"a\textbar{}b\_\% & 3 & chao & - & - & - & undefined \\" in comparison.to_latex()


def test_a_report_replaces_only_an_earlier_report(tmp_path, capsys):
    data, report = tmp_path / "lists.csv", tmp_path / "report.html"
    data.write_text("a,b,n\n1,1,10\n1,0,20\n0,1,30\n")
    command = ["report", str(data), "--method", "lincoln-petersen", "-o"]
    assert main([*command, str(report)]) == main([*command, str(report)]) == 0
    assert "estimated at 120" in report.read_text(encoding="utf-8")
    assert main([*command, str(data)]) == 2
    assert "is not a crjax report" in capsys.readouterr().err
    assert data.read_text().startswith("a,b,n")


def test_standard_input_and_a_frame_say_how_they_were_read(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"id\n1\n2\n2\n3\n")))
    assert main(["estimate", "-", "--method", "chao"]) == 0
    assert capsys.readouterr().out.startswith("Read as one row for each contact")
    frame = pandas.DataFrame({"id": [1, 2, 2, 3]})
    assert crjax.estimate(frame, "chao").size == 5
    assert "ids in column 'id'" in str(crjax.compare(frame, ["chao"]))


def test_it_ends_with_a_command_that_makes_it_again_and_names_no_folder(tmp_path, monkeypatch):
    folder, files = tmp_path / "private", {"a/-x.csv": "1\n2\n3\n", "b/it's $(y).csv": "2\n3\n4\n"}
    for name, ids in files.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(f"nr\n{ids}")
    flags = ["--id-column", "nr", "--method", "chapman", "--title", SCRIPT]
    out = tmp_path / "sent.html"
    assert main(["report", *(str(folder / name) for name in files), *flags, f"--out={out}"]) == 0
    page = out.read_text(encoding="utf-8")
    assert "private" not in page
    assert page.index("Chapman, D. G. (1951)") < page.index("How this page was made")
    monkeypatch.chdir(folder)
    command = html.unescape(re.findall(r"<pre[^>]*>(.*?)</pre>", page, re.S)[-1])
    assert main(shlex.split(command)[1:]) == 0
    assert (folder / "sent.html").read_text(encoding="utf-8") == page


@pytest.mark.slow
def test_its_plots_have_one_width_and_leave_out_what_the_data_cannot_show():
    one_ratio = crjax.html_report(crjax.estimate([90, 20], "chao"))
    assert "Level points" not in one_ratio
    lists = crjax.datasets.load("hepatitis-a")
    saturated, tested = (
        crjax.html_report(crjax.estimate(lists, "log-linear", terms=terms))
        for terms in ("pairs", "1:2")
    )
    assert ("Observed against" in saturated, "Observed against" in tested) == (False, True)
    assert len(widths := re.findall(r'<img width="(\d+)"', tested)) == 6
    assert len(set(widths)) == 1


@pytest.mark.parametrize(
    ("name", "is_drawn"), [("Полиция", True), ("ᶁ", True), ("\U00016a40", False)]
)
def test_a_label_is_drawn_or_its_caption_says_that_a_font_is_missing(name, is_drawn, monkeypatch):
    """Of the fonts that come with matplotlib, only STIX has the second name, and none the third."""
    monkeypatch.setattr(fonts, "_installed", lambda: ["DejaVu Serif", "STIXGeneral"])
    lists = crjax.Histories({"11": 10, "10": 20, "01": 30}, [name, "other"])
    page = crjax.html_report(crjax.estimate(lists, "chapman"))
    assert (f"No font was found for {name}" not in page) is is_drawn
