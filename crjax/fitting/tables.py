"""The log-likelihood of any model, under any design, with any objective.

Every objective is the log-likelihood of the counts within the window, plus
a·log π + b·log(1 − π), where π is the chance of 0 among 0 and the window:

    validation sample   a = its zeros, b = its units in the window
    penalty             a = −1, b = 1
    full likelihood     a = the unseen count, b = the units seen in the window
"""

import dataclasses
from functools import reduce
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid, logsumexp
from jaxtyping import Array, Bool, Float, Scalar

from crjax.data.table import Classes, Table
from crjax.fitting import newton
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.mixtures.derivatives import mixed, with_two_derivatives
from crjax.models import parameters
from crjax.models.base import CountModel, Frequencies, Sketch, tail_end
from crjax.models.mixture import Mixture
from crjax.models.parameters import Coordinates
from crjax.models.special import finite_log, log_rising

Objective = Literal["conditional", "penalized", "full"]

# A model that makes the window rarer than this leaves only rounding error within it.
_LEAST_LOG_WINDOW = -1e6


@dataclasses.dataclass(frozen=True)
class Window:
    """The counts that a model is fitted to. Units outside it are added back to the size."""

    first: int = 1
    last: int | None = None

    def holds(self, count: Classes) -> Bool[Array | np.ndarray, " classes"]:
        return (count >= self.first) & (count <= (self.last or np.inf))

    def closed_classes(self, table: Table) -> Frequencies:
        if self == Window():
            return table.frequency
        return jnp.where(self.holds(table.count), table.frequency, 0)

    def holds_tail(self, table: Table) -> bool:
        return table.tail_from is not None and self.last is None

    def units(self, table: Table) -> Scalar:
        return self.closed_classes(table).sum() + (table.tail if self.holds_tail(table) else 0)

    def log_prob(self, model: CountModel) -> Scalar:
        if self.last is None:
            return model.log_tail(self.first)
        return logsumexp(finite_log(model.log_prob(np.arange(self.first, self.last + 1))))


class TableLikelihood(Likelihood):
    """A model and a table, as a function of the solver's coordinates.

    The full likelihood has one more coordinate than the model: log(1 + unseen count).
    """

    template: CountModel
    table: Table
    window: Window = eqx.field(static=True, default=Window())
    objective: Objective = eqx.field(static=True, default="conditional")
    penalty: Scalar | None = None
    """The weight of the log odds in the penalized objective. None stands for 1."""

    def __call__(self, coordinates: Coordinates) -> Scalar:
        return self.value(self.model(coordinates), coordinates[-1]) / self.units

    def evaluate(self, coordinates: Coordinates) -> newton.Point:
        if self.is_plain_mixture:
            return self._of_mixture(self.template, coordinates)  # pyright: ignore[reportArgumentType]
        return super().evaluate(coordinates)

    @property
    def is_plain_mixture(self) -> bool:
        """Whether it is of a mixture on a whole dense table, which has quicker derivatives."""
        # With one component, the chance of a rare high count can be too small to hold.
        is_mixed = type(self.template) is Mixture and self.template.components > 1
        is_whole = self.window == Window() and not self._open_classes
        return is_mixed and is_whole and self.table.sparse_count is None

    def _of_mixture(self, model: Mixture, coordinates: Coordinates) -> newton.Point:
        """Evaluate a mixture by the chain rule on its components' chances.

        The objective is Σ f·log p + a·log p0 + c·log(1 − p0), plus a term in the position.
        """
        frequency, position = self.frequency, coordinates[-1]
        chance, seen, jacobian, hessian_of = mixed(model, coordinates, frequency.size)
        a, b = self.binary_weights(position)
        c, odds = b - frequency.sum(), chance[0] / seen
        log_zero = jnp.where(seen < 0.5, jnp.log1p(-seen), jnp.log(chance[0]))
        chance = jnp.where(jnp.append(np.ones(1, bool), frequency > 0), chance, 1)
        value = (frequency * jnp.log(chance[1:])).sum() + a * log_zero + c * jnp.log(seen)

        scores = jacobian / chance
        first, second = (jnp.append(zeros, frequency) for zeros in (a - c * odds, a + c * odds**2))
        gradient = (scores * first).sum(axis=1)
        information = (scores[:, None] * scores * second).sum(axis=2) - hessian_of(first / chance)
        if self.objective == "full":
            ways, growth = with_two_derivatives(self.log_ways, position), jnp.exp(position)
            value, gradient = value + ways[0], jnp.append(gradient, growth * log_zero + ways[1])
            edge = -jnp.append(growth * scores[:, 0], growth * log_zero + ways[2])
            information = jnp.vstack([jnp.column_stack([information, edge[:-1]]), edge])
        return newton.Point(coordinates, *(x / self.units for x in (value, gradient, information)))

    def first_state(self, start: Coordinates) -> newton.State:
        state, is_idle = newton.init(start), self.table.is_idle
        return state if is_idle is None else state._replace(finished=is_idle)

    def value(self, model: CountModel, position: Scalar) -> Scalar:
        """Give the objective.

        Only the full likelihood has a `position`, which is log(1 + unseen count).
        """
        total = self.within(model) + self._binary(model, *self.binary_weights(position))
        return total + self.log_ways(position) if self.objective == "full" else total

    def log_ways(self, position: Scalar) -> Scalar:
        """Give log N!/(N − n)!, the full likelihood's term in the size alone.

        The constant n·log(n + 1) is left out, since it would cost precision.
        """
        seen = self.seen
        return seen * (position - jnp.log1p(seen)) + log_rising(seen, jnp.exp(-position))

    def loglik(self, model: CountModel) -> Scalar:
        """Give the conditional log-likelihood, with its validation term and no penalty."""
        return self.within(model) + self._binary(model, *self._validation_weights)

    def saturated(self) -> Scalar:
        """Give the saturated log-likelihood, which no model's `loglik` can exceed."""
        if self._open_classes and len({sample.tail_from for sample in self._samples}) > 1:
            return jnp.zeros(())
        within = jnp.append(self.frequency, sum(units for _, units in self._open_classes))
        return _log_shares(within) + _log_shares(jnp.array(self._validation_weights, float))

    def log_odds(self, model: CountModel) -> Scalar:
        """Give log(p0/P(window)), the log of the unseen for each unit seen in the window."""
        return model.log_prob(np.zeros(1, int))[0] - self.window.log_prob(model)

    def within(self, model: CountModel) -> Scalar:
        """Give the log-likelihood of the counts, given that they lie in the window."""
        log_window = self.window.log_prob(model)
        within = (
            self.frequency * (finite_log(model.log_prob(self.table.count)) - log_window)
        ).sum()
        for tail_from, units in self._open_classes:
            within += units * (finite_log(model.log_tail(tail_from)) - log_window)
        return jnp.where(log_window > _LEAST_LOG_WINDOW, within, -jnp.inf)

    def _binary(self, model: CountModel, a: Scalar | int, b: Scalar | int) -> Scalar | int:
        """Give a·log π + b·log(1 − π), where π is the chance of 0 among 0 and the window."""
        if isinstance(a, int) and isinstance(b, int):
            # Plain integers sum to 0 here, which leaves a multiple of the log odds.
            return a * self.log_odds(model) if a else 0
        log_odds = self.log_odds(model)
        return a * log_sigmoid(log_odds) + b * log_sigmoid(-log_odds)

    def model(self, coordinates: Coordinates) -> CountModel:
        return parameters.from_coordinates(self.template, coordinates)

    def unseen(self, coordinates: Coordinates) -> Scalar:
        if self.objective == "full":
            return jnp.expm1(coordinates[-1])
        return self.seen * jnp.exp(self.log_odds(self.model(coordinates)))

    @property
    def floor(self) -> Float[np.ndarray, " coordinates"]:
        floor = parameters.coordinate_floor(self.template)
        return np.append(floor, 0.0) if self.objective == "full" else floor

    @property
    def frequency(self) -> Frequencies:
        """The closed classes in the window, with the validation sample pooled in."""
        return reduce(jnp.add, map(self.window.closed_classes, self._samples))

    @property
    def seen(self) -> Scalar:
        """The units of the main table that lie in the window."""
        return self.window.units(self.table)

    @property
    def units(self) -> Scalar:
        """The number of all units that enter the likelihood."""
        return self.seen + sum(self._validation_weights)

    @property
    def has_repeats(self) -> Bool[Array, ""]:
        """Whether any unit lies above the window's lowest count, or was validated."""
        return self.units > jnp.where(self._times == self.window.first, self._main, 0).sum()

    def sketch(self) -> Sketch:
        count, frequency, first = self._times, self.frequency, self.window.first
        units = frequency.sum() + sum(units for _, units in self._open_classes)
        # Turing's estimate of the mean, (S − f1)/n, kept above zero.
        sightings = jnp.where(count > first, (count - first + 1) * frequency, 0).sum()
        sightings += sum((start - first + 1) * units for start, units in self._open_classes)
        mean = jnp.where(sightings > 0, sightings / units, 1 / (2 + units))
        largest = (self.table.largest if self.template._is_of_counts else count.max()).astype(float)
        return Sketch(mean, jnp.minimum(largest, self.window.last or jnp.inf), jnp.ones(()))

    def completed(self, model: CountModel, position: Scalar) -> tuple[Classes, Frequencies]:
        """Take the E-step: add the expected units of every class that was not observed."""
        log_window = self.window.log_prob(model)
        odds = jnp.exp(model.log_prob(np.zeros(1, int)) - log_window)
        a, b = self.binary_weights(position)
        conditioned = self.seen + self._validation_weights[1] - b
        parts = [
            (np.zeros(1, int), jnp.maximum(a + conditioned * odds, 0)),
            (self.table.count, self.frequency),
        ]
        first, last = self.window.first, self.window.last
        outside = np.r_[1:first, last + 1 : tail_end(last)] if last else np.arange(1, first)
        if outside.size:
            ratio = jnp.exp(model.log_prob(outside) - log_window)
            parts.append((outside, ratio * (conditioned + (a + b) / (1 + odds))))
        for tail_from, units in self._open_classes:
            count = np.arange(tail_from, tail_end(tail_from))
            log_prob = finite_log(model.log_prob(count))
            parts.append((count, units * jnp.exp(log_prob - logsumexp(log_prob))))
        counts, frequencies = zip(*parts, strict=True)
        join = np.concatenate if self.table.sparse_count is None else jnp.concatenate
        return join(counts), jnp.concatenate(frequencies)

    @property
    def _main(self) -> Frequencies:
        return self.window.closed_classes(self.table)

    @property
    def _times(self) -> Classes:
        return self.template._times_seen(self.table.count)

    @property
    def _samples(self) -> list[Table]:
        """The samples whose classes enter the likelihood.

        Beside histories, a validation sample of counts tells only the chance of being missed.
        """
        table, validation = self.table, self.table.validation
        is_alike = validation is not None and validation.frequency.shape == table.frequency.shape
        return [table, validation] if is_alike and table.marks is None else [table]  # pyright: ignore[reportReturnType]

    @property
    def _open_classes(self) -> list[tuple[int, Scalar]]:
        inside = [sample for sample in self._samples if self.window.holds_tail(sample)]
        return [(sample.tail_from, sample.tail) for sample in inside if sample.tail_from]

    @property
    def _validation_weights(self) -> tuple[Scalar | int, Scalar | int]:
        validation = self.table.validation
        return (0, 0) if validation is None else (validation.zeros, self.window.units(validation))

    def binary_weights(self, position: Scalar) -> tuple[Scalar | int, Scalar | int]:
        a, b = self._validation_weights
        match self.objective:
            case "conditional":
                return a, b
            case "penalized":
                weight = 1 if self.penalty is None else self.penalty
                return a - weight, b + weight
            case "full":
                return a + jnp.expm1(position), b + self.seen


def _log_shares(units: Frequencies) -> Scalar:
    return jnp.where(units > 0, units * jnp.log(units / units.sum()), 0).sum()
