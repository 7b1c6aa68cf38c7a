import jax
import pytest

from crjax.runtime import cache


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
