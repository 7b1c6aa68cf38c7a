"""Which coefficient multiplies which column in which predictor, and coordinates for them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from crjax.errors import InputError
from crjax.regression.lists.families import ListFamily
from crjax.regression.lists.predictor import Shared
from crjax.regression.units.design import Design, Matrix, first_collinear, triangle_of
from crjax.regression.units.formula import MOST_COEFFICIENTS


class Coefficient(NamedTuple):
    """One coefficient, with the predictors that it enters and the column that it multiplies."""

    name: str
    predictors: Sequence[int]
    column: int
    """The index of its column among the formulas' own."""


class Law(NamedTuple):
    """A family, with the coefficients that make up its predictors."""

    family: ListFamily
    coefficients: list[Coefficient]
    predictors: list[str]
    """What each predictor is called in a warning."""
    list_of: list[int | None]
    """The list that each predictor belongs to, if any."""


class Coordinates(NamedTuple):
    """The solver's coordinates for a set of coefficients, and the way back to those."""

    predictor: Shared
    names: list[str]
    to_coefficients: Matrix
    left_out: list[str]
    """The coefficients that say nothing, or nothing new, where their list operates."""


def coordinates(
    coefficients: Sequence[Coefficient],
    design: Design,
    absent: Bool[np.ndarray, "units lists"],
    list_of: Sequence[int | None],
    mean_offset: float,
) -> Coordinates:
    """Find coordinates that are orthonormal over the rows where each predictor's list operates.

    A coefficient with a predictor of its own and the constant column is a coordinate as it stands.
    """
    if len(coefficients) > MOST_COEFFICIENTS:
        raise InputError(
            f"this makes {len(coefficients):,} coefficients, and the limit is "
            f"{MOST_COEFFICIENTS:,}. Use fewer terms, or equal_slopes."
        )
    from_own = np.linalg.inv(design.to_coefficients)
    slopes = np.zeros((len(list_of), len(design.names), len(coefficients)))
    for at, (_, predictors, column) in enumerate(coefficients):
        slopes[predictors, :, at] = from_own[:, column]
    # With the constant as a last column, the same triangles give the way to a level predictor.
    with_constant = design.matrix, np.ones((design.count.size, 1))
    share = design.weight / design.weight.sum()
    triangles = {
        at: triangle_of(with_constant, share * (True if at is None else ~absent[:, at]))
        for at in {None, *np.flatnonzero(absent.any(axis=0)).tolist()}
    }
    roots = np.array([triangles.get(at, triangles[None]) for at in list_of])
    stacked = (roots[..., :-1] @ slopes).reshape(-1, len(coefficients))

    kept, largest = list(range(len(coefficients))), np.linalg.norm(slopes, axis=(0, 1))
    while True:
        axes, triangle = np.linalg.qr(stacked[:, kept])
        if (place := first_collinear(triangle, largest[kept])) is None:
            break
        del kept[place]
    signs = np.sign(triangle.diagonal())
    to_coefficients = np.linalg.inv(triangle) * signs
    to_level = np.einsum("pr,prc->pc", roots[..., -1], (axes * signs).reshape(*roots.shape[:2], -1))
    offsets = mean_offset * np.array([at is not None for at in list_of])
    arrays: Any = slopes[..., kept] @ to_coefficients, to_level, offsets, np.ones(len(kept))
    names = [coefficients[at].name for at in kept]
    intercepts = sum(design.names[coefficients[at].column].endswith("Intercept") for at in kept)
    left_out = [each.name for at, each in enumerate(coefficients) if at not in kept]
    return Coordinates(Shared(*arrays, intercepts=intercepts), names, to_coefficients, left_out)


def constant(design: Design) -> int:
    """Find the column of the main formula's intercept."""
    if "Intercept" not in design.names:
        raise InputError("this model of the lists needs the formula's intercept, so keep it in.")
    return design.names.index("Intercept")


def of_formula(design: Design, parameter: str, label: str, predictor: int) -> list[Coefficient]:
    """List the coefficients of a parameter's own formula, or an intercept if it has none."""
    prefix = f"{parameter}: "
    columns = {
        x.removeprefix(prefix): at for at, x in enumerate(design.names) if x.startswith(prefix)
    }
    columns = columns or {"Intercept": constant(design)}
    return [Coefficient(f"{label}: {name}", [predictor], at) for name, at in columns.items()]
