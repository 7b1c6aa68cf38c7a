"""Results do not depend on the caller's settings, nor on what the caller traces."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import crjax
from crjax.api.options import Options
from crjax.runtime import programs
from tests.tables import CHIANG_MAI

F = np.array(CHIANG_MAI, np.float32)
UNITS = {"y": [1, 2, 1, 3, 1, 2, 4, 1], "x": np.arange(8.0)}
SETTINGS = {
    "jax_threefry_partitionable": False,
    "jax_debug_nans": True,
    "jax_disable_jit": True,
    "jax_numpy_dtype_promotion": "strict",
    "jax_numpy_rank_promotion": "raise",
    "jax_transfer_guard": "disallow",
}


def figures(table):
    study = {"scenarios": [crjax.Poisson(1)], "sizes": [99], "methods": ["chao"], "replicates": 50}
    groups = crjax.Samples({"a": crjax.Counts(F), "b": crjax.Counts(F + 1)}, are_groups=True)
    return [
        crjax.estimate(F, "chao", replicates=200).upper,
        crjax.estimate(F, "binomial").fitted_model.trials,
        crjax.compare(groups).totals[0].upper,
        crjax.goodness_of_fit(F, "chao").statistic,
        crjax.simulate(study).rows[0]["rmse"],
        crjax.regress("y ~ x", UNITS).se,
        crjax.estimate_batch(table, "chao").size,
        jax.grad(lambda table: crjax.estimate_batch(table, "turing").size)(table),
    ]


@pytest.mark.slow
def test_no_setting_changes_a_result(monkeypatch):
    table, before = jnp.asarray(F), {name: jax.config.values[name] for name in SETTINGS}
    monkeypatch.setenv("CRJAX_CACHE", "")
    monkeypatch.setattr(programs, "_programs", {})
    try:
        for name, value in SETTINGS.items():
            jax.config.update(name, value)
        # The gradient's own seed is a transfer, which no library could avoid.
        with jax.transfer_guard_host_to_device("allow"):
            found = figures(table)
        found.append(crjax.estimate(F, "zelterman", replicates=200).upper)
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
    monkeypatch.setattr(programs, "_programs", {})
    expected = [*figures(table), crjax.estimate(F, "zelterman", replicates=200).upper]
    np.testing.assert_array_equal(np.hstack(found), np.hstack(expected))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name", "value", "others"),
    [
        ("chao", "level", 0.75, {}),
        ("chao", "shape", 1.5, {"kernel": "negative-binomial"}),
        ("chao", "seed", 5, {"replicates": 200}),
        ("adjusted-profile", "delta", 0.5, {"model": "mt"}),
    ],
)
def test_an_option_may_be_traced(method, name, value, others):
    def upper(value):
        return crjax.estimate_batch(F[:3], method, **{name: value}, **others).upper

    assert float(jax.jit(upper)(value)) == pytest.approx(upper(value), rel=1e-9)
    if name == "seed":
        assert float(jax.jit(upper)(jax.random.key(5))) == upper(jax.random.PRNGKey(5)) == upper(5)


# JAX's own, when it makes a basis in single precision for a batch's figures in double.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Explicitly requested dtype float64")
def test_forward_mode_needs_no_double_precision():
    found = jax.hessian(lambda table: crjax.estimate_batch(table, "chao").size)(F)
    f1, f2 = CHIANG_MAI[:2]
    expected = [[1 / f2, -f1 / f2**2], [-f1 / f2**2, f1**2 / f2**3]]
    np.testing.assert_allclose(np.asarray(found)[:2, :2], expected, rtol=1e-6)


def test_codes_equal_their_status():
    def is_ok(tables):
        return crjax.estimate_batch(tables, "chao").status == crjax.Status.OK

    tables = np.stack([F, 0 * F])
    assert is_ok(tables).tolist() == jax.jit(is_ok)(tables).tolist() == [True, False]
    assert (np.array([0, 3]) != crjax.Status.UNDEFINED).tolist() == [True, False]
    assert (np.array(["ok", "boundary"]) == crjax.Status.OK).tolist() == [True, False]
    assert {"ok": 1}[crjax.Status.OK] == 1


def test_help_names_every_option():
    assert [name for name in Options.__annotations__ if name not in crjax.estimate.__doc__] == []
