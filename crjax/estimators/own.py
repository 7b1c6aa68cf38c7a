"""A user's own formula."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.table import Table
from crjax.errors import InputError, briefly
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula, delta_variance
from crjax.estimators.request import Request
from crjax.estimators.slopes import rounds, value_and_slopes
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.runtime.settings import own_settings
from crjax.status import Note

Function = Callable[[Float[Array, " counts"]], ArrayLike]

_NARROWEST, WIDEST = 32, 4096
_MARK = "_crjax_name"


def estimator(function: Function | None = None, *, histories: bool = False) -> Any:
    """Make a formula a method, to stand wherever a method's name goes.

    The function takes an array in which `f[k]` units were seen k times, and gives the number never
    seen. `f[0]` is 0, and so is `f[k]` beyond the largest count. Write it with `jax.numpy`: its
    derivative gives the standard error.

    With `histories`, the array has an axis for each list: `f[1, 0, 1]` units have the history 101.
    """
    if function is None:
        return functools.partial(estimator, histories=histories)
    if not callable(function):
        raise InputError(
            f"crjax.estimator takes a function of the frequencies, not {briefly(function)}."
        )

    @functools.wraps(function, updated=())
    def formula(f: Float[Array, " counts"]) -> ArrayLike:
        return function(f)

    setattr(formula, _MARK, getattr(function, "__name__", "formula").strip("<>"))
    formula.takes_histories = bool(histories)  # pyright: ignore[reportAttributeAccessIssue]
    return formula


def name_of(function: Any) -> str:
    if not hasattr(function, _MARK):
        raise InputError("to use a function as a method, put @crjax.estimator above it.")
    return getattr(function, _MARK)


@own_settings()
def fingerprint(function: Any, lists: int) -> str:
    """Its value on one table, by which a resumed study notices that the formula has changed."""
    f = jnp.asarray(np.r_[0, np.round(9973 / np.arange(1, _NARROWEST + 2) ** 2.5), 0])
    f = jnp.resize(f[:-1], (2,) * lists) if function.takes_histories else f
    return f"{float(jnp.asarray(function(f))):.9g}"


class OwnFormula(Formula):
    function: Function
    is_rounded: bool = eqx.field(static=True, default=False, kw_only=True)

    reads: ClassVar = ()

    @classmethod
    @own_settings()
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        if (lists := len(request.lists)) > MOST_LISTS_IN_CELLS:
            raise InputError(f"a formula of histories takes at most {MOST_LISTS_IN_CELLS} lists.")
        f = jax.ShapeDtypeStruct((2,) * lists or (_NARROWEST + 3,), float)
        try:
            shape = jax.eval_shape(lambda f: jnp.asarray(fixed["function"](f), float), f).shape
        except Exception as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{request.method} cannot be traced ({type(error).__name__}: {cause}). Write it "
                "with jax.numpy, and with jnp.where in place of if."
            ) from error
        if shape:
            raise InputError(f"{request.method} must give one number, not an array of {shape}.")
        fixed["is_rounded"] = rounds(lambda f: fixed["function"](f), f)
        return OwnOfHistories(**fixed, lists=lists) if lists else cls(**fixed)

    def unseen(self, table: Table, raised_by: int = 0) -> Scalar:
        """The units of an open class are taken to have its lowest count, or one above."""
        width = max(table.frequency.size, _NARROWEST) if table.sparse_count is None else WIDEST
        dense = table.dense(max(width, table.tail_from or 0))
        # The last entry is always 0, since JAX gives it for any index beyond.
        f = jnp.pad(dense.frequency, (1, 3)).at[(dense.tail_from or 0) + raised_by].add(dense.tail)
        return jnp.asarray(self.function(f), float)

    def unseen_with_variance(self, table: Table) -> tuple[Scalar, Scalar]:
        def with_cells(cells: Array) -> Table:
            return replace(table, frequency=cells[:-1], tail=cells[-1])

        cells = jnp.append(table.frequency, table.tail)
        unseen, slopes = value_and_slopes(
            lambda cells: self.unseen(with_cells(cells)), cells, self.is_rounded
        )
        return unseen, delta_variance(table, with_cells(slopes))

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        solution = super().__call__(table, confidence)
        is_rough = self.is_rounded & jnp.isfinite(solution.size)
        solution = solution._replace(notes=solution.notes | flag(Note.ROUNDED, is_rough))
        if table.tail_from is None and table.sparse_count is None:
            return solution
        lowest, raised = self.unseen(table), self.unseen(table, raised_by=1)
        matters = jnp.isfinite(lowest) & ~(jnp.abs(raised - lowest) <= 1e-12 * jnp.abs(lowest))
        is_open = table.tail > 0
        notes = solution.notes | flag(Note.OPEN_CLASS_ASSUMED, matters & is_open)
        return undefined_where(
            flag(Note.CLASS_IS_OPEN, matters & is_open & ~jnp.isfinite(raised))
            | flag(Note.BEYOND_FORMULA, matters & ~is_open),
            solution._replace(notes=notes),
        )

    def fitted(self, table: Table, solution: Solution) -> None:
        return None

    def _probe(self) -> Any:
        return [self.function(jnp.ones(width + 5)) for width in (_NARROWEST, WIDEST)]


class OwnOfHistories(OwnFormula):
    lists: int = eqx.field(static=True)

    def unseen(self, table: Table, raised_by: int = 0) -> Scalar:
        f = jnp.append(0, table.frequency).reshape((2,) * self.lists)
        return jnp.asarray(self.function(f), float)

    def _probe(self) -> Any:
        return self.function(jnp.ones((2,) * self.lists))
