"""What every estimator returns, and the limits that follow from a standard error."""

from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Bool, Int, Scalar

from crjax.status import Note, Status

Interval = Literal["log", "wald"]
Flags = Int[Array, ""]


class Solution(NamedTuple):
    """One estimate as arrays. NaN stands for a figure that does not apply."""

    size: Scalar
    se: Scalar
    lower: Scalar
    upper: Scalar
    loglik: Scalar
    aic: Scalar
    bic: Scalar
    rival_size: Scalar
    params: dict[str, Array]
    status: Int[Array, ""]
    notes: Flags
    infinite_replicates: Int[Array, ""] | None = None
    failed_replicates: Int[Array, ""] | None = None
    at_least: Scalar | None = None
    covariance: Array | None = None
    """The covariance of `params`, in the order of their leaves."""
    deviance: Scalar | None = None
    df: Scalar | None = None
    message: Array | np.ndarray | None = None
    """What a user's function raised, as bytes."""
    replicates: Array | None = None
    """The sizes of a bootstrap that was asked to keep them."""


class Confidence(eqx.Module):
    """The level and the kind of an interval, as the numerical core takes them."""

    z: Scalar
    """The standard normal quantile for a two-sided interval."""
    interval: Interval = eqx.field(static=True)

    @property
    def cut(self) -> Scalar:
        """How far below its peak a log-likelihood lies at the limits."""
        return self.z**2 / 2

    @property
    def tail(self) -> Scalar:
        """The chance of missing on each side."""
        return ndtr(-self.z)

    def limits(self, observed: Scalar, unseen: Scalar, se: Scalar) -> tuple[Scalar, Scalar]:
        if self.interval == "wald":
            return observed + unseen - self.z * se, observed + unseen + self.z * se
        # Log-normal in the unseen count (Chao 1987), so never below the number observed.
        some = (unseen > 0) & (se != 0)
        relative = jnp.where(some, se / jnp.where(some, unseen, 1), 1)
        factor = jnp.where(some, jnp.exp(self.z * jnp.sqrt(jnp.log1p(relative**2))), 1)
        return observed + unseen / factor, observed + unseen * factor


def flag(note: Note, condition: ArrayLike) -> Flags:
    """Give a note's bit where the condition holds, and 0 elsewhere."""
    return jnp.where(condition, note.value, 0).astype(jnp.int64)


def first_status(*cases: tuple[Status, Bool[Array, ""]]) -> Int[Array, ""]:
    """Give the code of the first status whose condition holds, or else that of `ok`."""
    code = jnp.int32(Status.OK.code)
    for status, condition in reversed(cases):
        code = jnp.where(condition, status.code, code)
    return code


def standard_error(variance: Scalar) -> Scalar:
    """Take a square root whose derivative at 0 does not spoil others. A NaN stays NaN."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))


def from_unseen(
    observed: Scalar, unseen: Scalar, variance: Scalar, confidence: Confidence
) -> Solution:
    """Make a solution from an unseen count and the size's variance, with no likelihood."""
    infinite, none = unseen == jnp.inf, unseen == 0
    # With nobody unseen a formula may have no derivative, and a note says that its error is void.
    se = standard_error(jnp.where(none & jnp.isnan(variance), 0, variance))
    se = jnp.where(infinite, jnp.inf, se)
    lower, upper = confidence.limits(observed, unseen, se)
    missing = jnp.full((), jnp.nan)
    return Solution(
        size=observed + unseen,
        se=se,
        lower=jnp.where(infinite, observed, lower),
        upper=jnp.where(infinite, jnp.inf, upper),
        loglik=missing,
        aic=missing,
        bic=missing,
        rival_size=missing,
        params={},
        status=first_status((Status.UNBOUNDED, infinite), (Status.BOUNDARY, none)),
        notes=flag(Note.NOBODY_MISSED, none),
    )


def undefined_where(notes: Flags, solution: Solution) -> Solution:
    """Blank the solution if there is any note to explain why."""

    def blank(figure: Array) -> Array:
        return jnp.where(notes != 0, jnp.nan if figure.dtype.kind == "f" else 0, figure)

    return jax.tree.map(blank, solution)._replace(
        status=jnp.where(notes != 0, Status.UNDEFINED.code, solution.status),
        notes=jnp.where(notes != 0, notes, solution.notes),
    )
