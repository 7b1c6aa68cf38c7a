import jax
import jax.numpy as jnp
import numpy as np
import pytest

import crjax
from benchmarks import tables
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION

F = np.array(CHIANG_MAI, float)


@pytest.mark.slow
def test_a_batch_of_several_blocks_agrees_with_single_fits():
    drawn = tables.draw(tables.hermite(1, 1.2), 1000, 10_000, seed=3)[:, :12].reshape(4, -1, 12)
    batch = crjax.estimate_batch(drawn, "hermite")
    assert batch.size.shape == batch.params["mean"].shape == (4, 2500)
    for index in zip(*np.random.default_rng(0).integers((4, 2500), size=(25, 2)).T, strict=True):
        fit = crjax.estimate(drawn[index], "hermite")
        assert crjax.Status.from_code(batch.status[index]) == fit.status
        for name in ("size", "se", "lower", "upper", "loglik"):
            assert getattr(batch, name)[index] == pytest.approx(getattr(fit, name), rel=1e-6)


def test_a_degenerate_table_gets_its_status_and_harms_no_other():
    rows = [F, 0 * F, [9, 0, 0, 0, 0, 0], -F, F * np.nan, F + np.inf, F / 7]
    batch = crjax.estimate_batch(rows, "poisson")
    statuses = ["ok", "undefined", "unbounded", "undefined", "undefined", "undefined", "ok"]
    assert [crjax.Status.from_code(code) for code in batch.status] == statuses
    assert batch.size[[0, -1]] == pytest.approx([1049.453, 1049.453 / 7], rel=1e-6)
    assert crjax.estimate_batch(np.zeros((0, 6)), "poisson").size.shape == (0,)


def test_an_open_class_for_each_table():
    rows = [[15169, 1957, 393, 99, 28]] * 2
    batch = crjax.estimate_batch(rows, "geometric", tail=(6, [16, 0]))
    assert batch.size == pytest.approx([114092.6, 17646 / (1 - 17646 / 20798)], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "figure"),
    [
        ("hermite", {}, "size"),
        ("hermite", {"validation": CHIANG_MAI_VALIDATION}, "se"),
        ("geometric", {"likelihood": "profile"}, "upper"),
    ],
)
def test_gradients_match_finite_differences(method, options, figure):
    def value(table):
        return getattr(crjax.estimate_batch(table, method, **options), figure)

    table, steps = F + 1, 1e-2 * np.eye(6)
    up, down = value(np.stack([table + steps, table - steps]))
    # The caller here works in single precision, as JAX does by default.
    gradient = jax.jit(jax.grad(value))(jnp.asarray(table))
    np.testing.assert_allclose(gradient, (up - down) / 2e-2, rtol=1e-3)


def test_double_precision_inside_a_callers_jit_and_vmap():
    sizes = jax.vmap(jax.jit(lambda table: crjax.estimate_batch(table, "geometric").size))
    exact = 389 / (1 - 389 / 486)
    found = np.asarray(sizes(jnp.asarray([F, 2 * F])))
    np.testing.assert_allclose(found, [exact, 2 * exact], rtol=1e-10)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (5, {}, "last axis"),
        ([[1, 2], [1]], {}, "rows of one length"),
        ([F, F], {"validation": [F, F, F]}, "does not match"),
        ([F], {"tail": 7}, "tail must be a pair"),
    ],
)
def test_bad_shapes_are_refused(rows, options, message):
    with pytest.raises(crjax.InputError, match=message):
        crjax.estimate_batch(rows, "poisson", **options)
