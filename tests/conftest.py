import gc
import os

import jax
import pytest

from crjax.runtime import devices, programs


def pytest_configure(config):
    """The workers, and the commands that they start, share what is compiled."""
    os.environ["CRJAX_CACHE"] = str(config.rootpath / ".pytest_cache" / "programs")
    gc.set_threshold(100_000, 50, 100)
    # What the tests jit themselves runs once, so it is compiled as crjax compiles a small job.
    flags = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
    older_generator = " --xla_cpu_use_fusion_emitters=false" * jax.__version__.startswith("0.10.")
    os.environ.setdefault("XLA_FLAGS", flags + older_generator)
    jax.config.update("jax_traceback_in_locations_limit", 0)


@pytest.fixture
def double_precision():
    """For tests that call the numerical core, which the public functions wrap in this."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def as_accelerator(monkeypatch):
    """Call it to take, from there on and on the CPU, the path that a GPU would."""

    def switch():
        monkeypatch.setenv("CRJAX_CACHE", "")
        monkeypatch.setattr(devices, "on_accelerator", lambda: True)
        monkeypatch.setattr(programs, "_programs", {})
        programs._nested.cache_clear()
        jax.clear_caches()

    yield switch
    programs._nested.cache_clear()
    jax.clear_caches()
