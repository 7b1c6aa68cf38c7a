"""What every estimator returns, and the limits that follow from a standard error."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Bool, Int, Scalar

from crjax.data.table import Table
from crjax.estimators.request import Request
from crjax.fitting.expected import Fitted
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


class Confidence(eqx.Module):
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
        some = (unseen > 0) & (se > 0)
        relative = jnp.where(some, se / jnp.where(some, unseen, 1), 1)
        factor = jnp.where(some, jnp.exp(self.z * jnp.sqrt(jnp.log1p(relative**2))), 1)
        return observed + unseen / factor, observed + unseen * factor


class Estimator(eqx.Module):
    """A method with its options. Batches, bootstraps and simulations vmap its call."""

    reads: ClassVar[tuple[int, ...]] = (1,)
    """The counts whose own frequencies it needs."""

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> "Estimator | Sequence[Estimator]":
        """From its options and its entry in the catalogue. Among several, BIC chooses."""
        return cls(**request.choices, **fixed)

    @abstractmethod
    def __call__(self, table: Table, confidence: Confidence) -> Solution: ...

    @property
    def cost(self) -> int:
        """Roughly how many solver lanes one table needs, which sets how many go in a block."""
        return 1

    def essentials(self, table: Table) -> Table:
        """The table with any classes pooled that make no difference to the estimate."""
        return table

    def fitted(self, table: Table, solution: Solution) -> Fitted | None:
        """The model behind the estimate. None stands for one that gives the table back."""
        return None

    def explanation(self, params: dict[str, Any], solution: Solution, validated: int) -> str | None:
        """What its figures rest on, in words. `validated` counts a validation sample's units."""
        return None


def flag(note: Note, condition: ArrayLike) -> Flags:
    return jnp.where(condition, note.value, 0).astype(jnp.int32)


def first_status(*cases: tuple[Status, Bool[Array, ""]]) -> Int[Array, ""]:
    """The code of the first status whose condition holds, or of `ok`."""
    code = jnp.int32(Status.OK.code)
    for status, condition in reversed(cases):
        code = jnp.where(condition, status.code, code)
    return code


def standard_error(variance: Scalar) -> Scalar:
    """A square root whose derivative at 0 does not spoil other derivatives."""
    return jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)


def from_unseen(
    observed: Scalar, unseen: Scalar, variance: Scalar, confidence: Confidence
) -> Solution:
    """The solution of an estimator that is no likelihood fit."""
    infinite, none = unseen == jnp.inf, unseen == 0
    se = jnp.where(infinite, jnp.inf, standard_error(variance))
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


def solve(estimator: Estimator, table: Table, confidence: Confidence) -> Solution:
    """Run an estimator on any table at all. A bad one gets a status and harms no other."""
    bad = ~table.is_valid | ~(table.observed > 0)
    stand_in = eqx.tree_at(
        lambda t: t.frequency,
        jax.tree.map(lambda x: jnp.where(bad & (x.dtype.kind == "f"), 0, x), table),
        jnp.where(bad, 0.1 ** jnp.arange(table.frequency.size), table.frequency),
    )
    return undefined_where(flag(Note.BAD_TABLE, bad), estimator(stand_in, confidence))
