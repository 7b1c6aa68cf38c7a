"""The path that an accelerator takes, run on the CPU and lowered for CUDA."""

import jax
import numpy as np
import pytest

import crjax
from benchmarks import tables

DRAWN = tables.draw(tables.hermite(1, 1.2), 1000, 300, seed=3)[:, :8]


@pytest.mark.parametrize(
    ("method", "options"),
    [("hermite-mixture", {"components": 2}), ("ztoi-geometric", {"likelihood": "profile"})],
)
def test_the_accelerators_path_agrees_and_lowers_for_a_gpu(method, options, as_accelerator):
    expected = crjax.estimate_batch(DRAWN, method, **options).loglik
    as_accelerator()
    fit = jax.jit(lambda rows: crjax.estimate_batch(rows, method, **options).loglik)
    np.testing.assert_allclose(fit(DRAWN), expected, rtol=1e-9)
    exported = jax.export.export(fit, platforms=["cuda"])(DRAWN)
    assert exported.platforms == ("cuda",)
    assert "f64" in exported.mlir_module()
    assert "callback" not in exported.mlir_module()
