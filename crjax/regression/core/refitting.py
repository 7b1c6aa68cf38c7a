"""The same fit under other weights: bootstrap replicates, and each unit left out."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from crjax.estimators.solution import Confidence
from crjax.fitting.linear import Matrix, Vector
from crjax.fitting.solver import Maxima, Starts
from crjax.inference.bootstrap import Bootstrap
from crjax.models.sampling import multinomial
from crjax.models.streams import as_jax_key, fold_in, split, stream
from crjax.regression.core.fitted import redrawn
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted
from crjax.regression.core.maximising import Maximiser
from crjax.regression.core.sizes import sizes
from crjax.status import Status

ByStratum = Float[Array, "*jobs strata"]

# Fits run side by side until they hold this many rows between them.
_ROWS_AT_ONCE = 1 << 10
# For each unit seen. More, as where the size is unbounded, would not change which are drawn.
_MOST_UNSEEN = 1e6


class Search(eqx.Module):
    """It chooses among models, and so is part of the method that a replicate repeats."""

    @property
    @abstractmethod
    def cost(self) -> int:
        """That of the largest model's predictor."""

    @abstractmethod
    def __call__(self, likelihood: UnitsLikelihood) -> UnitsLikelihood:
        """The same rows under the model that it chooses for them."""


class Refit(eqx.Module):
    likelihood: UnitsLikelihood
    maximiser: Maximiser
    starts: Starts | None
    """None stands for each replicate's own."""
    confidence: Confidence
    strata: int = eqx.field(static=True)
    search: Search | None = None

    def maximised(self, changed: UnitsLikelihood) -> tuple[UnitsLikelihood, Maxima]:
        changed = changed if self.search is None else self.search(changed)
        starts = changed.starts() if self.starts is None else self.starts
        return changed, self.maximiser.ranked(changed, starts)[0]

    def sizes(self, changed: UnitsLikelihood) -> ByStratum:
        """NaN where the search did not converge."""
        fits = sizes(*self.maximised(changed), self.confidence, self.strata).strata
        return jnp.where(fits.status == Status.NOT_CONVERGED.code, jnp.nan, fits.size)

    def map(
        self, job: Callable[[Array], ByStratum], index: Int[Array, " jobs"], blocks: int = 0
    ) -> ByStratum:
        """`blocks` is how many of rows a job holds, if that is more than the data have."""
        own, length = self.likelihood.rows.weight.shape
        together = min(_ROWS_AT_ONCE // (max(own, blocks) * length), index.size)
        return lax.map(job, index, batch_size=together if together > 1 else None)


def replicates(
    refit: Refit, bootstrap: Bootstrap, coordinates: Vector, room: int, index: Int[Array, " jobs"]
) -> ByStratum:
    """`room` is how many blocks of single units a parametric replicate may need."""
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
            units = _one_by_one(changed.rows.flat(), room * likelihood.rows.weight.shape[1])
            counts = redrawn(likelihood, coordinates, as_jax_key(of_counts), units)
            units = units._replace(count=counts)
            blocks = jax.tree.map(lambda x: x.reshape(room, -1, *x.shape[1:]), units)
            changed = dataclasses.replace(likelihood, rows=blocks)
        if likelihood.validation is not None:
            weight, key = likelihood.validation.rows.weight.ravel(), fold_in(of_counts, 1)
            again = multinomial(key, jnp.round(weight.sum()), weight, jnp.arange(weight.size))
            changed = dataclasses.replace(
                changed, validation=likelihood.validation.reweighted(again)
            )
        # A stratum's true size varies between replicates, which is no error of its estimate.
        excess = (drawn - cells)[: refit.strata] + by_stratum((drawn - cells)[refit.strata :])
        return refit.sizes(changed) - excess * (bootstrap.scheme != "observed")

    return refit.map(replicate, index, room)


def _one_by_one(rows: Rows, length: int) -> Rows:
    place, ends = jnp.arange(length), jnp.cumsum(rows.weight)
    source = jnp.searchsorted(ends, place, side="right").clip(max=ends.size - 1)
    return jax.tree.map(lambda x: x[source], rows)._replace(weight=(place < ends[-1]) * 1.0)


def without_one(refit: Refit, index: Int[Array, " jobs"]) -> ByStratum:
    """The size with one unit of each of these rows left out."""
    weight = refit.likelihood.rows.weight.ravel()

    def job(row: Array) -> ByStratum:
        return refit.sizes(refit.likelihood.reweighted(weight.at[row].add(-1).clip(0)))

    return refit.map(job, index)


def influences(
    likelihood: UnitsLikelihood, coordinates: Vector, root: Matrix, gradient: Vector
) -> tuple[Float[Array, " rows"], Float[Array, " rows"]]:
    """To first order, what each unit adds to the size through the coefficients.

    With it comes the squared length of the unit's influence on them, in standard errors.
    """
    influence = likelihood.scores(coordinates) @ root
    return influence @ (gradient @ root), (influence**2).sum(axis=1)
