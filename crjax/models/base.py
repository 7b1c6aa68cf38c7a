"""What every model provides, and what it inherits."""

import dataclasses
from abc import abstractmethod
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp
from jaxtyping import Array, Bool, Float, Int, PyTree, Scalar

from crjax.data.table import Classes, Table
from crjax.errors import InputError, briefly
from crjax.models import parameters
from crjax.models.special import finite_log
from crjax.runtime.tracing import is_tracer

Frequencies = Float[Array, " classes"]
Index = Int[Array, ""]


class Sketch(NamedTuple):
    """A rough picture of the data, from which a model chooses its starts."""

    mean: Scalar
    """A guess at the mean count, with the unseen included."""
    largest: Scalar
    dilution: Scalar
    """How many times larger than that guess implies the population is taken to be."""
    group: Array | int = 0
    """The index of the mixture's component that is being started."""


class Peaks(NamedTuple):
    """Points near a likelihood's maxima: the parameters by name, and which entries count."""

    values: dict[str, Float[Array, " places"]]
    found: Bool[Array, " places"]

    @classmethod
    def only(cls, **values: Scalar) -> "Peaks":
        return cls({name: value[None] for name, value in values.items()}, jnp.ones(1, bool))


class Model(eqx.Module):
    """The base of all models: the chance of each cell that a unit may fall in. One is hidden.

    A cell is a count or a history. The hidden one is the count 0, or the history on no list.
    """

    @abstractmethod
    def log_prob(self, count: Any) -> Float[Array, " classes"]: ...

    def em_step(self, count: Classes, frequency: Frequencies) -> Self | None:
        """Take the M-step: fit a complete table, zeros included, no worse than this model.

        None means that the model has no such step; the solver then takes gradient steps.
        """
        return None

    def pool_shared(self, weights: Float[Array, " components"]) -> Self:
        """Give components that were stepped apart one value of each shared parameter."""
        shared = [slot for slot in parameters.slots(self) if slot.range.shared]
        return parameters.with_values(self, {s.name: weights @ s.read(self) for s in shared})

    @property
    def start_count(self) -> int:
        """How many starts the global search needs."""
        return 4 + 4 * parameters.coordinate_floor(self).size

    def start(self, sketch: Sketch, index: Index) -> Self:
        """Give one start: first the model's own values, then points scattered around them."""
        floor = parameters.coordinate_floor(self)
        random = np.random.default_rng(0)
        scatter = random.normal(scale=1.2, size=(self.start_count, floor.size))
        # Any parameter may grow with the mean, shrink with it, or ignore it.
        response = random.permuted(np.resize([1, 0, -1], scatter.shape[::-1]), axis=1).T
        scatter[0] = response[0] = 0
        shift = scatter + response * jnp.log(sketch.mean / sketch.dilution)
        moved = jnp.maximum(parameters.to_coordinates(self) + jnp.asarray(shift)[index], floor)
        return parameters.from_coordinates(self, moved)

    def params(self) -> dict[str, Array]:
        """Give the parameters by name, as a result reports them."""
        return parameters.values(self)

    def _ordered_params(self, hidden: np.ndarray) -> dict[str, Array]:
        """Give the parameters with any groups in the order of their chances of the hidden cell."""
        return self.params()

    @property
    def _is_of_lists(self) -> bool:
        return False

    @property
    def _lists(self) -> int | None:
        """The number of lists, for a model that fixes it by more than its parameters' shapes."""
        return None

    def _probe_with(self, cells: np.ndarray) -> PyTree:
        """Call each method that a user may have written, so that a trace shows any change."""
        one = jnp.ones(())
        started = self.start(Sketch(one, one, one), jnp.zeros((), int))
        stepped, params = self.em_step(cells, jnp.ones(len(cells))), self._ordered_params(cells[:1])
        return self.log_prob(cells), started, stepped, params, self.start_count

    def __check_init__(self) -> None:
        for slot in parameters.slots(self):
            slot.check(slot.read(self))

    def __repr__(self) -> str:
        held = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        given = (f"{k}={_shown(v)}" for k, v in held.items() if v is not None and v is not False)
        return f"{type(self).__name__}({', '.join(given)})"


def _shown(value: object) -> str:
    if not eqx.is_array(value) or is_tracer(value):
        return repr(value)
    style: Any = {"all": "{:.6g}".format}
    return " ".join(np.array2string(np.asarray(value), separator=", ", formatter=style).split())


class CountModel(Model):
    """The distribution of the number of times that a unit is seen, zero included.

    A model of your own needs fields made with `crjax.parameter`, and `log_prob`.
    The other methods have defaults that serve any model.
    """

    @abstractmethod
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        """Give log P(Y = count) for each count."""

    def log_tail(self, count: int) -> Scalar:
        """Give log P(Y ≥ count), for count ≥ 1."""
        log_seen = jnp.log(-jnp.expm1(self.log_prob(np.zeros(1, int))[0]))
        if count == 1:
            return log_seen
        log_prob = finite_log(self.log_prob(np.arange(1, tail_end(count))))
        remainder = 1 - jnp.exp(log_prob[: count - 1] - log_seen).sum()
        # A tiny remainder is lost to rounding, but then the tail's own terms die out fast.
        tiny = remainder < 1e-6
        by_subtraction = log_seen + jnp.log(jnp.where(tiny, 1, remainder))
        return jnp.where(tiny, logsumexp(log_prob[count - 1 :]), by_subtraction)

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        """Give points close to every maximum of the likelihood of the counts from `first` up.

        They save the solver its search, where a model can find them directly.
        """
        return None

    def _chances(self, largest: int) -> tuple[Frequencies, list[Frequencies]]:
        """Give the chances of the counts from 0 to `largest`, and their derivatives."""
        at = jnp.stack(list(parameters.values(self).values()))
        derivatives = jax.jacfwd(lambda at: self._chances_at(at, largest))(at)
        return self._chances_at(at, largest), list(derivatives.T)

    def _summed_derivatives(
        self, chances: Frequencies, factors: Frequencies
    ) -> tuple[Array, Array]:
        """Give the gradient and Hessian of Σ factors·chances, from what `_chances` gave."""

        def total(at: Array) -> Scalar:
            return (factors * self._chances_at(at, chances.size - 1)).sum()

        at = jnp.stack(list(parameters.values(self).values()))
        hessian, gradient = jax.jacfwd(lambda at: (jax.jacfwd(total)(at),) * 2, has_aux=True)(at)
        return gradient, hessian

    def _chances_at(self, values: Array, largest: int) -> Frequencies:
        model = parameters.with_values(
            self, dict(zip(parameters.values(self), values, strict=True))
        )
        return jnp.exp(finite_log(model.log_prob(np.arange(largest + 1))))

    @property
    def _is_of_counts(self) -> bool:
        """Whether its counts are numbers of sightings, and not mere labels of a table's classes."""
        return True

    def _for_table(self, table: Table) -> Self:
        """Complete the model with what only the table can say of its classes."""
        return self

    def _times_seen(self, count: Classes) -> Classes:
        return count

    def _probe(self) -> PyTree:
        return self._probe_with(np.arange(65)), self.log_tail(1), self.log_tail(3)


def tail_end(count: int) -> int:
    """Give the count at which a sum over the counts from `count` upwards may stop."""
    return 3 * count + 16


def average(value: Classes | Frequencies, frequency: Frequencies) -> Scalar:
    """Give the mean of a value over the units of a table."""
    return (value * frequency).sum() / frequency.sum()


def as_model(model: object) -> Any:
    """Let a model's class stand for the model with its default values."""
    if isinstance(model, type) and issubclass(model, Model):
        model = model()
    if not isinstance(model, Model):
        raise InputError(f"expected a model, such as crjax.Poisson(), not {briefly(model)}.")
    names = [slot.name for slot in parameters.slots(model)]
    if not names:
        raise InputError(f"{type(model).__name__} declares no field with crjax.parameter().")
    if len(set(names)) < len(names):
        raise InputError(f"the model has two parameters of the same name: {', '.join(names)}.")
    return model


def as_count_model(model: object) -> CountModel:
    """Check that a model, or its class, is one of counts and not of lists."""
    if (found := as_model(model))._is_of_lists:
        raise InputError(f"{type(found).__name__} is a model of lists, and this needs counts.")
    return found
