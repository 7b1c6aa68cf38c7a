"""Fit the prior of `auto` by its log score: `python -m benchmarks.studies.auto.prior`.

It prints the constants of crjax/estimators/auto/prior.py. No real table takes part.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import special, stats

from benchmarks.studies.auto import populations
from benchmarks.studies.auto.populations import COUNTS
from crjax.estimators.auto import prior
from crjax.estimators.auto.families import FAMILIES
from crjax.estimators.auto.grid import LAST_COUNT, with_populations
from crjax.estimators.auto.posterior import from_table

TABLES, STEPS, AT_ONCE = 12_000, 400, 64
SHARE_FROM_PAPERS, SHARE_WITH_EXTRA_ONES = 0.4, 0.1
# It keeps a family that no simulated table needs from losing all its weight.
SHRINKAGE = 1e-3
_QUANTILES = (np.arange(200) + 0.5) / 200


def register(random: np.random.Generator) -> np.ndarray:
    """The chances of the counts in a population of any sparseness, whose rates mostly vary."""

    def log_uniform(low: float, high: float) -> float:
        return np.exp(random.uniform(np.log(low), np.log(high)))

    def gamma(low: float, high: float) -> np.ndarray:
        return stats.gamma.ppf(_QUANTILES, log_uniform(low, high))

    shapes = {
        "equal": (2, lambda: np.ones(1)),
        "gamma": (4, lambda: gamma(0.25, 6)),
        "gamma, in the register for part of the time": (
            2,
            lambda: gamma(0.5, 10) * random.permutation(_QUANTILES),
        ),
        "log-normal": (2, lambda: np.exp(random.uniform(0.3, 1.6) * special.ndtri(_QUANTILES))),
        "Lomax": (1, lambda: stats.lomax.ppf(_QUANTILES, log_uniform(1.5, 6))),
        "a few groups": (2.5, lambda: random.choice(random.lognormal(0, 0.9, 4), 12)),
        "a few occasions": (0.6, "capped"),
        "a pause after each sighting": (1, "paused"),
    }
    weights, makers = zip(*shapes.values(), strict=True)
    make = makers[random.choice(len(makers), p=np.divide(weights, sum(weights)))]
    mean = log_uniform(0.06, 8)
    if make == "paused":
        # The waits between sightings are gamma, and more even than a Poisson's.
        shape = log_uniform(1.2, 3)
        at_least = stats.gamma.cdf(shape * mean + (shape - 1) / 2, shape * COUNTS[1:])
        return -np.diff([1, *at_least, 0])
    if make == "capped":
        occasions = random.integers(2, 16)
        return stats.binom.pmf(COUNTS, occasions, -np.expm1(-mean / occasions))
    rates = make()
    below = stats.poisson.pmf(COUNTS[: LAST_COUNT + 1, None], mean * rates / rates.mean())
    return np.append(below.mean(axis=1), (1 - below.mean(axis=1).sum()).clip(0))


def drawn(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Tables with the zeros first and the higher counts last, and which have no extra ones."""
    random, tables, is_matched = np.random.default_rng(seed), [], []
    papers = list(populations.of_papers().items())
    while len(tables) < TABLES:
        if random.random() < SHARE_FROM_PAPERS:
            name, chances = papers[random.integers(len(papers))]
            size, has_extra = random.choice(populations.SIZES), populations.has_extra_ones(name)
        else:
            chances, has_extra = register(random), random.random() < SHARE_WITH_EXTRA_ONES
            extra = has_extra * random.uniform(0.05, 0.5) * (1 - chances[0])
            chances = chances + extra / (1 - extra) * (np.arange(chances.size) == 1)
            size = round(10 ** random.uniform(2, 3.7) / (1 - chances[0]))
        table = random.multinomial(size, chances / chances.sum())
        table = np.pad(table, (0, LAST_COUNT + 2))
        if table[2:].any():
            tables.append([*table[: LAST_COUNT + 1], table[LAST_COUNT + 1 :].sum()])
            is_matched.append(not has_extra)
    return np.array(tables, float), np.array(is_matched)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    (grid, points), (tables, is_matched) = with_populations(None, None), drawn(seed=1)
    random = np.random.default_rng(2)

    def loss(fitted: prior.Prior, grid: tuple, points: tuple, tables: tuple) -> jax.Array:
        grid = grid._replace(log_prior=prior.log_weights(fitted, points))

        def score(table: jax.Array, is_told: jax.Array) -> jax.Array:
            """The log chance of the true number unseen, which is negative binomial in each bin."""
            is_allowed = ~is_told | (grid.extra_ones == 0)
            odds = from_table(grid, is_allowed, table[1:-1], table[-1]).odds
            missed = jax.nn.sigmoid((odds.edges[1:] + odds.edges[:-1]) / 2).clip(1e-12)
            # A bin is no single value, so the units seen never count for more than this.
            units = table[1:].sum().clip(max=300)
            unseen = jnp.round(table[0] * units / table[1:].sum())
            chances = jax.scipy.stats.nbinom.pmf(unseen, units, 1 - missed)
            return jnp.log(odds.mass @ chances + 1e-12)

        spread = jnp.var(fitted.family) * len(FAMILIES)
        return SHRINKAGE * spread - jax.vmap(score)(*tables).mean()

    optimiser, slope = optax.adam(optax.cosine_decay_schedule(0.1, STEPS)), jax.jit(jax.grad(loss))
    fitted = jax.tree.map(jnp.zeros_like, prior.FITTED)
    state, constants = optimiser.init(fitted), jax.device_put((grid, points))
    for some in random.integers(TABLES, size=(STEPS, AT_ONCE)):
        # Half of those whose matching is right say so.
        batch = tables[some], is_matched[some] & (random.random(AT_ONCE) < 0.5)
        step, state = optimiser.update(slope(fitted, *constants, batch), state)
        fitted = optax.apply_updates(fitted, step)

    family, *others = (np.round(np.asarray(x), 2).tolist() for x in fitted)
    print({each.name: weight for each, weight in zip(FAMILIES, family, strict=True)})
    print(dict(zip(prior.Prior._fields[1:], others, strict=True)))


if __name__ == "__main__":
    main()
