"""Models of lists, built in and a user's own, in every part of the engine."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, gammaln

import crjax

MARKS = np.array([*itertools.product([0, 1], repeat=3)])
CELLS = np.array([63.0, 55, 18, 69, 17, 21, 28])
CASES = crjax.Histories({"".join(map(str, h)): n for h, n in zip(MARKS[1:], CELLS, strict=True)})
CHANCE = np.array([0.4, 0.2, 0.3])


class Equal(crjax.ListModel):
    chance: float = crjax.parameter(lower=0, upper=1)

    def log_prob(self, history):
        return jnp.where(history, jnp.log(self.chance), jnp.log1p(-self.chance)).sum(axis=-1)


def chances(chance, marks=MARKS):
    return stats.bernoulli.pmf(marks, chance).prod(axis=1)


def test_the_likelihood_and_size_are_those_of_the_formula():
    model, p, seen = crjax.IndependentLists(CHANCE), chances(CHANCE), CELLS.sum()
    assert crjax.log_likelihood(model, CELLS) == pytest.approx(CELLS @ np.log(p[1:] / (1 - p[0])))
    assert crjax.log_likelihood(model, CASES) == crjax.log_likelihood(model, CELLS)
    assert crjax.population_size(model, CELLS) == pytest.approx(seen / (1 - p[0]))
    full = gammaln(401) - gammaln(401 - seen) + np.append(400 - seen, CELLS) @ np.log(p)
    assert crjax.log_likelihood(model, CELLS, size=400) == pytest.approx(full)
    stepped = CELLS @ MARKS[1:] / (seen / (1 - p[0]))
    assert crjax.em_step(model, CELLS).chance == pytest.approx(stepped)


def test_the_gradient_is_the_score():
    size = CELLS.sum() / (1 - chances(CHANCE)[0])
    score = (CELLS @ MARKS[1:] - size * CHANCE) / (CHANCE * (1 - CHANCE))
    found = jax.grad(crjax.log_likelihood)(crjax.IndependentLists(CHANCE), CELLS)
    assert np.asarray(found.chance) == pytest.approx(score, rel=1e-5)


def test_draws_have_the_multinomial_means():
    cells = crjax.sample(jax.random.key(0), crjax.IndependentLists(CHANCE), 1000, shape=(500,))
    p = chances(CHANCE)[1:]
    assert cells.shape == (500, 7)
    assert (abs(cells.mean(axis=0) - 1000 * p) < 4 * np.sqrt(1000 * p * (1 - p) / 500)).all()
    assert crjax.sample(0, Equal(0.3), 10, lists=4).shape == (15,)
    with pytest.raises(crjax.InputError, match="give `lists`"):
        crjax.sample(0, Equal(0.3), 10)


def test_independent_lists_solve_darrochs_equation():
    on_each, seen = CELLS @ MARKS[1:], CELLS.sum()
    size = optimize.brentq(lambda n: 1 - seen / n - np.prod(1 - on_each / n), seen + 1, 1e5)
    variance = 1 / (1 / (size - seen) + 2 / size - np.sum(1 / (size - on_each)))
    fit = crjax.estimate(CASES, crjax.IndependentLists())
    assert (fit.size, fit.se**2) == pytest.approx((size, variance))
    assert fit.params["chance"] == pytest.approx(on_each / size)


@pytest.mark.slow
def test_a_users_model_has_the_intervals_and_batches_of_the_binomial():
    for options in ({}, {"likelihood": "profile"}):
        own, known = (crjax.estimate(CASES, method, **options) for method in (Equal, "binomial"))
        assert (own.size, own.lower, own.upper) == pytest.approx(
            (known.size, known.lower, known.upper), rel=1e-6
        )
    batch = crjax.estimate_batch(np.stack([CELLS, 2 * CELLS]), Equal)
    assert batch.size == pytest.approx(crjax.estimate(CASES, "binomial").size * np.array([1, 2]))


@pytest.mark.slow
def test_a_mixture_recovers_its_population_from_expected_cells():
    marks = np.array([*itertools.product([0, 1], repeat=5)])
    shy, bold = np.array([0.1, 0.3, 0.2, 0.15, 0.1]), np.array([0.7, 0.4, 0.8, 0.5, 0.6])
    cells = 5000 * (0.7 * chances(shy, marks) + 0.3 * chances(bold, marks))[1:]
    fit = crjax.estimate_batch(cells[None], crjax.Mixture(crjax.IndependentLists(), 2))
    assert fit.size == pytest.approx([5000], rel=1e-6)
    assert fit.params["chance"][0] == pytest.approx(np.stack([shy, bold]), rel=1e-5)


def test_a_validation_sample_adds_its_untruncated_likelihood():
    sample = np.array([30.0, 5, 4, 2, 6, 1, 2, 1])

    def loss(logits):
        p = chances(expit(logits))
        return -(CELLS @ np.log(p[1:] / (1 - p[0])) + sample @ np.log(p))

    best = optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", tol=1e-11)
    fit = crjax.estimate_batch(CELLS[None], crjax.IndependentLists(), validation=sample[None])
    assert fit.size == pytest.approx([CELLS.sum() / (1 - chances(expit(best.x))[0])], rel=1e-6)
    assert fit.loglik == pytest.approx([-best.fun])


def test_a_formula_can_ask_for_histories():
    @crjax.estimator(histories=True)
    def no_triple_term(n):
        return (
            n[1, 1, 1]
            * n[1, 0, 0]
            * n[0, 1, 0]
            * n[0, 0, 1]
            / (n[1, 1, 0] * n[1, 0, 1] * n[0, 1, 1])
        )

    unseen = 28 * 69 * 55 * 63 / (21 * 17 * 18)
    fit = crjax.estimate(CASES, no_triple_term)
    # Fienberg (1972)
    variance = unseen + unseen**2 * (1 / CELLS).sum()
    assert (fit.size, fit.se**2) == pytest.approx((CELLS.sum() + unseen, variance))


def test_a_model_of_other_lists_is_refused():
    with pytest.raises(crjax.InputError, match="of 2 lists, and the data have 3"):
        crjax.log_likelihood(crjax.IndependentLists([0.2, 0.3]), CELLS)
    with pytest.raises(crjax.InputError, match="histories"):
        crjax.estimate([316, 57, 12], Equal)


@pytest.mark.slow
def test_a_users_model_is_a_scenario_and_a_method():
    scenario = {"model": Equal(0.3), "lists": 4}
    study = {"scenarios": [scenario], "methods": [Equal], "sizes": [2000], "replicates": 400}
    (row,) = crjax.simulate(study, progress=False).rows
    assert abs(row["relative_bias"]) < 4 * row["relative_bias_mcse"]
    assert abs(row["coverage"] - 0.95) < 0.04
    assert crjax.stress(CASES, [Equal], simulations=4, progress=False).results
