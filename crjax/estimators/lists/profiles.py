"""Profile likelihoods of the size from two lists (Chatterjee and Mukherjee).

Under Mt the lists are independent. Under Mtb being on the first changes the chance of being on the
second. Each likelihood is maximised over whole numbers, through its rise log L(N + 1) − log L(N).
"""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.lists.independent import TwoByTwo, TwoListFormula
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag
from crjax.fitting.roots import falling_root
from crjax.models.parameters import as_array
from crjax.models.special import polynomial
from crjax.status import Note, Status
from crjax.values import between

_LOG_FEWEST, _LOG_MOST = -25.0, 80.0
_MOST_ROUNDS = 200


def _log_step(z: Scalar) -> Scalar:
    """Give log(z + 1) − log z."""
    return jnp.log1p(1 / z)


def _stirling_fall(z: Scalar) -> Scalar:
    """How much the error of Stirling's formula for log z! falls from z to z + 1."""
    t2 = (2 * z + 1) ** -2
    series = t2 * polynomial(tuple(1 / (2 * k + 3) for k in range(8)), t2)
    return jnp.where(z > 5, series, (z + 0.5) * _log_step(z) - 1)


class TwoListProfile(TwoListFormula):
    """The whole size that maximises the profile, modified or adjusted profile likelihood."""

    kind: Literal["profile", "modified", "adjusted"] = eqx.field(static=True)
    model: Literal["mt", "mtb"] = eqx.field(static=True)
    delta: Scalar | None = None
    adjustment: Scalar | None = None
    """k in δ = 1 − k/N. With neither it nor δ given, k = 4·(1 − ĉ)."""

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        given, ranges = request.given, {"delta": (-np.inf, 1), "adjustment": (0, np.inf)}
        if given.keys() >= ranges.keys():
            raise InputError(
                "give `delta`, or `adjustment` for δ = 1 − adjustment/N, but not both."
            )
        own = {k: as_array(between(given[k], k, *ends)) for k, ends in ranges.items() if k in given}
        return cls(**request.choices, **fixed, **own)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        solution = super().__call__(table, confidence)
        if self.model == "mt":
            return solution
        # The likelihood of Mtb is the same for every size, but for the error of Stirling's formula.
        defined = solution.status != Status.UNDEFINED.code
        at_floor = solution.size <= table.observed + 1
        status = jnp.where(at_floor, Status.BOUNDARY.code, solution.status)
        notes = solution.notes | flag(Note.RESTS_ON_ADJUSTMENT, defined)
        x = TwoByTwo.of(table)
        new_on_second = x.x01 / (solution.size - x.x11 - x.x10)
        return solution._replace(
            upper=jnp.where(at_floor, jnp.inf, solution.upper),
            params={"behaviour": x.recapture / new_on_second},
            status=status,
            notes=notes,
        )

    def unseen(self, x: TwoByTwo) -> Scalar:
        """Give a whole unseen count, with the derivative of the real one that it rounds."""
        n, fewest = sum(x), 1 if self.model == "mtb" else 0
        smooth = self._crossing(x, None)
        whole = jnp.maximum(jnp.ceil(smooth - 1e-7), fewest)
        if self.kind == "adjusted" and self.delta is None:
            whole = self._fixed_point(lax.stop_gradient(x), fewest)
        sloped = jnp.where(smooth > jnp.exp(_LOG_FEWEST + 1), smooth, 0)
        endless = (smooth > 1e9 * (n + x.x10 * x.x01)) | (self._never_falls(x))
        return jnp.where(endless, jnp.inf, sloped + lax.stop_gradient(whole - sloped))

    def _never_falls(self, x: TwoByTwo) -> Bool[Array, ""] | bool:
        return self.model == "mtb" and self.kind != "profile" and self._slack(x, sum(x)) <= 0

    def _fixed_point(self, x: TwoByTwo, fewest: int) -> Scalar:
        """Hold δ, maximise, set δ from that size, and repeat, from Lincoln–Petersen."""

        def again(state: tuple[Scalar, Scalar, int]) -> tuple[Scalar, Scalar, int]:
            unseen, _, rounds = state
            best = jnp.ceil(self._crossing(x, sum(x) + unseen) - 1e-7)
            return jnp.maximum(best, fewest), unseen, rounds + 1

        start = x.x10 * x.x01 / jnp.where(x.x11 > 0, x.x11, 1)
        first = (start, -jnp.ones_like(start), 0)
        return lax.while_loop(lambda s: (s[0] != s[1]) & (s[2] < _MOST_ROUNDS), again, first)[0]

    def _crossing(self, x: TwoByTwo, held_size: Scalar | None) -> Scalar:
        """Find the unseen count where the likelihood stops rising, with δ from `held_size`."""

        def rise(log_unseen: Scalar) -> Scalar:
            unseen = jnp.exp(log_unseen)
            size = sum(x) + unseen + 0.5 if held_size is None else held_size
            return self._rise(x, unseen, self._slack(x, size))

        return jnp.exp(falling_root(rise, _LOG_FEWEST, _LOG_MOST))

    def _slack(self, x: TwoByTwo, size: Scalar | int) -> Scalar:
        """Give 1 − δ, which is 0 for a profile that is not adjusted."""
        if self.kind != "adjusted":
            return jnp.zeros(())
        if self.delta is not None:
            return 1 - self.delta
        return (4 * (1 - x.recapture) if self.adjustment is None else self.adjustment) / size

    def _rise(self, x: TwoByTwo, unseen: Scalar, slack: Scalar) -> Scalar:
        size, off_first, off_second = sum(x) + unseen, x.x01 + unseen, x.x10 + unseen
        if self.model == "mtb":  # Results 2 and 3.
            modified = _stirling_fall(unseen) - _stirling_fall(size)
            modification = (_log_step(unseen) - _log_step(size)) / 2
            adjustment = _log_step(size) + _log_step(off_first)
        else:  # Result 1 and Remark 2.
            excess = (x.x10 * x.x01 - x.x11 * (unseen + 1)) / ((unseen + 1) * (size + 1))
            falls = (
                _stirling_fall(off_first) + _stirling_fall(off_second) - 2 * _stirling_fall(size)
            )
            modified = jnp.log1p(excess) + falls
            modification = (_log_step(off_first) + _log_step(off_second)) / 2 - _log_step(size)
            adjustment = 2 * _log_step(size)
        return modified - (modification if self.kind == "profile" else slack * adjustment)
