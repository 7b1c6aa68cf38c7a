"""The Bayes estimator of Lee, Hwang and Huang (2003) under Mtb, by quadrature.

The priors are 1/N for the size, and uniform for both chances of a first capture and for the
behaviour φ = c/p, where c is the chance of recapture and p that of being new on the second list.
Integrating them out leaves

    P(N) ∝ E[P(lowest·p < c < highest·p)/p] / (N·(N + 1)·(N − x1· + 1)),

for c ~ Beta(x11 + 1, x10 + 1) and p ~ Beta(x01 + 1, N − n + 1).
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

from crjax.data.packing import numbers
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.lists.independent import TwoByTwo, needs_overlap
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, from_unseen
from crjax.runtime.tracing import is_tracer
from crjax.status import Note, Status
from crjax.values import between

Nodes = Float[Array, " nodes"]

_SIZES, _RECAPTURES = 512, 513
# The first sizes may hold most of the weight. Over the others, errors of quadrature average out.
_FIRST_SIZES, _REACH = 16, 9.0
_DEVIATES = np.linspace(-_REACH, _REACH, 257), np.linspace(-8, 5, 30)


class TwoListBayes(Estimator):
    """The posterior mean and quantiles of the size from two lists with a behavioural response."""

    behaviour: Float[Array, " 2"]
    """The ends of the uniform prior for φ."""

    cost: ClassVar = _SIZES * 16

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        ends = request.given.get("behaviour", (0.5, 2))
        if not (isinstance(ends, tuple | list) or getattr(ends, "ndim", 0)) or len(ends) != 2:
            raise InputError(f"behaviour must be a range (lowest, highest), not {ends!r}.")
        lowest = between(ends[0], "the lowest behaviour", 0, np.inf)
        highest = between(
            ends[1], "the highest behaviour", 0 if is_tracer(lowest) else lowest, np.inf
        )
        behaviour: Any = numbers([lowest, highest], "behaviour")
        return cls(behaviour)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        x, n = TwoByTwo.of(table), table.observed
        c = _Beta(x.x11 + 1, x.x10 + 1)
        nodes, c_weight = c.nodes(np.linspace(-_REACH, _REACH, _RECAPTURES))
        terms = (c_weight * nodes**power / c_weight.sum() for power in (0, 1))
        cumulative = [each.cumsum() - each / 2 for each in terms]
        unseen, edges = self._grid(x, nodes)

        def integrals(unseen: Nodes, deviates: np.ndarray) -> Float[Array, "2 nodes"]:
            p, weight = _Beta(x.x01 + 1, unseen + 1).nodes(deviates)
            low, high = (c.place(p * end) for end in self.behaviour)
            mass, moment = (_at(high, each) - _at(low, each) for each in cumulative)
            terms = optimization_barrier((mass * weight / p, moment * weight / p**2, weight))
            *sums, total = (np.ones(len(deviates)) @ each for each in terms)
            return jnp.stack(sums) / total

        found = jnp.hstack(list(map(integrals, jnp.split(unseen, [_FIRST_SIZES]), _DEVIATES)))
        prior = jnp.diff(edges) / ((n + unseen) * (n + unseen + 1) * (x.x01 + unseen + 1))
        density, behaviour = found * prior
        weight = density / density.sum()
        mean = weight @ unseen
        solution = from_unseen(table.observed, mean, weight @ (unseen - mean) ** 2, confidence)

        chances = jnp.stack([confidence.tail, 1 - confidence.tail])
        limits = jnp.interp(chances, jnp.append(0.0, weight.cumsum()), edges)
        stuck = ~jnp.isfinite(mean)
        solution = solution._replace(
            lower=n + limits[0].clip(0, mean),
            upper=n + limits[1].clip(mean),
            params={"behaviour": behaviour.sum() / density.sum()},
            status=jnp.where(stuck, Status.UNDEFINED.code, solution.status),
            notes=flag(Note.OUTSIDE_PRIOR, stuck) | flag(Note.RESTS_ON_PRIOR, ~stuck),
        )
        return needs_overlap(x, solution)

    def _grid(self, x: TwoByTwo, c: Nodes) -> tuple[Nodes, Nodes]:
        """Give whole unseen counts that cover the posterior, and the edges of their cells."""
        margin = _REACH * jnp.sqrt(x.x01 + 1)
        least = jnp.maximum((x.x01 - margin) * self.behaviour[0] / c[-1], x.x01 + 1)
        most = jnp.maximum((x.x01 + margin + _REACH) * self.behaviour[1] / c[0], least + margin)
        off_first = jnp.exp(jnp.linspace(jnp.log(least), jnp.log(most), _SIZES))
        unseen = jax.lax.stop_gradient(jnp.round(off_first - x.x01 - 1))
        # Where the steps would be below 1, take every whole number.
        index = np.arange(_SIZES)
        unseen = jnp.maximum(unseen, unseen[0] + index)
        middles = (unseen[1:] + unseen[:-1]) / 2
        return unseen, jnp.concatenate([unseen[:1] - 0.5, middles, unseen[-1:] + 0.5])


class _Beta(NamedTuple):
    """A beta distribution, by standard deviates of its log odds."""

    a: Array
    b: Array

    @property
    def sd(self) -> Array:
        return jnp.sqrt(1 / self.a + 1 / self.b)

    def nodes(self, deviates: np.ndarray) -> tuple[Nodes, Nodes]:
        """Give the chances at these deviates, and the density at each over its peak."""
        (a, b), shift = self, deviates.reshape(-1, *self.sd.ndim * [1]) * self.sd
        odds = a / b * jnp.exp(shift)
        log_ratio = optimization_barrier(jnp.log((1 + odds) * (b / (a + b))))
        return optimization_barrier((odds / (1 + odds), jnp.exp(a * shift - (a + b) * log_ratio)))

    def place(self, chance: Array) -> Array:
        """Locate a chance among the `_RECAPTURES` nodes, which are evenly spaced."""
        log_odds = jnp.log(chance * (self.b / self.a) / (1 - chance).clip(1e-100))
        share = (0.5 + log_odds * (0.5 / _REACH / self.sd)).clip(0, 1)
        return optimization_barrier(share * (_RECAPTURES - 1))


def _at(place: Array, values: Nodes) -> Array:
    below = place.astype(np.uint32).clip(0, values.size - 2)
    low, rise = (x.at[below].get(mode="promise_in_bounds") for x in (values, jnp.diff(values)))
    return low + (place - below) * rise
