"""`compare`, which fits several methods to the same data, and the `Comparison` that it returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from crjax.api import catalogue, size
from crjax.api.fit import as_fit
from crjax.api.inputs import DataLike, as_data_or_samples, as_validation
from crjax.api.messages import about_unequal_lists
from crjax.api.method import Method
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, with_options
from crjax.api.result import Estimate, worded
from crjax.api.size import Size
from crjax.api.solved import solve_each
from crjax.api.totals import total
from crjax.data.kinds import COUNTS, lists_in
from crjax.data.samples import Samples
from crjax.errors import InputError
from crjax.render.columns import document, paragraph
from crjax.render.exports import Exportable, Shown
from crjax.runtime.threads import map_compiling

_POINTER = (
    "Each group was fitted alone. To estimate them together, with shares, rates and trends, use "
    "`crjax strata`."
)


@dataclass(frozen=True, repr=False)
class Comparison(Exportable):
    """Estimates side by side, to print, loop over, or index by position, method or sample.

    Among groups, a method's name gives their total.
    """

    estimates: tuple[Estimate, ...]
    read_as: str | None = None
    """How the file or data frame was read."""
    totals: tuple[Size, ...] = ()
    """For each method, the sum over the groups of one population."""
    _is_standard: bool = field(default=False, compare=False)
    _not_run: tuple[str, ...] = field(default=(), compare=False)

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, key: int | str) -> Estimate:
        if isinstance(key, str):
            rows = (*self.totals, *self.estimates)
            return {k: fit for fit in reversed(rows) for k in (fit.sample, fit.method)}[key]  # pyright: ignore[reportReturnType]
        return self.estimates[key]

    def to_dict(self) -> dict[str, Any]:
        """Give what `crjax estimate --json` prints, with infinities and NaN left as they are."""
        observed = self[0].observed if self[0].sample is None else None
        found = {"observed": observed, "estimates": [fit.to_dict() for fit in self]}
        if self.totals:
            totals = [fit.to_dict() for fit in self.totals]
            found |= {"observed": self.totals[0].observed, "totals": totals}
        if about_data := dict.fromkeys(words for fit in self for words in fit.data_warnings):
            found["warnings"] = list(about_data)
        return found | ({"read_as": self.read_as} if self.read_as else {})

    def __repr__(self) -> str:
        """Print the table without parameters, or standard methods that do not suit the lists."""
        printed = self._as_printed()
        rows, words = printed._rows, [*filter(None, [printed._left_out()])]
        if words or (rows[1:] and any(fit.params_se and not fit.sample for fit in rows)):
            words.append("For every method and its parameters, give --full, or use in_full().")
        if self.totals:
            words.append(_POINTER)
        shown = size.summary(rows, with_parameters=len(rows) == 1)
        return document(paragraph(self.read_as or ""), shown, paragraph(" ".join(words)))

    def _as_printed(self) -> "Comparison":
        """Leave out each standard method that takes the lists to be equal when they are not."""
        unsuited = (x for x in self._rows if x._traits.ignores_lists and not x._traits.is_answer)
        left_out = dict.fromkeys(
            [*self._not_run, *(x.method for x in unsuited if self._is_standard)]
        )
        estimates, totals = (
            tuple(fit for fit in fits if fit.method not in left_out)
            for fits in (self.estimates, self.totals)
        )
        return replace(self, estimates=estimates, totals=totals, _not_run=tuple(left_out))  # pyright: ignore[reportArgumentType]

    def _left_out(self) -> str:
        names = ", ".join(self._not_run)
        return names and f"Left out, as they take the lists to be equal: {names}."

    def in_full(self) -> str:
        """Give the printed table with every method in it, and with their parameters."""
        return document(paragraph(self.read_as or ""), size.summary(self._rows))

    def _records(self) -> list[dict[str, Any]]:
        return [record for fit in self._rows for record in fit._records()]

    def _shown(self) -> Shown:
        return size.shown(self._rows)

    def _lead(self) -> list[str]:
        return size.answer(self._rows)

    @property
    def _rows(self) -> tuple[Size, ...]:
        return (*self.estimates, *self.totals)


def compare(
    data: DataLike | Sequence[Size],
    methods: Iterable[MethodLike] | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Estimate the size by several methods; left out, by a standard set.

    Each option goes to the methods that take it, and one that none takes is an error.
    `Samples` give an estimate for each sample, by default Chao's. Groups are led by `auto`, and
    get a total too. In place of data it takes fits, such as regressions, to set side by side.
    """
    if isinstance(data, list | tuple | Comparison) and any(isinstance(x, Size) for x in data):
        return _of_fits(list(data), methods is not None or bool(given(options, with_links=True)))
    return compared(data, methods, options)


def compared(
    data: object,
    methods: Iterable[MethodLike] | None,
    options: Mapping[str, Any],
    fitted: Sequence[Estimate] = (),
    only_shown: bool = False,
) -> Comparison:
    """Run the methods of `compare`, but for those that are `fitted` already to this one table.

    With `only_shown`, a standard method that would not be printed is not run either.
    """
    found, chosen = as_data_or_samples(data), given(options, with_links=True)
    tables = found if isinstance(found, Samples) else {None: found}
    if "validation" in chosen:
        chosen["validation"] = as_validation(
            chosen["validation"], lists_in(next(iter(tables.values()))) or 0
        )
    standard = catalogue.compared(found)
    described = with_options(methods, standard, chosen, "compare")

    are_groups = isinstance(found, Samples) and found.are_groups
    if are_groups and "validation" in chosen:
        raise InputError("one validation sample cannot serve several groups. Fit each on its own.")

    unsuited = []
    if only_shown and methods is None and not isinstance(found, Samples):
        lists, are_unequal = lists_in(found), bool(about_unequal_lists(found))
        unsuited = [
            m.name for m, own in described if are_unequal and m.suited_to(lists, own).kind is COUNTS
        ]
        unsuited = [name for name in unsuited if name != catalogue.DEFAULT]
    known = {fit.method: [fit] for fit in fitted}

    def estimates(entry: tuple[Method, dict[str, Any]]) -> list[Estimate]:
        return known.get(entry[0].name) or [
            worded(x, x.sample is None) for x in solve_each(tables, *entry)
        ]

    by_method = map_compiling(estimates, [x for x in described if x[0].name not in unsuited])
    fits = tuple(fit for of_table in zip(*by_method, strict=True) for fit in of_table)
    totals = (
        map(total, (each[0].description.plan for each in by_method), by_method)
        if are_groups
        else ()
    )
    return Comparison(fits, found.read_as, tuple(totals), methods is None, tuple(unsuited))


def opening(data: DataLike, options: dict[str, Any]) -> tuple[str, Sequence[Estimate]]:
    """Give the standard comparison's first words and fit, if `auto` can check every option."""
    found, default = as_data_or_samples(data), catalogue.find(catalogue.DEFAULT)
    if isinstance(found, Samples) or not given(options, with_links=True).keys() <= default.options:
        return "", ()
    if default.name not in dict(catalogue.compared(found)):
        return "", ()
    alone = compare(found, [default.name], **options)
    if not (answer := alone._lead()):
        return "", alone.estimates
    parts = found.read_as or "", size.question(alone[0].observed), *answer
    return document(*map(paragraph, parts)), alone.estimates


def _of_fits(given: list[Any], has_options: bool) -> Comparison:
    fits: Any = tuple(map(as_fit, given))
    if has_options:
        raise InputError("fits are compared as they are, with no methods or options.")
    if len({(fit.level, fit.observed) for fit in fits if not fit.sample}) > 1:
        raise InputError("fits can be compared only if they are of the same units, at one level.")
    return Comparison(fits)
