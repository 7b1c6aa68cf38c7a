"""`methods_paragraph` and what it returns."""

from dataclasses import dataclass
from typing import Any

from crjax.api.comparison import Comparison
from crjax.errors import InputError, briefly
from crjax.render.columns import bullets, document, paragraph, printable
from crjax.render.exports import as_html, html_list
from crjax.version import __version__
from crjax.writeup.citations import Citing
from crjax.writeup.results import SENTENCES


@dataclass(frozen=True, repr=False)
class MethodsParagraph:
    """A draft for a paper. It prints with its references and warnings."""

    text: str
    """The paragraph, on one line."""
    references: tuple[str, ...]
    """The works that it cites, and crjax itself."""
    bibtex: str
    """The same references, for a `.bib` file."""
    warnings: tuple[str, ...]
    """The warnings of the results, which the paper should answer."""

    def __repr__(self) -> str:
        references = bullets("References:", self.references)
        return document(paragraph(self.text), references, warnings=self.warnings)

    def _repr_html_(self) -> str:
        return f"<p>{as_html(self.text)}</p>{html_list(self.references)}{html_list(self.warnings)}"


def methods_paragraph(*results: Any) -> MethodsParagraph:
    """Draft a paragraph on the data, method, assumption, interval and version behind some results.

    Args:
        *results: fits, comparisons, strata, tests, accumulation curves, simulations, stress
            tests, influences or plans. Several make one paragraph.
    """
    if not results:
        raise InputError("give a result to describe, such as what estimate gives.")
    say, sentences = Citing(), []
    for result in results:
        if not has_paragraph(result):
            raise InputError(
                f"expected one table's fit or test, or a curve or study, not {briefly(result)}."
            )
        write = next(write for kind, write in SENTENCES.items() if isinstance(result, kind))
        first, *rest = write(result, say)
        # Results of the same data begin alike.
        sentences += rest if first in sentences else [first, *rest]
    text = printable(" ".join([*sentences, f"The analysis used crjax {__version__}."]))
    parts = (x for result in results for x in _parts(result))
    warnings = dict.fromkeys(words for x in parts for words in getattr(x, "warnings", ()))
    return MethodsParagraph(text, say.references(), say.bibtex(), tuple(warnings))


def has_paragraph(result: object) -> bool:
    """Tell whether a result can be described.

    A batch cannot: its fits and tests are bare arrays.
    """
    return isinstance(result, tuple(SENTENCES)) and getattr(result, "_tested", True) is not None


def _parts(result: object) -> tuple[Any, ...]:
    return result._as_printed()._rows if isinstance(result, Comparison) else (result,)
