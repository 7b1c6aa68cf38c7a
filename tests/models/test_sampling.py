"""The streams are JAX's own, and a draw does not depend on the company that it is drawn in."""

import jax
import numpy as np
import pytest

import crjax
from crjax.inference.bootstrap import _order_statistics
from crjax.models import sampling, streams

pytestmark = pytest.mark.usefixtures("double_precision")


@pytest.mark.parametrize("seed", [0, 7, 2**53])
def test_the_streams_are_those_of_jax(seed):
    ours, theirs = streams.stream(streams.key_words(seed), 3, 2**31 - 1), jax.random.key(seed)
    theirs = jax.random.fold_in(jax.random.fold_in(theirs, 3), 2**31 - 1)
    assert streams.as_jax_key(ours) == theirs
    parts = jax.vmap(streams.as_jax_key)(streams.split(ours, 5))
    assert (parts == jax.random.split(theirs, 5)).all()


def test_gathering_the_rejected_lanes_changes_no_draw():
    random, keys = (
        np.random.default_rng(0),
        streams.split(streams.stream(streams.key_words(1)), 999),
    )
    lanes = keys, np.round(10 ** random.uniform(0, 9, 999)), random.uniform(size=999)
    alone = jax.lax.map(lambda lane: sampling.binomial(*lane), lanes)
    np.testing.assert_array_equal(jax.jit(jax.vmap(sampling.binomial))(*lanes), alone)


@pytest.mark.slow
def test_a_study_that_draws_fewer_classes_has_the_same_replicates():
    """This population's chances are all one half, where rounding would turn a draw round."""
    scenario = {"model": "geometric", "mean": 1, "extra_ones": 9, "validation": 20}
    study = {"scenarios": [scenario | {"validation_from": "subsample"}], "sizes": [200]}
    few = ["chao", "modified-chao", "ichao", "lanumteang"]
    pooled, whole = (
        crjax.simulate(study, methods=methods, replicates=150, progress=False).rows[:4]
        for methods in (few, [*few, "turing"])
    )
    for one, other in zip(pooled, whole, strict=True):
        figures = [name for name, value in other.items() if not isinstance(value, str)]
        np.testing.assert_allclose(*([row[k] for k in figures] for row in (one, other)), rtol=1e-9)


def test_order_statistics_are_those_of_a_sort():
    sizes = np.r_[np.random.default_rng(0).lognormal(5, 9, 90), [3.0] * 5, 0, [np.inf] * 4]
    found = _order_statistics(sizes, *np.arange(1, 101))
    np.testing.assert_array_equal(found, np.sort(sizes))


def test_screening_in_single_precision_changes_no_draw():
    """Few lanes at once, so that most blocks have no near tie to fall back on."""
    random = np.random.default_rng(1)
    n = np.exp(random.uniform(np.log(20), np.log(2e9), (20_000, 16))).round()
    p = np.exp(random.uniform(np.log(10 / n), np.log(0.5)))
    keys = random.integers(2**64, size=n.shape, dtype=np.uint64)
    with jax.enable_x64(True):
        screened = jax.lax.map(lambda lanes: sampling._screened_attempt(*lanes), (keys, n, p))
        np.testing.assert_array_equal(screened, jax.jit(sampling._attempt)(keys, n, p))
