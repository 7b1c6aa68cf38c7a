"""The Bayes estimator of Lee, Hwang and Huang (2003) under Mtb, by quadrature.

The priors are 1/N for the size, and uniform for both chances of a first capture and for the
behaviour φ = c/p, where c is the chance of recapture and p that of being new on the second list.
Integrating them out leaves

    P(N) ∝ E[P(lowest·p < c < highest·p)/p] / (N·(N + 1)·(N − x1· + 1)),

for c ~ Beta(x11 + 1, x10 + 1) and p ~ Beta(x01 + 1, N − n + 1).
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid, sigmoid, softmax
from jaxtyping import Array, Float, Scalar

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

_SIZES, _CHANCES, _RECAPTURES = 512, 193, 513
_REACH = 9.0


class TwoListBayes(Estimator):
    behaviour: Float[Array, " 2"]
    """The ends of the uniform prior for φ."""

    cost: ClassVar = _SIZES * _CHANCES // 16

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
        c, c_weight = _beta(x.x11 + 1, x.x10 + 1, _RECAPTURES)

        def mass_and_behaviour(unseen: Scalar) -> Float[Array, " 2"]:
            p, p_weight = _beta(x.x01 + 1, unseen + 1, _CHANCES)

            def within(terms: Nodes) -> Nodes:
                below = jnp.interp(p * self.behaviour[:, None], c, terms.cumsum() - terms / 2)
                return below[1] - below[0]

            integrands = jnp.stack([within(c_weight) / p, within(c_weight * c) / p**2])
            return integrands @ p_weight / ((n + unseen) * (n + unseen + 1) * (x.x01 + unseen + 1))

        unseen, edges = self._grid(x, c)
        density, behaviour = jax.vmap(mass_and_behaviour)(unseen).T * jnp.diff(edges)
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
        """Whole unseen counts that cover the posterior, and the edges of their cells."""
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


def _beta(a: Scalar, b: Scalar, nodes: int) -> tuple[Nodes, Nodes]:
    """Nodes and weights for a beta distribution, evenly spaced in its log odds."""
    log_odds = jnp.log(a / b) + jnp.sqrt(1 / a + 1 / b) * np.linspace(-_REACH, _REACH, nodes)
    return sigmoid(log_odds), softmax(a * log_sigmoid(log_odds) + b * log_sigmoid(-log_odds))
