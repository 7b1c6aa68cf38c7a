"""Results as tables for spreadsheets, documents and notebooks. Users' text stays text in each."""

import html
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from crjax.render import files
from crjax.render.columns import printable

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "δ": r"$\delta$",
}


class Shown(NamedTuple):
    """A table for people, with its figures rounded."""

    rows: Sequence[Sequence[str]]
    """The rows of cells, with the headings first."""
    alignments: str
    notes: Sequence[str] = ()

    def trimmed(self) -> "Shown":
        """Drop the columns that hold nothing."""
        used = [
            place for place in range(len(self.alignments)) if any(r[place] for r in self.rows[1:])
        ]
        rows = [[" ".join(row[place].split()) for place in used] for row in self.rows]
        return Shown(rows, "".join(self.alignments[place] for place in used), self.notes)

    def markdown(self) -> str:
        (heading, *body), alignments, notes = self.trimmed()
        rule = ["---:" if alignment == ">" else "---" for alignment in alignments]
        lines = [map(_as_markdown, heading), rule, *(map(_as_markdown, row) for row in body)]
        table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        return "\n\n".join(
            filter(None, [table, "\n".join(f"- {_as_markdown(note)}" for note in notes)])
        )

    def latex(self) -> str:
        rows, alignments, notes = self.trimmed()
        heading, *body = (" & ".join(map(as_latex, row)) + r" \\" for row in rows)
        columns = alignments.replace("<", "l").replace(">", "r")
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            heading,
            r"\hline",
            *body,
            r"\hline",
        ]
        return "\n\n".join(["\n".join([*lines, r"\end{tabular}"]), *map(as_latex, notes)])

    def html(self) -> str:
        (heading, *body), alignments, notes = self.trimmed()

        def line(cells: Sequence[str], tag: str) -> str:
            sides = ("right" if alignment == ">" else "left" for alignment in alignments)
            tagged = (
                f'<{tag} style="text-align:{side}">{as_html(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(tagged)}</tr>"

        rows = "".join(line(row, "td") for row in body)
        table = f"<table><thead>{line(heading, 'th')}</thead><tbody>{rows}</tbody></table>"
        return f'<div style="overflow-x:auto">{table}</div>{html_list(notes)}'


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(printable(text).split()))


def as_latex(text: str) -> str:
    """Escape text for LaTeX, on one line."""
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(printable(text).split()))


def as_html(text: str) -> str:
    """Escape text for HTML."""
    return html.escape(printable(text))


def html_list(items: Sequence[str]) -> str:
    """Write items as an HTML list, or nothing if there are none."""
    return f"<ul>{''.join(f'<li>{as_html(item)}</li>' for item in items)}</ul>" if items else ""


class Exportable(ABC):
    """The base of results that are tables, which gives them their exports."""

    @abstractmethod
    def _records(self) -> list[dict[str, Any]]:
        """Give one row of plain values for each result, unrounded."""

    @abstractmethod
    def _shown(self) -> Shown: ...

    def _lead(self) -> list[str]:
        """Give the paragraphs that go before the table."""
        return []

    def to_frame(self) -> Any:
        """Give the figures, unrounded, as a pandas data frame."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Give the figures, unrounded, as CSV, and write that to `path` if there is one."""
        content = files.as_csv(self._records())
        if path is not None:
            files.write_whole(path, content)
        return content.decode()

    def to_markdown(self) -> str:
        """Give a Markdown table with its figures rounded; `to_latex` gives the same for LaTeX."""
        return "\n\n".join([*map(_as_markdown, self._lead()), self._shown().markdown()])

    def to_latex(self) -> str:
        return "\n\n".join([*map(as_latex, self._lead()), self._shown().latex()])

    def _repr_html_(self) -> str | None:
        return "".join(f"<p>{as_html(line)}</p>" for line in self._lead()) + self._shown().html()
