"""`regress_batch`: many regressions at once, from arrays, inside any of JAX's transformations."""

import math
from dataclasses import fields
from typing import Any, Literal, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree, Scalar

from crjax.api import arrays, options
from crjax.api.batch import Batch
from crjax.api.catalogue import INFORMATION, REGRESSIONS, with_covariates
from crjax.api.options import Options
from crjax.api.plan import describe, plan_for, seed_of
from crjax.data.counts import LARGEST_COUNT
from crjax.data.kinds import COUNTS
from crjax.data.packing import numbers
from crjax.errors import InputError
from crjax.estimators.solution import Solution, flag, undefined_where
from crjax.fitting.likelihood import implicit
from crjax.fitting.linear import Matrix
from crjax.fitting.solver import Maxima
from crjax.fitting.trees import highest
from crjax.models.binomial import lacks_trials
from crjax.models.names import ModelLike
from crjax.regression import families
from crjax.regression.core.counts import CountFamily
from crjax.regression.core.likelihood import Rows, UnitsLikelihood
from crjax.regression.core.maximising import Maximiser, is_near_rival
from crjax.regression.core.predictors import Linear
from crjax.regression.core.refitting import Refit
from crjax.regression.core.sizes import is_loose, sizes
from crjax.regression.units.design import COLLINEAR
from crjax.runtime import blocks, devices, waits
from crjax.runtime.programs import call
from crjax.runtime.seal import sealed
from crjax.runtime.tracing import is_traced, without_derivative
from crjax.status import Note
from crjax.values import choice


class _Register(NamedTuple):
    """The arrays of one register, or of a batch of them."""

    y: Float[Array, " units"]
    x: Float[Array, "units columns"]
    weights: Float[Array, " units"]
    offset: Float[Array, " units"]


def regress_batch(
    y: ArrayLike,
    x: ArrayLike,
    method: ModelLike = "poisson",
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    information: Literal["observed", "expected"] = "observed",
    **other_options: Unpack[Options],
) -> Batch:
    """`regress` on counts, for many registers at once. It works under `jit`, `vmap` and `grad`.

    `params["coefficients"]` has one for each column of `x`, and then an intercept for each further
    parameter of the model. A register with a bad count, a missing covariate or collinear columns
    has the status `undefined`.

    Args:
        y: `y[..., unit]` is a count. A 0 marks a unit that was not seen, which is ignored.
        x: `x[..., unit, column]` is the whole design, intercept included. The leading axes of all
            the arrays broadcast.
        method: a method of counts that `regress` takes, or a `CountModel`.
        weights: how many units each row stands for.
        offset: what is added to each unit's first predictor.
        information: the kind that gives the standard errors.
        **other_options: those of `regress`, but for a bootstrap and a validation sample.
    """
    given = options.given(other_options)
    expected = choice({"information": information}, "information", INFORMATION) == "expected"
    held = y, x, 1.0 if weights is None else weights, 0.0 if offset is None else offset
    with devices.using(devices.of(held)):
        return sealed(_fitted, held, method, given, expected)


def _fitted(held: Any, method: ModelLike, given: dict[str, Any], expected: bool) -> Batch:
    y, x, weights, offset = map(numbers, held, _Register._fields)
    if y.ndim < 1 or x.ndim < 2 or y.shape[-1] != x.shape[-2] or 0 in x.shape[-2:]:
        raise InputError(
            f"y needs a count for each row of x, but their shapes are {y.shape} and {x.shape}."
        )
    by_unit = {"y": (y, 0), "x": (x, 1), "weights": (weights, 0), "offset": (offset, 0)}
    shape = arrays.shape_of(by_unit)
    # What all registers share is held once.
    shared, own = (_Register(None, None, None, None),) * 2  # pyright: ignore[reportArgumentType]
    for name, (array, axes) in by_unit.items():
        if array.ndim <= axes + 1:
            shared = shared._replace(**{name: arrays.broadcast(array, shape[-1:], axes)})
        else:
            own = own._replace(**{name: arrays.broadcast(array, shape, axes)})
    refit, labels = _method(method, given, expected, x.shape[-1])

    def of_registers(rows: PyTree) -> Solution:
        count = len(rows[1])
        if is_traced((refit, shared, rows)):
            return call(_solve_each, refit, shared, rows)
        if count > 1 and devices.keep_work():
            return blocks.on_devices(_solve_on_device, (refit, shared), rows)
        length = blocks.even_length(count, blocks.length_for(shape[-1]))
        return blocks.in_blocks(lambda part: call(_solve_each, refit, shared, part), rows, length)

    index = np.arange(math.prod(shape[:-1])).reshape(shape[:-1])
    with waits.about("the regressions"):
        fits: Any = arrays.flattened(of_registers, (own, index), index.ndim)
    errors = {"coefficients": fits.covariance.diagonal(axis1=-2, axis2=-1) ** 0.5}
    found = fits._asdict() | {"params_se": errors, "free_params": labels, "fitted_model": None}
    return Batch(**{field.name: found[field.name] for field in fields(Batch)})


def _method(
    method: ModelLike, given: dict[str, Any], expected: bool, columns: int
) -> tuple[Refit, tuple[str, ...]]:
    """Check the options, and give the method with the names of its coefficients."""
    described = with_covariates(describe(method))
    options.check_taken([described], given, REGRESSIONS)
    plan = plan_for(described, given, ())
    if described.kind is not COUNTS or plan.bootstrap or "validation" in given:
        raise InputError("a batch of regressions takes no lists, bootstrap or validation sample.")
    family = families.family(described, given)
    if lacks_trials(family.template):
        raise InputError(f"a batch of {described.name} regressions needs `trials`.")
    is_default = plan.interval == "log" and "interval" not in given
    if is_default and families.awkward_parameter(family) is not None:
        raise InputError(
            "a batch of regressions lacks the Hermite's own interval. Give it "
            'interval="log", or likelihood="profile".'
        )
    _, *others = family.links
    owner = np.repeat(np.eye(1 + len(others)), [columns, *[1] * len(others)], axis=1)
    likelihood = UnitsLikelihood(family, Linear(owner), None)  # pyright: ignore[reportArgumentType]
    maximiser, is_profile = Maximiser(seed_of(given), "newton"), plan.interval == "profile"
    labels = *(f"x[{at}]" for at in range(columns)), *(f"{name}: Intercept" for name in others)
    return Refit(
        likelihood, maximiser, None, plan.confidence, 1, None, expected, is_profile
    ), labels


def _solve_on_device(shared: tuple[Refit, _Register], rows: PyTree) -> Solution:
    return _solve_each(*shared, rows)


def _solve_each(refit: Refit, shared: _Register, rows: tuple[_Register, Array]) -> Solution:
    def solve(row: tuple[_Register, Array]) -> Solution:
        pairs = zip(shared, row[0], strict=True)
        return _solve(refit, _Register(*(own if held is None else held for held, own in pairs)))

    units = shared.y.size if rows[0].y is None else rows[0].y.shape[1]
    return refit.map(solve, rows, units)


def _solve(refit: Refit, register: _Register) -> Solution:
    rows, to_coefficients, is_bad = _rows(refit, register)
    likelihood = refit.on_rows(rows)
    maxima = refit.maximised(lax.stop_gradient(likelihood))[1]
    coordinates = implicit(likelihood, maxima[0].point.coordinates)
    best = maxima[0]._replace(point=likelihood.evaluated(coordinates, maxima[0].point))
    solution, root = refit.solution(likelihood, best)

    root, loglik = to_coefficients @ root, best.point.value * likelihood.units
    is_unknown = is_loose(root, to_coefficients, likelihood.units)
    fitted = jnp.where(likelihood.family.window.holds(rows.count), rows.weight, 0).sum()
    solution = solution._replace(
        loglik=loglik,
        aic=2 * coordinates.size - 2 * loglik,
        bic=coordinates.size * jnp.log(fitted) - 2 * loglik,
        rival_size=_rival_size(refit, lax.stop_gradient(likelihood), maxima, solution.size),
        params={"coefficients": to_coefficients @ coordinates},
        covariance=jnp.where(is_unknown | is_unknown[:, None], jnp.nan, root @ root.T),
    )
    return undefined_where(flag(Note.BAD_TABLE, is_bad), solution)


def _rows(refit: Refit, register: _Register) -> tuple[Rows, Matrix, Bool[Array, ""]]:
    """Give the rows in orthonormal columns, the way back from those, and whether any is bad."""
    y, x, weight, offset = register
    y = without_derivative(y, "a count is a whole number, so a fit has no derivative in y.")
    family, width = refit.likelihood.family, refit.likelihood.predictor.width
    assert isinstance(family, CountFamily)
    is_held = (y != 0) & (weight != 0)
    is_sound = (y >= 1) & (y <= LARGEST_COUNT) & (y % 1 == 0) & (weight > 0)
    is_sound &= jnp.isfinite(weight + offset + x.sum(axis=1))
    is_used = is_held & is_sound
    y, weight, offset = (
        jnp.where(is_used, x, fill) for x, fill in ((y, 1), (weight, 0), (offset, 0))
    )
    is_impossible = family.exceeds_trials(y).any()

    x, others = jnp.where(is_used[:, None], x, 0), width - x.shape[1]
    whitening, is_collinear = _whitening(
        lax.stop_gradient(x * jnp.sqrt(weight / weight.sum())[:, None])
    )
    is_bad = (is_held & ~is_sound).any() | is_collinear | is_impossible
    design = jnp.pad(x @ whitening, ((0, 0), (0, others)), constant_values=1)
    offsets = jnp.pad(offset[:, None], ((0, 0), (0, others)))
    rows = Rows(y.astype(int), weight, design, offsets, jnp.zeros(y.size, int))
    return rows, jnp.eye(width).at[: x.shape[1], : x.shape[1]].set(whitening), is_bad


def _whitening(x: Float[Array, "units columns"]) -> tuple[Matrix, Bool[Array, ""]]:
    """Give the matrix that makes the columns orthonormal, and whether they are collinear.

    It is the modified Gram–Schmidt process, since a batch of LAPACK's QR can deadlock.
    """
    places, lengths = jnp.arange(x.shape[1]), jnp.sqrt((x**2).sum(axis=0))

    def take_out(both: Matrix, at: Array) -> tuple[Matrix, Array]:
        length = jnp.sqrt((both[: len(x), at] ** 2).sum())
        is_lost = ~(length > COLLINEAR * lengths[at])
        unit = jnp.where(is_lost, 0, both[:, at] / length)
        along = jnp.where(places > at, unit[: len(x)] @ both[: len(x)], 0)
        return (both - unit[:, None] * along).at[:, at].set(unit), is_lost

    both, is_lost = lax.scan(take_out, jnp.vstack([x, jnp.eye(places.size)]), places)
    return both[len(x) :], is_lost.any()


def _rival_size(
    refit: Refit, likelihood: UnitsLikelihood, maxima: list[Maxima], best_size: Scalar
) -> Scalar:
    """Give the size at the highest other maximum within the cut, or NaN."""
    if len(maxima) == 1:
        return jnp.full((), jnp.nan)
    others = jax.tree.map(lambda *each: jnp.stack(each), *maxima[1:])
    size = lax.map(lambda at: sizes(likelihood, at, refit.confidence, 1).strata.size[0], others)
    cut = refit.confidence.cut / likelihood.units
    is_rival = is_near_rival(others.point.value, maxima[0].point.value, others.converged, cut)
    is_rival &= ~jnp.isclose(size, best_size, rtol=0.01)
    return jnp.where(is_rival.any(), size[highest(is_rival * 1.0)], jnp.nan)
