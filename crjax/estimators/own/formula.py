"""A user's formula in JAX, whose derivative gives its standard error unless it has its own."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Scalar

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula, delta_variance
from crjax.estimators.own.code import NARROWEST, WIDEST, arguments, code_of, figures_of
from crjax.estimators.own.slopes import rounds, value_and_slopes
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.models.parameters import as_array
from crjax.runtime.settings import own_settings
from crjax.status import Note


def lists_of(request: Request) -> int:
    """Give the number of lists that a user's function is to get, or 0 for counts."""
    if (lists := len(request.lists)) > MOST_LISTS_IN_CELLS:
        raise InputError(f"a formula of histories takes at most {MOST_LISTS_IN_CELLS} lists.")
    return lists


def called_alone(function: Callable[..., Any], f: Array | np.ndarray) -> dict[str, Any]:
    """Call it on one array, which stands for its validation sample too, to see what it does."""
    code = code_of(function)
    named = {"validation": f + 1} if code.needs_validation else {}
    return figures_of(
        function(f, **named, **({"level": 0.95} if code.needs_level else {})), code.name
    )


def with_own_limits(solution: Solution, observed: Scalar, given: dict[str, Array]) -> Solution:
    """Put in the limits of the unseen count that a function gave, and note what is its own."""
    is_finite = jnp.isfinite(solution.size)
    has_error, has_limits = (is_finite & ~jnp.isnan(given.get(x, np.nan)) for x in ("se", "lower"))
    lower, upper = (observed + given.get(name, np.nan) for name in ("lower", "upper"))
    notes = flag(Note.OWN_ERROR, has_error) | flag(Note.OWN_LIMITS, has_limits)
    solution = solution._replace(
        lower=jnp.where(has_limits, lower, solution.lower),
        upper=jnp.where(has_limits, upper, solution.upper),
        notes=solution.notes | notes,
    )
    is_senseless = (given.get("se", 0) < 0) | (lower > upper)
    return undefined_where(flag(Note.SENSELESS_ERROR, is_senseless), solution)


class OwnFormula(Formula):
    """The estimator that runs a user's JAX function on a table."""

    function: Callable[..., Any]
    level: Scalar
    lists: int = eqx.field(static=True)
    is_rounded: bool = eqx.field(static=True)
    has_error: bool = eqx.field(static=True)

    reads: ClassVar = ()

    @classmethod
    @own_settings()
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        function, lists = fixed["function"], lists_of(request)
        f = jax.ShapeDtypeStruct((2,) * lists or (NARROWEST + 3,), float)

        def figures(f: Array) -> dict[str, Array]:
            return {k: jnp.asarray(x, float) for k, x in called_alone(function, f).items()}

        try:
            shapes = jax.eval_shape(figures, f)
        except InputError:
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{request.method} cannot be traced ({type(error).__name__}: {cause}). Write it "
                "with jax.numpy, and with jnp.where in place of if; or give it traced=False."
            ) from error
        for shape in (each.shape for each in shapes.values() if each.shape):
            raise InputError(f"{request.method} must give one number, not an array of {shape}.")
        is_rounded = "se" not in shapes and rounds(lambda f: figures(f)["unseen"], f)
        level = as_array(request.given.get("level", 0.95))
        return cls(function, level, lists, is_rounded, "se" in shapes)

    def figures(self, table: Table, raised_by: int = 0) -> dict[str, Scalar]:
        """Call the function, with an open class put at its lowest count plus `raised_by`."""
        code = code_of(self.function)
        f, named = arguments(code, table, self.level, raised_by)
        found = figures_of(self.function(f, **named), code.name)
        return {name: jnp.asarray(value, float) for name, value in found.items()}

    def unseen(self, table: Table) -> Scalar:
        return self.figures(table)["unseen"]

    def unseen_with_variance(self, table: Table) -> tuple[Scalar, Scalar]:
        if self.has_error:
            return self.unseen(table), jnp.zeros(())
        units, rest = eqx.partition(table, eqx.is_inexact_array)
        cells, rebuild = ravel_pytree(units)

        def with_cells(cells: Array) -> Table:
            return eqx.combine(rebuild(cells), rest)

        unseen, slopes = value_and_slopes(
            lambda cells: self.unseen(with_cells(cells)), cells, self.is_rounded
        )
        return unseen, delta_variance(table, with_cells(slopes))

    def size_variance(self, table: Table, unseen: Scalar, of_estimate: Scalar) -> Scalar:
        return self.figures(table)["se"] ** 2 if self.has_error else of_estimate + unseen

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        solution = super().__call__(table, confidence)
        is_rough = self.is_rounded & jnp.isfinite(solution.size)
        solution = solution._replace(notes=solution.notes | flag(Note.ROUNDED, is_rough))
        if (figures := self.figures(table)).keys() != {"unseen"}:
            solution = with_own_limits(solution, table.observed, figures)
        if self.lists or (table.tail_from is None and table.sparse_count is None):
            return solution
        lowest, raised = figures["unseen"], self.figures(table, raised_by=1)["unseen"]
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
        shapes = [(2,) * self.lists] if self.lists else [NARROWEST + 5, WIDEST + 5]
        code, found = code_of(self.function), []
        for f in map(jnp.ones, shapes):
            found.append(called_alone(self.function, f))
            if code.takes_validation and not (code.needs_validation or code.needs_level):
                found.append(self.function(f, validation=f))
        return found
