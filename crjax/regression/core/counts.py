"""A count model whose parameters come from linear predictors, as one unit meets it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import log_sigmoid, softmax
from jaxtyping import Array, Float, PyTree, Scalar

from crjax.data.table import Classes, Table
from crjax.fitting.tables import TableLikelihood, Window
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.binomial import binomials_in
from crjax.models.normalisation import fails_to_sum
from crjax.models.poisson import Poisson
from crjax.models.special import finite_log, log_factorial
from crjax.regression.core.closed_forms import closed_form
from crjax.regression.core.family import Count, Derivatives, Family, Predictors, of_mixture

# A link is flat near the edge of its range, where Newton's method could not get away.
_START_REACH = 3
# Sums over the counts stop at this probability, or else at this count.
NEARLY_ALL, _LONGEST_WALK, _STRIDE = 1 - 1e-11, 100_000, 4


class CountFamily(Family):
    """The family of a count model, with a linear predictor for each of its parameters."""

    template: CountModel
    by_conditioning: bool = eqx.field(static=True, default=False)
    """Whether to take the variance of Böhning et al. (2013) for Chao's estimator."""
    sees_zeros: bool = eqx.field(static=True, default=False)
    """Whether units with a count of 0 are observed too, as in a validation sample."""

    @property
    def links(self) -> dict[str, parameters.Range]:
        """Each parameter's range with both ends open, which makes its link a log or a logit."""
        slots = parameters.slots(self.template)
        return {slot.name: slot.range.link() for slot in slots}

    def model(self, eta: Predictors) -> CountModel:
        values = {name: link.value(eta[k]) for k, (name, link) in enumerate(self.links.items())}
        return parameters.with_values(self.template, values)

    def predictors(self, values: dict[str, Array]) -> Predictors:
        return jnp.stack([link.coordinate(values[name]) for name, link in self.links.items()])

    def loglik(self, eta: Predictors, count: Count) -> Scalar:
        seen = count.clip(1) if self.sees_zeros else count
        alone = Table(jnp.ones(1), seen[None], jnp.zeros(()), jnp.zeros(()), None)
        within = TableLikelihood(self.template, alone, self.window).within(self._shape(eta))
        if not self.sees_zeros:
            return within
        log_odds, holds = self.log_odds(eta), self.window.holds(count)
        return jnp.where(count == 0, log_sigmoid(log_odds), within + holds * log_sigmoid(-log_odds))

    @property
    def is_concave(self) -> bool:
        return not self.sees_zeros and closed_form(self.template, self.window) is not None

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        if self.sees_zeros or (terms := closed_form(self.template, self.window)) is None:
            return super().derivatives(eta, count)
        value, first, second = (
            jnp.where(self.window.holds(count), x, 0) for x in terms(eta[0], count)
        )
        return value, first[None], second[None, None]

    def expected_hessian(self, eta: Predictors, count: Count) -> Array:
        return self._expectation(eta, count, lambda y: self.derivatives(eta, y)[2])

    def chances(self, eta: Predictors, count: Classes) -> Float[Array, " classes"]:
        model = self._shape(eta)
        chances = jnp.exp(model.log_prob(count) - self.window.log_prob(model))
        return jnp.where(self.window.holds(count), chances, 0)

    def _expectation(
        self, eta: Predictors, count: Count, function: Callable[[Count], Array]
    ) -> Array:
        """Average a function over the counts in the window. A unit outside the window gives 0.

        It is NaN if the counts reach too far to be summed.
        """

        def step(carry: tuple[Count, Scalar, Array]) -> tuple[Count, Scalar, Array]:
            start, mass, total = carry
            counts = start + jnp.arange(_STRIDE)
            chances = self.chances(eta, counts)
            terms = jax.vmap(lambda y, p: jnp.where(p > 0, p * function(y), 0))(counts, chances)
            return start + _STRIDE, mass + chances.sum(), total + terms.sum(axis=0)

        outside = jnp.where(self.window.holds(count), 0.0, 1.0)
        first = jnp.asarray(self.window.first), outside, jnp.zeros_like(function(count))
        _, mass, total = lax.while_loop(
            lambda c: (c[1] < NEARLY_ALL) & (c[0] < _LONGEST_WALK), step, first
        )
        return jnp.where(mass > 1 - 1e-6, total, jnp.nan)

    def log_odds(self, eta: Predictors) -> Scalar:
        model, window = self.model(eta), Window() if self.all_stand_for_unseen else self.window
        return model.log_prob(np.zeros(1, int))[0] - window.log_prob(model)

    def variance(self, eta: Predictors, count: Count) -> Scalar:
        if not self.by_conditioning:
            return super().variance(eta, count)
        outside = -jnp.expm1(self.window.log_prob(self.model(eta)))
        return jnp.where(self.window.holds(count), outside * (1 + self.unseen(eta, count)) ** 2, 0)

    def is_never_again(self, eta: Predictors, count: Count, loose: Array) -> Array:
        """Mark a unit in a group of only ones, which extra ones can explain at any size."""
        first = self.window.first
        return (count == first) & loose[0] & (self.chances(eta, np.array([first]))[0] > 0.999)

    def fails_to_sum(self, eta: Predictors, count: Count) -> Any:
        return fails_to_sum(self.model(eta), count, may_run_off=self.window.last is not None)

    def values(self, eta: Predictors) -> Array:
        return jnp.stack([link.value(eta[k]) for k, link in enumerate(self.links.values())])

    def moments(self, eta: Predictors, count: Count) -> tuple[Scalar, Scalar]:
        powers = self._expectation(eta, count, lambda y: (y - count * 1.0) ** np.array([1, 2]))
        first, second = jnp.where(self.window.holds(count), powers, jnp.nan)
        return count + first, second - first**2

    def of_all_counts(self) -> Family:
        return replace(self, window=Window())

    def draw(self, eta: Predictors, uniforms: Array) -> Count:
        """Draw a count in the window, by inversion."""

        def step(carry: tuple[Count, Scalar]) -> tuple[Count, Scalar]:
            count = carry[0] + 1
            return count, carry[1] - self.chances(eta, count[None])[0]

        last = self.window.last or _LONGEST_WALK
        start = jnp.asarray(self.window.first - 1), uniforms[0] * NEARLY_ALL
        return lax.while_loop(lambda c: (c[1] >= 0) & (c[0] < last), step, start)[0]

    @property
    def components(self) -> int | None:
        return getattr(self.template, "components", None)

    @property
    def trials(self) -> int | None:
        return next((int(np.max(part.trials)) for part in binomials_in(self.template)), None)  # pyright: ignore

    def exceeds_trials(self, count: Array) -> Array:
        """Mark the counts that a binomial with so few trials cannot give."""
        return count > jnp.min(
            jnp.array([np.inf, *(x.trials for x in binomials_in(self.template))])
        )

    def _probe(self) -> PyTree:
        return self.template._probe()

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        sketch = TableLikelihood(self.template, table, self.window).sketch()

        def start(index: Count) -> Predictors:
            return self.predictors(parameters.values(self.template.start(sketch, index)))

        closed = {slot.name for slot in parameters.slots(self.template) if slot.range.closed}
        reach = np.where([name in closed for name in self.links], _START_REACH, np.inf)
        return eqx.filter_vmap(start)(jnp.arange(self.template.start_count)).clip(-reach, reach)

    def _shape(self, eta: Predictors) -> CountModel:
        """Give the unit's model, or one with proportional chances within the window."""
        model = self.model(eta)
        return _PoissonTerms(model.mean) if type(model) is Poisson and self.window.last else model


class Groups(CountFamily):
    """A mixture whose groups differ in their first parameter alone, by a factor.

    Each group after the first has a `ratio` to the first one's mean (or for a binomial, its odds),
    and the `odds` that a unit belongs to it and not to the first.
    """

    @property
    def links(self) -> dict[str, parameters.Range]:
        shared = {name: link for name, link in super().links.items() if name != "weights"}
        others = range(2, len(parameters.values(self.template)["weights"]) + 1)
        own = (f"{name}{group}" for name in ("ratio", "odds") for group in others)
        return shared | dict.fromkeys(own, parameters.Range(lower=0))

    def model(self, eta: Predictors) -> CountModel:
        held, links = parameters.values(self.template), list(self.links.items())
        shared = len(held) - 1
        ratios, odds = (jnp.append(0, x) for x in jnp.split(eta[shared:], 2))
        values = {
            name: link.value(eta[k] + (ratios if k == 0 else jnp.zeros(np.shape(held[name]))))
            for k, (name, link) in enumerate(links[:shared])
        }
        return parameters.with_values(self.template, values | {"weights": softmax(odds)})

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        """Differentiate by the chain rule, which is quick as each group has few predictors."""
        if self.sees_zeros:
            return super().derivatives(eta, count)
        template: Any = self.template
        groups, links = template.components, self.links
        names = list(links)[: eta.size - 2 * (groups - 1)]
        # Takes the predictors to each group's own, and then its log weight.
        design = np.tile(np.eye(len(names) + 1, eta.size), (groups, 1, 1))
        design[:, -1] = 0
        design[1:, 0, len(names) : 1 - groups or None] = np.eye(groups - 1)
        design[1:, -1, eta.size + 1 - groups :] = np.eye(groups - 1)

        def log_joint(own: Array) -> Float[Array, " 2"]:
            """Give a group's log weight plus its log chance of this count, and of any."""
            values = {name: links[name].value(own[k]) for k, name in enumerate(names)}
            part = parameters.with_values(template.component, values)
            both = jnp.append(part.log_prob(count[None]), self.window.log_prob(part))
            return own[-1] + finite_log(both)

        value, gradient, hessian = of_mixture(log_joint, (design * eta).sum(axis=-1))
        flat = design.reshape(-1, eta.size)
        hessian = (hessian.ravel() @ np.kron(flat, flat)).reshape(eta.size, -1)
        found = value, gradient @ flat, hessian
        return jax.tree.map(lambda x: jnp.where(self.window.holds(count), x, 0), found)

    def predictors(self, values: dict[str, Array]) -> Predictors:
        links = list(self.links.items())[: len(values) - 1]
        first, *others = (link.coordinate(values[name]) for name, link in links)
        odds = jnp.log(values["weights"][1:] / values["weights"][0])
        return jnp.hstack([first[0], *map(jnp.mean, others), first[1:] - first[0], odds])


class _PoissonTerms(Poisson):
    """The Poisson without its factor e^−mean, which swamps the rest when a mean runs off."""

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return jnp.log(self.mean) * count - log_factorial(count)
