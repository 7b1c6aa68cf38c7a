"""Models of which lists a unit is on."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree, Scalar

from crjax.data.cells import marks_of
from crjax.data.table import Classes, Table
from crjax.errors import InputError
from crjax.models import parameters
from crjax.models.base import CountModel, Frequencies, Index, Model, Sketch
from crjax.models.binomial import fill_trials
from crjax.models.broadcasting import broadcasting
from crjax.models.layouts import MOST_COMPONENTS
from crjax.models.parameters import parameter

_STARTS = 4


class ListModel(Model):
    """The distribution of a unit's history, that of being on no list included.

    A model of your own needs fields made with `crjax.parameter`, and `log_prob`.
    """

    @abstractmethod
    def log_prob(self, history: ArrayLike) -> Float[Array, "..."]:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Give each history's log chance. `history[..., j]` is 1 for a unit on list j."""

    @property
    def _is_of_lists(self) -> bool:
        return True

    def _labels(self, names: Sequence[str]) -> list[str] | None:
        """Name each of its coordinates, if it has better names than its parameters give."""
        return None

    def _main_effects(self) -> int | None:
        """Count the first coordinates that take covariates, if not all of the first parameter's."""
        return None


class IndependentLists(ListModel):
    """The model Mt: each list sees every unit with a chance of its own, whatever the others do."""

    chance: Float[Array, " lists"] = parameter(lower=0, upper=1, per_list=True)

    @broadcasting
    def log_prob(self, history: ArrayLike) -> Float[Array, "..."]:
        is_on = jnp.asarray(history, bool)
        return jnp.where(is_on, jnp.log(self.chance), jnp.log1p(-self.chance)).sum(axis=-1)

    def em_step(self, count: Any, frequency: Frequencies) -> "IndependentLists":
        return IndependentLists((frequency[:, None] * count).sum(axis=0) / frequency.sum())

    @property
    def start_count(self) -> int:
        return _STARTS

    def start(self, sketch: Sketch, index: Index) -> "IndependentLists":
        """Start from equal lists.

        Each later start makes each group of a mixture favour other lists.
        """
        lists, mean = self.chance.shape[-1], sketch.mean / sketch.dilution
        shifts = np.random.default_rng(0).normal(size=(_STARTS, MOST_COMPONENTS, lists))
        shift = jnp.asarray(shifts)[index, sketch.group] * (index > 0)
        return IndependentLists(
            jax.nn.sigmoid(logit(mean / jnp.maximum(lists, mean + 0.2)) + shift)
        )


class Numbered(CountModel):
    """A model of lists in the guise of a count model, so that the same solver serves both.

    A history's count is its number in binary, or else its class among `marks`. Either way the
    hidden cell is 0.
    """

    model: Model
    lists: int = eqx.field(static=True)
    marks: Bool[Array, "classes lists"] | None = None

    def _histories(self, count: Classes) -> Any:
        if self.marks is None:
            return marks_of(count, self.lists)
        return jnp.pad(self.marks, ((1, 0), (0, 0))).astype(int)[count]

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return self.model.log_prob(self._histories(count))

    def log_tail(self, count: int) -> Scalar:
        if self.marks is None:
            return logsumexp(self.log_prob(np.arange(count, 2**self.lists)))
        return super().log_tail(count)

    def em_step(self, count: Classes, frequency: Frequencies) -> Self | None:
        stepped = self.model.em_step(self._histories(count), frequency)
        return stepped and replace(self, model=stepped)

    @property
    def start_count(self) -> int:
        return self.model.start_count

    def start(self, sketch: Sketch, index: Index) -> Self:
        return replace(self, model=self.model.start(sketch, index))

    def params(self) -> dict[str, Array]:
        return self.model._ordered_params(self._histories(np.zeros(1, int)))

    @property
    def _is_of_counts(self) -> bool:
        return False

    def _for_table(self, table: Table) -> Self:
        return replace(self, marks=table.marks)

    def _times_seen(self, count: Classes) -> Classes:
        return self._histories(count).sum(axis=-1)

    def _probe(self) -> PyTree:
        return self.model._probe_with(self._histories(np.arange(min(2**self.lists, 64))))


def lists_of(model: Model, given: int | None = None) -> int:
    """Give the number of lists: that which is given, or else that which the parameters show."""
    own = {np.shape(x.read(model))[-1] for x in parameters.slots(model) if x.range.per_list} - {1}
    own |= {model._lists} - {None}
    if len(found := own | {given} - {None}) != 1:
        raise InputError(
            f"the model is of {max(own)} lists, and the data have {given}."
            if found
            else "the model does not show how many lists there are, so give `lists`."
        )
    return found.pop()  # pyright: ignore[reportReturnType]


def numbered(model: Any, lists: int | None) -> CountModel:
    """Wrap a model of lists as a `Numbered`, with each per-list parameter filled out.

    A count model stays as it is.
    """
    if not model._is_of_lists:
        return model
    ones = np.ones(lists_of(model, lists))
    slots = (slot for slot in parameters.slots(model) if slot.range.per_list)
    values = {slot.name: slot.read(model) * ones for slot in slots}
    return Numbered(parameters.with_values(model, values), ones.size)


def unnumbered(value: object) -> Any:
    """Take a model of lists out of its `Numbered` wrapper. Anything else stays as it is."""
    return value.model if isinstance(value, Numbered) else value


def for_table(model: CountModel, table: Table) -> CountModel:
    """Complete a model from the table, with its classes or the trials that were left out."""
    return fill_trials(model._for_table(table), table.largest.astype(float))
