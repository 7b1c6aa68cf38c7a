"""A user's estimator in any Python, which is called on the host for one table after another."""

import threading
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator, solve
from crjax.estimators.formula import Formula
from crjax.estimators.own.code import FIGURES, WIDEST, arguments, code_of, figures_of
from crjax.estimators.own.formula import lists_of, with_own_limits
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.runtime import blocks
from crjax.runtime.programs import call_once
from crjax.runtime.tracing import is_traced
from crjax.status import Note

MESSAGE_BYTES = 200
_BLOCK = 256

IN_TURN = threading.RLock()
"""The lock that is held while a user's Python runs, since much of it allows only one thread."""


class HostFormula(Estimator):
    """The estimator that calls a user's plain Python on each table."""

    function: Callable[..., Any]
    level: float

    reads: ClassVar = ()
    runs_on_host: ClassVar = True

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        lists_of(request)
        return cls(fixed["function"], request.given.get("level", 0.95))

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        raise InputError(
            f"{code_of(self.function).name} has traced=False, so it has no derivative, and cannot "
            "run inside jit, vmap or grad."
        )

    def on_host(self, tables: Table, confidence: Confidence) -> Solution:
        if is_traced((tables, confidence, self.level)):
            return self(tables, confidence)
        code = code_of(self.function)

        def of_block(block: Table) -> Solution:
            inputs, is_usable = call_once(host_inputs, code, np.array(self.level, float), block)
            answers, messages = answered(self._answer, inputs, is_usable, len(FIGURES))
            found = call_once(_solutions, block, answers, messages[:, 0] > 0, confidence)
            return found._replace(message=messages)

        return blocks.in_blocks(of_block, tables, _BLOCK)

    def _answer(self, f: np.ndarray, named: dict[str, Any]) -> list[float]:
        found = figures_of(self.function(f, **named), code_of(self.function).name)
        return [float(found.get(name, np.nan)) for name in FIGURES]


def answered(
    function: Callable[..., Any], inputs: object, is_usable: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Call a function on each usable row. One that raises gives NaN, and its message as bytes."""
    answers = np.full((len(is_usable), width), np.nan)
    messages = np.zeros((len(is_usable), MESSAGE_BYTES), np.uint8)
    leaves, structure = jax.tree.flatten(inputs)
    with IN_TURN, np.errstate(all="ignore"):
        for at in np.flatnonzero(is_usable):
            try:
                answers[at] = function(*structure.unflatten([x[at].copy() for x in leaves]))
            except InputError:
                raise
            except Exception as error:
                text = f"{type(error).__name__}: {error}".encode(errors="replace")[:MESSAGE_BYTES]
                messages[at, : len(text)] = np.frombuffer(text, np.uint8)
    return answers, messages


def message_text(message: Any) -> str:
    """Read one row of the messages of `answered`."""
    return " ".join(bytes(np.asarray(message)).rstrip(b"\0").decode(errors="ignore").split())


def host_inputs(code: Any, level: Scalar, tables: Table) -> PyTree:
    """Give a function's arguments for each table, and whether that table is usable."""

    def of_table(table: Table) -> PyTree:
        return arguments(code, table, level), table.is_valid & (table.observed > 0)

    return jax.vmap(of_table)(tables)


class _Answer(Formula):
    """What the function has said of one table, which is then judged as any formula's value is."""

    given: dict[str, Scalar]
    has_raised: Array

    reads: ClassVar = ()
    needs_every_count: ClassVar = True

    def unseen(self, table: Table) -> Scalar:
        return self.given["unseen"]

    def size_variance(self, table: Table, unseen: Scalar, of_estimate: Scalar) -> Scalar:
        return self.given["se"] ** 2

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        found = with_own_limits(super().__call__(table, confidence), table.observed, self.given)
        has_none = jnp.isfinite(found.size) & jnp.isnan(self.given["se"])
        lacks_limits = has_none & jnp.isnan(self.given["lower"])
        found = found._replace(
            se=jnp.where(has_none, jnp.nan, found.se),
            lower=jnp.where(lacks_limits, jnp.nan, found.lower),
            upper=jnp.where(lacks_limits, jnp.nan, found.upper),
            notes=found.notes | flag(Note.NO_INTERVAL, lacks_limits),
        )
        is_cut = table.sparse_count is not None and table.largest > WIDEST
        notes = flag(Note.RAISED, self.has_raised) | flag(Note.BEYOND_FORMULA, is_cut)
        return undefined_where(notes, found)


def _solutions(
    tables: Table, answers: Array, has_raised: Array, confidence: Confidence
) -> Solution:
    def of_table(table: Table, answer: Array, has_raised: Array) -> Solution:
        return solve(
            _Answer(dict(zip(FIGURES, answer, strict=True)), has_raised), table, confidence
        )

    return jax.vmap(of_table)(tables, answers, has_raised)
