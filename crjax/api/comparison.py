"""One table, many methods."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api.inputs import DataLike, as_data, as_data_or_samples, as_validation, lists_in
from crjax.api.methods import METHODS, Method
from crjax.api.options import Options, check_taken, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate, Size
from crjax.api.single import estimate_each
from crjax.api.totals import total
from crjax.data.samples import Samples
from crjax.errors import InputError
from crjax.machine import map_compiling
from crjax.report import text
from crjax.report.columns import paragraph
from crjax.report.exports import Exportable, Shown


@dataclass(frozen=True, repr=False)
class Comparison(Exportable):
    """Estimates side by side, to print, loop over, or index by position, method or sample."""

    estimates: tuple[Estimate, ...]
    read_as: str | None = None
    """How the file or data frame was read."""
    totals: tuple[Size, ...] = ()
    """Over the groups of one population, for each method."""

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, key: int | str) -> Estimate:
        if isinstance(key, str):
            return {k: fit for fit in reversed(self.estimates) for k in (fit.sample, fit.method)}[
                key
            ]
        return self.estimates[key]

    def to_dict(self) -> dict[str, Any]:
        """What `crjax estimate --json` prints, with infinities and NaN left as they are."""
        observed = self[0].observed if self[0].sample is None else None
        found = {"observed": observed, "estimates": [fit.to_dict() for fit in self]}
        if self.totals:
            totals = [fit.to_dict() for fit in self.totals]
            found |= {"observed": self.totals[0].observed, "totals": totals}
        if about_data := dict.fromkeys(words for fit in self for words in fit.data_warnings):
            found["warnings"] = list(about_data)
        return found | ({"read_as": self.read_as} if self.read_as else {})

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [paragraph(self.read_as or ""), text.summary(self._rows)]))

    def _records(self) -> list[dict[str, Any]]:
        return [record for fit in self._rows for record in fit._records()]

    def _shown(self) -> Shown:
        return text.shown(self._rows)

    def _lead(self) -> list[str]:
        return text.answer(self._rows)

    @property
    def _rows(self) -> tuple[Size, ...]:
        return (*self.estimates, *self.totals)


def compare(
    data: DataLike, methods: Iterable[MethodLike] | None = None, **options: Unpack[Options]
) -> Comparison:
    """Estimate the size by several methods; left out, by a standard set.

    Each option goes to the methods that take it, and one that none takes is an error.
    `Samples` give an estimate for each sample, by default Chao's. Groups get a total too.
    """
    found, chosen = as_data_or_samples(data), given(options)
    if methods is None and isinstance(found, Samples):
        methods, chosen = _for_samples(found, chosen)
    elif methods is None:
        methods, chosen = _standard(lists_in(as_data(found)), chosen)
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("there are no methods to compare.")
    described = [describe(method) for method in methods]
    check_taken(described, chosen)
    if "validation" in chosen:
        chosen["validation"] = as_validation(chosen["validation"])

    are_groups = isinstance(found, Samples) and found.are_groups
    if are_groups and "validation" in chosen:
        raise InputError("one validation sample cannot serve several groups. Fit each on its own.")
    tables = found if isinstance(found, Samples) else {None: found}

    def run(method: MethodLike, description: Method) -> list[Estimate]:
        return estimate_each(tables, method, description.taken(chosen))

    by_method = map_compiling(run, methods, described)
    fits = tuple(fit for of_table in zip(*by_method, strict=True) for fit in of_table)
    totals = tuple(map(total, by_method)) if are_groups else ()
    return Comparison(fits, getattr(found, "read_as", None), totals)


def _standard(lists: int | None, chosen: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The methods that suit the data, and the options that they need."""
    if lists is not None and lists > 2:
        return ["auto", "binomial", "binomial-mixture", "chao"], {"kernel": "binomial"} | chosen
    suited = (m for m in METHODS.values() if m.compared and m.two_lists == (lists == 2))
    return [method.name for method in suited], chosen


def _for_samples(samples: Samples, chosen: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    match lists_in(next(iter(samples.values()))):
        case None:
            return ["chao"], chosen
        case 2:
            return ["chapman"], chosen
        case _:
            return ["chao"], {"kernel": "binomial"} | chosen
