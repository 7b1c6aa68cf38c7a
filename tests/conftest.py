import jax
import pytest

from crjax.runtime import cache, devices, programs


@pytest.fixture
def double_precision():
    """For tests that call the numerical core, which the public functions wrap in this."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(autouse=True)
def no_cache_in_home(monkeypatch):
    monkeypatch.setenv("CRJAX_CACHE", "")
    yield
    cache.is_on = False


@pytest.fixture
def as_accelerator(monkeypatch):
    """Call it to take, from there on and on the CPU, the path that a GPU would."""

    def switch():
        monkeypatch.setattr(devices, "on_accelerator", lambda: True)
        monkeypatch.setattr(programs, "_programs", {})
        programs._nested.cache_clear()
        jax.clear_caches()

    yield switch
    programs._nested.cache_clear()
    jax.clear_caches()
