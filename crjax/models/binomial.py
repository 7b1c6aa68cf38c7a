"""The binomial distribution: equal chances on a fixed number of occasions."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.errors import InputError
from crjax.models.base import CountModel, Frequencies, Index, Sketch, average
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import Model, as_array, parameter
from crjax.models.special import log_factorial


class Binomial(CountModel):
    """Counts for which each of `trials` lists or occasions sees a unit with the same probability.

    If `trials` is left out, a fit takes it to be the largest count in the table.
    """

    trials: Scalar = eqx.field(default=None, converter=as_array, metadata={"known": True})
    probability: Scalar = parameter(lower=0, upper=1)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        misses = jnp.maximum(self.trials - count, 0)
        ways = log_factorial(self.trials) - log_factorial(count) - log_factorial(misses)
        # Exactly 0 at count 0, so that a tiny chance of being seen keeps its precision.
        ways = jnp.where(count > 0, ways, 0)
        chance = count * jnp.log(self.probability) + misses * jnp.log1p(-self.probability)
        return jnp.where(count <= self.trials, ways + chance, -jnp.inf)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Binomial":
        return Binomial(self.trials, average(count, frequency) / self.trials)

    @property
    def start_count(self) -> int:
        return 1

    def start(self, sketch: Sketch, index: Index) -> "Binomial":
        mean = sketch.mean / sketch.dilution
        return Binomial(self.trials, mean / jnp.maximum(self.trials, mean + 0.2))

    def __check_init__(self) -> None:
        trials = self.trials
        if isinstance(trials, np.ndarray) and (trials.ndim or trials < 1 or trials % 1):
            raise InputError(f"trials must be a whole number, 1 or more, not {trials.tolist()}.")


def _is_binomial(node: object) -> bool:
    return isinstance(node, Binomial)


def binomials_in(tree: object) -> list[Binomial]:
    """List the binomial models anywhere within a pytree."""
    return list(filter(_is_binomial, jax.tree.leaves(tree, is_leaf=_is_binomial)))


def lacks_trials(model: object) -> bool:
    """Whether the model is, or holds, a binomial with no number of trials."""
    return any(part.trials is None for part in binomials_in(model))


def fill_trials(model: Model, trials: Scalar) -> Model:
    """Give these trials to each binomial in the model that has none."""

    def fill(node: object) -> object:
        if isinstance(node, Binomial) and node.trials is None:
            return Binomial(trials, node.probability)
        return node

    return jax.tree.map(fill, model, is_leaf=_is_binomial)
