"""Estimators that are a formula in the frequencies. Autodiff gives their variances."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, from_unseen, undefined_where
from crjax.fitting.expected import Fitted
from crjax.fitting.roots import falling_root
from crjax.fitting.tables import Window
from crjax.models.kernels import Kernel
from crjax.status import Note


def delta_variance(table: Table, gradient: Table) -> Scalar:
    """Give Σ f·(∂f̂0/∂f)², the delta-method variance of the estimated unseen count.

    The size is wrong by f̂0 − f0, and the true f0 varies too. Adding f̂0 for that gives exactly
    the delta method on the multinomial table with its zeros.
    """
    units, gradients = (
        jnp.append(table.frequency, table.tail),
        jnp.append(gradient.frequency, gradient.tail),
    )
    variance = (units * jnp.where(units > 0, gradients, 0) ** 2).sum()
    if table.validation is None or gradient.validation is None:
        return variance
    # A validation sample's size is fixed, so its cells are multinomial.
    units, gradients = (
        jnp.hstack([x.zeros, x.frequency, x.tail]) for x in (table.validation, gradient.validation)
    )
    gradients = jnp.where(units > 0, gradients, 0)
    return variance + units @ (gradients - units @ gradients / units.sum().clip(1e-300)) ** 2


def with_variance(unseen: Callable[[Table], Scalar], table: Table) -> tuple[Scalar, Scalar]:
    """Evaluate a formula for the unseen count, with its delta-method variance."""
    value, gradient = eqx.filter_value_and_grad(unseen)(table)
    return value, delta_variance(table, gradient)


class Formula(Estimator):
    """The base of closed forms, which need only give the unseen count of a table."""

    kernel: Kernel = eqx.field(default=Kernel(), kw_only=True)

    is_closed_form: ClassVar = True
    divides_by_a_class: ClassVar[bool] = True
    """Whether an infinite value is a division by zero, and so undefined, and not an unbounded size.
    """
    needs_every_count: ClassVar[bool] = False
    """Whether it reads every count, so that an open class must be put at its lowest."""

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        formula = cls(**{k: v for k, v in request.choices.items() if k != "kernel"}, **fixed)
        if "kernel" not in request.choices:
            return formula
        return replace(formula, kernel=request.kernel(fewest_trials=max(formula.reads)))

    @abstractmethod
    def unseen(self, table: Table) -> Scalar: ...

    @property
    def window(self) -> Window:
        return Window()

    def unseen_with_variance(self, table: Table) -> tuple[Scalar, Scalar]:
        return with_variance(self.unseen, table)

    def size_variance(self, table: Table, unseen: Scalar, of_estimate: Scalar) -> Scalar:
        return of_estimate + unseen

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        unseen, of_estimate = self.unseen_with_variance(table)
        solution = from_unseen(
            table.observed, unseen, self.size_variance(table, unseen, of_estimate), confidence
        )
        is_open, infinite = table.tail > 0, unseen == jnp.inf
        notes = flag(Note.OPEN_CLASS_ASSUMED, is_open & self.needs_every_count)
        solution = solution._replace(notes=solution.notes | notes | flag(Note.NO_REPEATS, infinite))

        reach = max([*self.reads, self.window.last or 1])
        hidden = is_open & (reach >= (table.tail_from or np.inf))
        impossible = table.largest > self.kernel.largest
        usable, divided = ~hidden & ~impossible, infinite & self.divides_by_a_class
        return undefined_where(
            flag(Note.CLASS_IS_OPEN, hidden)
            | flag(Note.IMPOSSIBLE_COUNT, impossible)
            | flag(Note.EMPTY_CLASS, usable & (jnp.isnan(unseen) | divided))
            | flag(Note.DIVERGES, usable & divided)
            | flag(Note.BELOW_OBSERVED, usable & (unseen < 0)),
            solution,
        )

    def fitted(self, table: Table, solution: Solution) -> Fitted | None:
        """Give the member of the kernel's family that leaves as many unseen as the formula does."""
        log_odds = jnp.log((solution.size - table.observed) / self.window.units(table))

        def excess(level: Scalar) -> Scalar:
            model = self.kernel.model(level)
            return model.log_prob(np.zeros(1, int))[0] - self.window.log_prob(model) - log_odds

        return Fitted(self.kernel.model(falling_root(excess, -30, 30)), self.window, 1)
