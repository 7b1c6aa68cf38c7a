"""The same fit on other rows: bootstrap replicates, and each unit left out."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from crjax.estimators.solution import Confidence, Solution
from crjax.fitting.linear import Matrix, Vector
from crjax.fitting.solver import Maxima, Starts
from crjax.inference.bootstrap import Bootstrap
from crjax.models.sampling import multinomial
from crjax.models.streams import as_jax_key, fold_in, split, stream
from crjax.regression.core import full
from crjax.regression.core.fitted import redrawn
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted
from crjax.regression.core.maximising import Maximiser
from crjax.regression.core.sizes import sizes
from crjax.runtime import blocks, devices
from crjax.status import Status

ByStratum = Float[Array, "*jobs strata"]
Result = TypeVar("Result")

# On a CPU, fits run side by side until they hold this many rows between them.
_ROWS_AT_ONCE = 1 << 10
# A unit seen stands for at most this many. More would not change which are drawn.
_MOST_UNSEEN = 1e6


class Search(eqx.Module):
    """A choice among models, which is part of the method and so is repeated in each replicate."""

    @property
    @abstractmethod
    def cost(self) -> int:
        """The `cost` of the largest model's predictor."""

    @abstractmethod
    def __call__(self, likelihood: UnitsLikelihood) -> UnitsLikelihood:
        """Give the likelihood of the same rows under the model that it chooses for them."""


class Refit(eqx.Module):
    """A regression's whole method, ready for any rows: of a replicate, a simulation or a batch."""

    likelihood: UnitsLikelihood
    maximiser: Maximiser
    starts: Starts | None
    """The starts of every fit; if None, each replicate finds its own."""
    confidence: Confidence
    strata: int = eqx.field(static=True)
    search: Search | None = None
    has_expected_information: bool = eqx.field(static=True, default=False)
    is_profile: bool = eqx.field(static=True, default=False)

    @property
    def cost(self) -> int:
        """Roughly how many numbers a fit holds for each row."""
        return (self.search or self.likelihood.predictor).cost

    def on_rows(self, rows: Rows) -> UnitsLikelihood:
        """Cut other rows into blocks, as the likelihood of the same model."""
        length = blocks.even_length(len(rows.weight), blocks.length_for(self.cost))
        stacked = jax.tree.map(lambda x: blocks.stacked(x, length), rows)
        return dataclasses.replace(self.likelihood, rows=stacked)

    def maximised(self, changed: UnitsLikelihood) -> tuple[UnitsLikelihood, list[Maxima]]:
        """Give the likelihood that any search has settled on, and its maxima, highest first."""
        changed = changed if self.search is None else self.search(changed)
        starts = changed.starts() if self.starts is None else self.starts
        return changed, self.maximiser.ranked(changed, starts)

    def sizes(self, changed: UnitsLikelihood) -> ByStratum:
        """Give each stratum's size, or NaN where the search did not converge."""
        likelihood, maxima = self.maximised(changed)
        fits = sizes(likelihood, maxima[0], self.confidence, self.strata).strata
        return jnp.where(fits.status == Status.NOT_CONVERGED.code, jnp.nan, fits.size)

    def solution(self, likelihood: UnitsLikelihood, maximum: Maxima) -> tuple[Solution, Matrix]:
        """Give the whole population's figures, and a root of the coordinates' covariance."""
        coordinates = maximum.point.coordinates
        if self.has_expected_information:
            maximum = maximum._replace(point=likelihood.evaluate(coordinates, True))
        found = sizes(likelihood, maximum, self.confidence, 1)
        whole = blocks.first(found.strata)
        if self.is_profile:
            whole = full.profiled(likelihood, coordinates, whole, self.confidence)
        return whole, found.root

    def map(self, job: Callable[[Any], Result], jobs: PyTree, rows: int | None = None) -> Result:
        """Run a fit for each entry of `jobs`, as many side by side as suit the device.

        `rows` is how many each fit holds, if that is not as many as the data have.
        """
        rows = rows or self.likelihood.rows.weight.size
        most = _ROWS_AT_ONCE // rows
        if devices.on_accelerator():
            most = blocks.length_for(self.cost * rows)
        together = blocks.measured_length(jax.vmap(job), jobs, max(most, 1))
        return (
            lax.map(job, jobs) if together == 1 else blocks.in_blocks(jax.vmap(job), jobs, together)
        )


def replicates(
    refit: Refit,
    bootstrap: Bootstrap,
    coordinates: Vector,
    unit_blocks: int,
    index: Int[Array, " jobs"],
) -> ByStratum:
    """Draw and refit the bootstrap replicates with these numbers, and give each stratum's size.

    `unit_blocks` is how many blocks of single units a parametric replicate may need.
    """
    likelihood, rows = refit.likelihood, refit.likelihood.rows.flat()

    def by_stratum(values: Array) -> ByStratum:
        return jax.ops.segment_sum(values, rows.stratum, refit.strata)

    odds = likelihood.each(
        lambda row: likelihood.family.unseen(likelihood.eta(coordinates, row), row.count)
    )
    unseen = by_stratum(weighted(rows, odds.clip(max=_MOST_UNSEEN)))
    cells = jnp.concatenate([unseen * (bootstrap.scheme != "observed"), rows.weight])

    def replicate(index: Array) -> ByStratum:
        of_units, of_counts = split(stream(bootstrap.seed, index), 2)
        drawn = multinomial(of_units, jnp.round(cells.sum()), cells, jnp.arange(cells.size))
        changed = likelihood.reweighted(drawn[refit.strata :])
        if bootstrap.scheme == "parametric":
            units = _one_by_one(changed.rows.flat(), unit_blocks * likelihood.rows.weight.shape[1])
            counts = redrawn(likelihood, coordinates, as_jax_key(of_counts), units)
            units = units._replace(count=counts)
            stacked = jax.tree.map(lambda x: x.reshape(unit_blocks, -1, *x.shape[1:]), units)
            changed = dataclasses.replace(likelihood, rows=stacked)
        if likelihood.validation is not None:
            weight, key = likelihood.validation.rows.weight.ravel(), fold_in(of_counts, 1)
            again = multinomial(key, jnp.round(weight.sum()), weight, jnp.arange(weight.size))
            changed = dataclasses.replace(
                changed, validation=likelihood.validation.reweighted(again)
            )
        # A stratum's true size varies between replicates, which is no error of its estimate.
        excess = (drawn - cells)[: refit.strata] + by_stratum((drawn - cells)[refit.strata :])
        return refit.sizes(changed) - excess * (bootstrap.scheme != "observed")

    return refit.map(replicate, index, unit_blocks * likelihood.rows.weight.shape[1])


def _one_by_one(rows: Rows, length: int) -> Rows:
    place, ends = jnp.arange(length), jnp.cumsum(rows.weight)
    source = jnp.searchsorted(ends, place, side="right").clip(max=ends.size - 1)
    return jax.tree.map(lambda x: x[source], rows)._replace(weight=(place < ends[-1]) * 1.0)


def without_one(refit: Refit, index: Int[Array, " jobs"]) -> ByStratum:
    """Give each stratum's size, with one unit of each of these rows left out in turn."""
    weight = refit.likelihood.rows.weight.ravel()

    def job(row: Array) -> ByStratum:
        return refit.sizes(refit.likelihood.reweighted(weight.at[row].add(-1).clip(0)))

    return refit.map(job, index)


def influences(
    likelihood: UnitsLikelihood, coordinates: Vector, root: Matrix, gradient: Vector
) -> tuple[Float[Array, " rows"], Float[Array, " rows"]]:
    """Give what each unit adds to the size through the coefficients, to first order.

    With it comes the squared length of the unit's influence on them, in standard errors.
    """
    influence = likelihood.scores(coordinates) @ root
    return influence @ (gradient @ root), (influence**2).sum(axis=1)
