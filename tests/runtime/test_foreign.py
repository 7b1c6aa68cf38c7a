"""A user's code may read a global, which may change between two fits."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import crjax
from crjax.runtime import foreign, programs

K, WEIGHTS = 1.0, np.zeros(37)
COUNTS = np.array([30.0, 10, 5])


class Scaled(crjax.CountModel):
    """A geometric whose mean is K times its parameter, with the chance of 0 raised K times."""

    mean: float = crjax.parameter(lower=0)

    def log_prob(self, count):
        p0 = 1 / (1 + self.mean)
        plain = jnp.log(p0) + count * jnp.log1p(-p0)
        return plain + jnp.where(count == 0, jnp.log(K), 0) - jnp.log1p((K - 1) * p0)


def set_global(monkeypatch, name, value):
    monkeypatch.setitem(globals(), name, value)


@pytest.mark.slow
def test_a_model_follows_its_global_and_compiles_only_then(monkeypatch):
    # The geometric leaves n²/(S − n) unseen, for S sightings.
    for k in (1.0, 3.0):
        set_global(monkeypatch, "K", k)
        assert crjax.estimate(COUNTS, Scaled).size == pytest.approx(45 + k * 45**2 / 20)
    monkeypatch.setattr(programs, "_prepare", None)
    for k in (3.0, 1.0):
        set_global(monkeypatch, "K", k)
        assert crjax.estimate(COUNTS * 2, Scaled).size == pytest.approx(90 + k * 90**2 / 40)


def test_a_formula_follows_a_number_and_an_array_that_is_changed_in_place(monkeypatch):
    set_global(monkeypatch, "WEIGHTS", np.zeros(37))
    formula = crjax.estimator(lambda f: K * f[1] + f[:20] @ WEIGHTS[:20])
    assert crjax.estimate(COUNTS, formula).size == 45 + 30
    set_global(monkeypatch, "K", 2.0)
    assert crjax.estimate(COUNTS, formula).size == 45 + 60
    WEIGHTS[3] = 4
    assert crjax.estimate(COUNTS, formula).size == 45 + 60 + 20


def test_so_it_does_under_a_callers_transformation(monkeypatch):
    formula = crjax.estimator(lambda f: K * f[1])
    for k in (1.0, 2.0):
        set_global(monkeypatch, "K", k)
        slope = jax.grad(lambda table: crjax.estimate_batch(table, formula).size)(COUNTS)
        assert slope.tolist() == pytest.approx([1 + k, 1, 1])


def test_a_network_is_told_apart_too(monkeypatch):
    class Network(eqx.Module):
        weight: jax.Array

        def __call__(self, x):
            return K * self.weight @ x

    seen = []

    def spy(key, *_):
        seen.append(key[3])
        raise StopIteration

    monkeypatch.setattr(programs, "_prepare", spy)
    data = {"y": [1, 2, 1, 3, 1, 1], "x": [1, 2, 3, 4, 5, 7]}
    for k in (1.0, 1.0, 2.0):
        set_global(monkeypatch, "K", k)
        with pytest.raises(StopIteration):
            crjax.regress("y ~ x", data, network=Network(jnp.ones(1)))
    assert seen[0] == seen[1] != seen[2]


def test_code_made_by_exec_or_eval_is_the_users(monkeypatch, tmp_path):
    space = {"crjax": crjax}
    exec("class Poisson(crjax.Poisson): pass", space)
    assert not foreign.is_own(*jax.tree.flatten(space["Poisson"]())[::-1])
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    assert crjax.estimate(COUNTS, crjax.estimator(eval("lambda f: f[2]", {}))).size == 55
    assert not list(tmp_path.iterdir())
