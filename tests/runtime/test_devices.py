"""The path that an accelerator takes, run on the CPU and lowered for CUDA."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import crjax
from benchmarks import tables
from crjax.runtime import blocks, devices, programs

DRAWN = tables.draw(tables.hermite(1, 1.2), 1000, 300, seed=3)[:, :8]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("hermite-mixture", {"components": 2}),
        ("poisson-mixture", {"components": 2, "likelihood": "profile"}),
        pytest.param("ztoi-geometric", {"likelihood": "profile"}, marks=pytest.mark.exhaustive),
    ],
)
@pytest.mark.slow
def test_the_accelerators_path_agrees_and_lowers_for_a_gpu(method, options, as_accelerator):
    expected = crjax.estimate_batch(DRAWN, method, **options).loglik
    as_accelerator()
    fit = jax.jit(lambda rows: crjax.estimate_batch(rows, method, **options).loglik)
    np.testing.assert_allclose(fit(DRAWN), expected, rtol=1e-9)
    exported = jax.export.export(fit, platforms=["cuda"])(DRAWN)
    assert exported.platforms == ("cuda",)
    assert "f64" in exported.mlir_module()
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("method", "classes", "options"),
    [("auto", 8, {}), ("chao", 8, {"replicates": 50}), ("two-list-bayes", 3, {})],
)
@pytest.mark.slow
def test_other_methods_agree_and_lower_too(method, classes, options, as_accelerator):
    rows = DRAWN[:20, :classes]
    expected = crjax.estimate_batch(rows, method, **options).upper
    as_accelerator()
    fit = jax.jit(lambda rows: crjax.estimate_batch(rows, method, **options).upper)
    np.testing.assert_allclose(fit(rows), expected, rtol=1e-9)
    assert "callback" not in jax.export.export(fit, platforms=["cuda"])(rows).mlir_module()


def test_on_an_accelerator_a_batch_makes_one_trip_to_the_host(as_accelerator, monkeypatch):
    many = np.resize(DRAWN, (30_000, 8))
    trips, fetch = [], programs.fetched
    monkeypatch.setattr(programs, "fetched", lambda arrays: trips.append(1) or fetch(arrays))
    expected = crjax.estimate_batch(many, "turing").se
    assert len(trips) == 8
    as_accelerator()
    monkeypatch.setattr(devices, "memory", lambda: 1 << 25)
    assert (blocks.length_for(8), blocks.length_for(1)) == (1024, 8192)
    for given in (many, jax.device_put(many)):
        trips.clear()
        np.testing.assert_allclose(crjax.estimate_batch(given, "turing").se, expected, rtol=1e-12)
        assert len(trips) == 1


@pytest.mark.slow
def test_four_devices_share_a_batch_and_a_callers_sharding_is_kept():
    program = Path(__file__).with_name("four_devices.py")
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run(
        [sys.executable, program], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
