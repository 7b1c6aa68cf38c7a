"""What every estimator provides."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.reported import Reported
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.fitting.expected import Fitted
from crjax.status import Note


class Traits(NamedTuple):
    """The properties of a method that decide how its results are shown beside others."""

    basis: str = "counts"
    """What its likelihood is of. AIC compares only fits that share it."""
    is_answer: bool = False
    """Whether it is put into words as the answer, ahead of any table."""
    has_many_params: bool = False
    doubts_floor: bool = False
    fits_poorly: bool = False
    """Whether its deviance rejects its model, as its explanation then says."""
    ignores_lists: bool = False
    """Whether it takes lists to be equal that plainly are not."""
    order: str = ""
    """The sentence of its explanation that says in which order a file's occasions were taken."""


class Context(NamedTuple):
    """What an explanation needs beside the solution."""

    observed: float
    names: Sequence[str]
    """The names of any lists."""
    validated: int
    """The units of a validation sample."""
    is_corrected: bool = False
    """Whether the table was corrected for missed links."""


class Estimator(eqx.Module):
    """A method with its options. Batches, bootstraps and simulations vmap its call."""

    reads: ClassVar[tuple[int, ...]] = (1,)
    """The counts whose own frequencies it needs."""
    cost: ClassVar[int] = 1
    """Roughly how many searches one table needs side by side, which sets the tables in a block."""
    cpu_block: ClassVar[int | None] = None
    """The tables of a block on a CPU, if its `cost` does not tell."""
    is_closed_form: ClassVar[bool] = False
    """Whether it is so quick that a bootstrap does best to draw and fit in one program."""
    is_heavy: ClassVar[bool] = False
    """Whether even one table is worth the wait for an optimised program."""
    runs_on_host: ClassVar[bool] = False
    """Whether it is a user's Python, which `on_host` calls in place of a compiled program."""
    traits: ClassVar[Traits] = Traits()
    may_assume: ClassVar[tuple[str, ...]] = ()
    """The fields of its `assumed` that a user may vary."""

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> "Estimator | Sequence[Estimator]":
        """Build it from its options and its entry in the catalogue. Among several, BIC chooses."""
        return cls(**request.choices, **fixed)

    @abstractmethod
    def __call__(self, table: Table, confidence: Confidence) -> Solution: ...

    def on_host(self, tables: Table, confidence: Confidence) -> Solution:
        """Solve a batch, for an estimator that `runs_on_host`."""
        raise NotImplementedError

    def parameter_labels(self, names: Sequence[str]) -> dict[str, str]:
        """Map the label of each reported parameter of one fixed model to its place in `params`."""
        return {}

    def least_bic(self, table: Table) -> Scalar:
        """Give a bound below which its BIC on this table cannot lie."""
        return jnp.full((), -jnp.inf)

    @property
    def pools_above(self) -> int | None:
        """Give the count above which units are all alike to it, so that they need not be drawn."""
        return None

    def fitted(self, table: Table, solution: Solution) -> Fitted | None:
        """Give the model behind the estimate, or None if the method has none to test."""
        return None

    def reported(
        self, tables: Table, fits: Solution, names: Sequence[str], is_single: bool
    ) -> Reported:
        return Reported(fits.params)

    def profile_curve(self, table: Table, solution: Solution, sizes: Array) -> Array:
        """Give the profile log-likelihood less its peak, or NaN where a search failed."""
        raise InputError("this method is not a likelihood fit of one model, so it has no profile.")

    def edges(self, solution: Solution) -> str:
        """Name the parameters that are on the edge of their range."""
        return ""

    def variant(self, solution: Solution, names: Sequence[str]) -> str | None:
        """Say in a few words what it chose for itself. `names` are those of any lists."""
        return None

    def explanation(self, solution: Solution, context: Context) -> str | None:
        """Say what its figures rest on, if that needs saying."""
        return None

    def doubts_floor(self, solution: Solution) -> bool:
        """Whether the data are against what its `at_least` assumes."""
        return False

    def fits_poorly(self, solution: Solution) -> bool:
        """Tell whether the deviance rejects its model, if it reports one."""
        return False


def solve(estimator: Estimator, table: Table, confidence: Confidence) -> Solution:
    """Run an estimator on any table at all. A bad one gets a status and harms no other."""
    bad = ~table.is_valid | ~(table.observed > 0)
    stand_in = eqx.tree_at(
        lambda t: t.frequency,
        jax.tree.map(lambda x: jnp.where(bad & (x.dtype.kind == "f"), 0, x), table),
        jnp.where(bad, 0.1 ** jnp.arange(table.frequency.size), table.frequency),
    )
    return undefined_where(
        flag(Note.BAD_TABLE, bad), estimator(replace(stand_in, is_idle=bad), confidence)
    )
