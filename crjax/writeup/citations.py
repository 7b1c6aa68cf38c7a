"""Sentences that cite their sources, and those sources as references and as BibTeX."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from crjax.render.exports import as_latex
from crjax.version import __version__

_SOFTWARE = {
    "type": "misc",
    "author": ["The crjax contributors"],
    "title": "crjax: capture-recapture estimation of population size in JAX",
    "note": f"Version {__version__}",
}
_PLACE = ("journal", "school", "institution", "howpublished")


@cache
def packaged(name: str) -> dict[str, Any]:
    """Load `phrases.toml` or `sources.toml`, by its name."""
    return tomllib.loads((files("crjax.writeup") / f"{name}.toml").read_text(encoding="utf-8"))


class Citing:
    """A writer of sentences that remembers their sources.

    In a template, `[key key]` cites and `{name}` is a value.

    Users' text goes among the values, where it can do neither.
    """

    def __init__(self) -> None:
        self.cited = {"crjax": _SOFTWARE}

    def __call__(self, template: str, **values: Any) -> str:
        return re.sub(r"\[([a-z0-9 ]+)\]", self._cite, template).format(**values)

    def _cite(self, keys: re.Match[str]) -> str:
        sources = {key: packaged("sources")[key] for key in keys[1].split()}
        self.cited |= sources
        return f"({'; '.join(f'{_surnames(x)} {_year(x)}' for x in sources.values())})"

    def references(self) -> tuple[str, ...]:
        return tuple(sorted(map(_reference, self.cited.values()), key=str.casefold))

    def bibtex(self) -> str:
        return "\n\n".join(_entry(key, source) for key, source in sorted(self.cited.items()))


def _surnames(source: dict[str, Any]) -> str:
    first, *others = (name.partition(",")[0] for name in source["author"])
    return f"{first} et al." if others[1:] else " and ".join([first, *others])


def _year(source: dict[str, Any]) -> str:
    return str(source.get("year", "n.d."))


def _reference(source: dict[str, Any]) -> str:
    place = " ".join(str(source[name]) for name in (*_PLACE, "volume") if name in source)
    place += f"({source['number']})" if "number" in source else ""
    thesis = "PhD thesis" * (source.get("type") == "phdthesis")
    doi = f"doi:{source['doi']}" if "doi" in source else ""
    details = ", ".join(filter(None, [thesis, place, source.get("pages"), source.get("note"), doi]))
    year = f" ({source['year']})" if "year" in source else ""
    return f"{'; '.join(source['author'])}{year}".rstrip(".") + f". {source['title']}. {details}."


def _entry(key: str, source: dict[str, Any]) -> str:
    fields = {k: _escaped(str(v)) for k, v in source.items() if k not in ("type", "author")}
    # Braces keep a title's capitals, and a name with no comma in one piece.
    names = (_escaped(name) if "," in name else f"{{{name}}}" for name in source["author"])
    fields = {"author": " and ".join(names), **fields, "title": f"{{{fields['title']}}}"}
    lines = (f"  {name} = {{{value}}}," for name, value in fields.items())
    return "\n".join([f"@{source.get('type', 'article')}{{{key},", *lines, "}"])


def _escaped(text: str) -> str:
    return as_latex(text).replace("ö", r"{\"o}").replace("ò", r"{\`o}").replace("–", "--")
