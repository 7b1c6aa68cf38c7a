"""From formulas and a register to the rows that are fitted, one for each covariate pattern."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from crjax.data.counts import LARGEST_COUNT, LARGEST_FREQUENCY, Counts
from crjax.data.histories import Histories
from crjax.errors import InputError
from crjax.regression.units import formula
from crjax.regression.units.formula import MOST_COEFFICIENTS, Coding, Terms
from crjax.regression.units.register import Register

Matrix = Float[np.ndarray, "rows columns"]
Labels = Int[np.ndarray, " units"]

# The tolerance for collinear columns is that of R's lm.
COLLINEAR = 1e-7


class Patterns(NamedTuple):
    """The covariate patterns: sets of units that are alike in response, covariates and offset.

    Each is fitted as one weighted row. `of_unit` numbers each unit's pattern, and `first_unit` has
    one member of each.
    """

    of_unit: Labels
    first_unit: Int[np.ndarray, " patterns"]


class Response(NamedTuple):
    """The left of a formula."""

    count: Int[np.ndarray, " units"]  # pyright: ignore[reportIncompatibleMethodOverride]
    """Each unit's count, or its history as a binary number."""
    columns: Collection[str]
    coding: Coding | None = None
    lists: tuple[str, ...] = ()
    absent: Any = None
    """For each unit and list, whether the list could not have seen the unit."""
    is_simulated: bool = False
    """Whether the counts only stand in for those of each replicate."""


class Units(NamedTuple):
    """Data that have been read already, for fitting again."""

    register: Register
    left: Response


@dataclass(frozen=True)
class Design:
    """A regression's response, weights and design matrix, in the rows of its data."""

    register: Register
    covariates: dict[str, pd.Series]
    left: Response
    count: Int[np.ndarray, " units"]
    weight: Float[np.ndarray, " units"]
    offset: Float[np.ndarray, "units parameters"]
    matrix: Matrix
    """Each parameter's columns made orthonormal, and then the inputs of any network."""
    names: list[str]
    owner: Float[np.ndarray, "parameters coefficients"]
    to_coefficients: Matrix
    """The map from coefficients of the orthonormal columns to those of the formulas' own."""
    patterns: Patterns
    codings: list[Coding]
    """How each parameter's formula was coded."""
    validation: "Design | None" = None
    """The design of a validation sample: units like these, among which the unseen were counted too.
    """

    @property
    def conditional_on(self) -> str:
        """What lets the units differ, in words. It is empty if nothing does, as in `y ~ 1`."""
        if self.covariates:
            return "the covariates"
        if np.ptp(self.offset, axis=0).any():
            return "the offset"
        return "where each list operates" * bool(np.any(self.left.absent))

    @property
    def samples(self) -> list["Design"]:
        return [self] if self.validation is None else [self, self.validation]

    @property
    def offsets(self) -> Matrix:
        """The offsets as the family takes them."""
        return self.offset

    def for_rows(self, register: Register, offset: Any) -> Self:
        """Give the same columns for another table's rows, each as one unit seen once."""
        return _of_others(self, register, offset)


def table_of(
    design: Design, rows: slice | Bool[np.ndarray, " units"] | Labels = slice(None)
) -> Counts | Histories:
    """Give the counts or the histories of the units in these rows, without their covariates."""
    cells, of_unit = np.unique(design.count[rows], return_inverse=True)
    frequency = np.bincount(of_unit, design.weight[rows])
    units = dict(zip(cells.tolist(), frequency.tolist(), strict=True))
    if not (lists := design.left.lists):
        return Counts(units)
    return Histories({f"{cell:0{len(lists)}b}": x for cell, x in units.items()}, names=lists)


def counted(main: str, register: Register) -> Response:
    """Read each unit's count from the left of a formula."""
    left = formula.response(main, register)
    return Response(_counts(left, register), list(left.covariates), left.coding)


def build(
    register: Register,
    left: Response,
    main: str,
    others: Mapping[str, str],
    weights: object,
    offset: object,
    named: Collection[str],
    for_network: bool,
) -> Design:
    """Evaluate the formulas, and make each parameter's columns orthonormal.

    `others` has a formula for each parameter after the first. A dot in a formula leaves out the
    columns that are `named`.
    """
    first = formula.covariates(main, register, left.columns, named, is_main=True)
    parts = {"": first} | {
        f"{name}: ": formula.covariates(text, register, left.columns, named, is_main=False)
        for name, text in others.items()
    }
    count, weight = left.count, weights_of(weights, register)
    offsets = np.column_stack([part.offset for part in parts.values()])
    if offset is not None:
        offsets[:, 0] += register.numbers(offset, "offset")
    patterns = patterns_of(
        [count, *(c for part in parts.values() for c in part.matrix.T), *offsets.T]
    )
    inputs = [_standardised(first, weight)] if for_network else []
    if for_network:
        parts[""] = first._replace(matrix=np.ones((count.size, 1)), names=["Intercept"])

    names = [prefix + name for prefix, part in parts.items() for name in part.names]
    if not 0 < len(names) <= MOST_COEFFICIENTS:
        raise InputError(
            f"the formulas need 1 to {MOST_COEFFICIENTS:,} columns, not {len(names):,}."
        )
    owner = np.repeat(np.eye(len(parts)), [len(part.names) for part in parts.values()], axis=1)
    to_coefficients, columns = np.zeros((len(names), len(names))), []
    for own, part in zip(owner > 0, parts.values(), strict=True):
        to_coefficients[np.ix_(own, own)] = whitening = _whitening(part, weight)
        columns.append(part.matrix @ whitening)
    covariates = {k: v for part in parts.values() for k, v in part.covariates.items()}
    matrix = np.hstack(columns + inputs) if len(columns + inputs) > 1 else columns[0]
    codings = [part.coding for part in parts.values()]
    rows = left, count, weight, offsets, matrix
    return Design(register, covariates, *rows, names, owner, to_coefficients, patterns, codings)


def _of_others(design: Any, register: Register, offset: object) -> Any:
    parts = [formula.extended(coding, register) for coding in design.codings]
    old, new, inputs = design.count.size, len(register.rows), []
    if design.matrix.shape[1] > len(design.names):
        inputs = [_standardised(parts[0], np.pad(design.weight, (0, new)))]
        parts[0] = parts[0]._replace(matrix=np.ones((old + new, 1)))
    linear = np.hstack([part.matrix for part in parts]) @ design.to_coefficients
    matrix = np.hstack([linear, *inputs])
    offsets = np.column_stack([part.offset for part in parts])
    if not np.allclose(matrix[:old], design.matrix, atol=1e-6):
        raise InputError(
            "a term of the formula depends on all the rows, as a mean does, so other rows would "
            "change it. Make it a column of the data."
        )
    if offset is not None:
        offsets[old:, 0] += register.numbers(offset, "offset")
    rows = {"matrix": matrix[old:], "offset": offsets[old:], "weight": np.ones(new)}
    patterns = Patterns(np.arange(new), np.arange(new))
    return replace(
        design,
        register=register,
        count=np.ones(new, int),
        patterns=patterns,
        validation=None,
        **rows,
    )


def with_validation(design: Design, register: Register, weights: object, offset: object) -> Design:
    """Add a validation sample, whose table has the same columns but may lack the weights."""
    if not isinstance(offset, str | None):
        raise InputError("with a validation sample, give the offset as the name of a column.")
    others = design.for_rows(register, offset)
    assert design.left.coding is not None
    left = formula.extended(design.left.coding, register)
    count = _counts(left._replace(matrix=left.matrix[design.count.size :]), register, least=0)
    has_weights = isinstance(weights, str) and register.find(weights)
    weight = weights_of(weights if has_weights else None, register)
    patterns = patterns_of([count, *others.matrix.T, *others.offset.T])
    return replace(
        design, validation=replace(others, count=count, weight=weight, patterns=patterns)
    )


def patterns_of(columns: Iterable[Any]) -> Patterns:
    """Number the different rows in the order in which they first appear."""
    labels: Any = 0
    for column in columns:
        codes, distinct = pd.factorize(column)
        if len(distinct) == codes.size:
            return Patterns(codes, codes)
        labels = pd.factorize(labels * len(distinct) + codes)[0]
    return Patterns(labels, np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1)))


def _counts(left: Terms, register: Register, least: int = 1) -> Int[np.ndarray, " units"]:
    count, subject = left.matrix[:, 0], f"column {left.names[0]!r}"
    if not all(values.dtype == float for values in left.covariates.values()):
        raise InputError(f"the counts in {left.names[0]!r} must be numbers.")
    is_unseen = (count == 0) & (least > 0)
    register.refuse(is_unseen, subject, "is 0, but every unit in the table must have been seen")
    is_count = (count >= least) & (count <= LARGEST_COUNT) & (count % 1 == 0)
    register.refuse(~is_count, subject, f"is not a whole number from {least} to {LARGEST_COUNT:,}")
    repeats = {str(int(value)) for value in np.unique(count) if value > 1}
    if len(repeats) > 1 and not "".join(repeats).strip("01"):
        raise InputError(
            f"{subject} holds capture histories such as {max(repeats, key=len)}, and this method "
            "needs counts. Use log-linear, or a column of the times that each unit was seen."
        )
    return count.astype(int)


def weights_of(given: object, register: Register) -> Float[np.ndarray, " units"]:
    """Check the argument `weights`, and give the number of units in each row."""
    if given is None:
        return np.ones(len(register.rows))
    weight = register.numbers(given, "weights")
    subject = f"column {given!r}" if isinstance(given, str) else "weights"
    is_bad = (weight < 0) | (weight > LARGEST_FREQUENCY)
    register.refuse(is_bad, subject, f"is not a number of units from 0 to {LARGEST_FREQUENCY:g}")
    if not weight.any():
        raise InputError("every weight is 0, so no unit was seen.")
    return weight


def _whitening(part: Terms, weight: Float[np.ndarray, " units"]) -> Matrix:
    """Give the matrix that makes the columns orthonormal, or refuse collinear ones.

    The solver's steps and tolerances are then free of the units of measure.
    """
    triangle = triangle_of([part.matrix], weight / weight.sum())
    lengths = np.linalg.norm(triangle, axis=0)
    if (place := first_collinear(triangle, lengths)) is not None:
        shares = np.linalg.solve(triangle[:place, :place], triangle[:place, place])
        matters = np.abs(shares) * lengths[:place] > COLLINEAR * lengths[place]
        partners = ", ".join(repr(part.names[index]) for index in np.flatnonzero(matters))
        fault = f"is collinear with {partners}" if partners else "is 0 for every unit"
        raise InputError(f"the column {part.names[place]!r} {fault}. Leave one out of the formula.")
    return np.linalg.inv(triangle)


def triangle_of(parts: Sequence[Matrix], weight: Float[np.ndarray, " units"]) -> Matrix:
    """Give R of the weighted columns' QR, block by block, which keeps the work within the cache."""
    width, scale = sum(part.shape[1] for part in parts), np.sqrt(weight)[:, None]
    step = max(4096, 4 * width)
    slices = (slice(at, at + step) for at in range(0, len(scale), step))
    blocks = [
        np.linalg.qr(np.hstack([x[at] for x in parts]) * scale[at], mode="r") for at in slices
    ]
    triangle: Any = np.linalg.qr(np.vstack([*blocks, np.zeros((width, width))]), mode="r")
    return triangle


def first_collinear(triangle: Matrix, lengths: Float[np.ndarray, " columns"]) -> int | None:
    """Find the first column that is a combination of those before it, if any."""
    found = np.flatnonzero(np.abs(triangle.diagonal()) <= COLLINEAR * lengths)
    return int(found[0]) if found.size else None


def _standardised(part: Terms, weight: Float[np.ndarray, " units"]) -> Matrix:
    inputs = part.matrix[:, [name != "Intercept" for name in part.names]]
    centred = inputs - np.average(inputs, axis=0, weights=weight)
    sd = np.sqrt(np.average(centred**2, axis=0, weights=weight))
    return centred / np.where(sd > 0, sd, 1)
