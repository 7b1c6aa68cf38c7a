"""Writes the manual's bibliography from the sources that a methods paragraph cites."""

from crjax.writeup.citations import Citing, packaged
from docs.tools.examples import ROOT

PAGE = ROOT / "docs/bibliography.md"
_OPENING = """# Bibliography

These are the works behind crjax's [methods](methods.md). `--for-paper` gives those that one
analysis used, with their BibTeX. Each bundled data set has its own source in `crjax datasets`.
"""


def page() -> str:
    say = Citing()
    say(f"[{' '.join(packaged('sources'))}]")
    return "\n".join([_OPENING, *(f"- {reference}" for reference in say.references()), ""])
