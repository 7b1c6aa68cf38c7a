"""A job is done in blocks, or refused before it starts."""

import io

import numpy as np
import pytest

import crjax
from crjax import InputError
from crjax.inference import bootstrap
from crjax.runtime import memory


@pytest.fixture
def two_gib(monkeypatch):
    monkeypatch.setattr(memory, "allowed", lambda: 2 << 30)


def test_the_limit_on_a_process_is_heard(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (123 << 20, -1))
    assert memory.allowed() == 123 << 20


def test_results_that_cannot_be_held_are_refused(two_gib):
    with pytest.raises(InputError, match="GiB of memory"):
        crjax.sample(0, crjax.Poisson(1), 100, shape=(10**9,))
    study = {"scenarios": [{"model": "poisson", "mean": 1}], "sizes": [50], "methods": ["chao"]}
    with pytest.raises(InputError, match="Give `out`"):
        crjax.simulate(study, replicates=2 * 10**9, keep_replicates=True)


def test_a_file_that_cannot_be_held_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "allowed", lambda: 1 << 27)
    with pytest.raises(InputError, match="reading this file would take"):
        crjax.read(io.BytesIO(b"P001\n" * 3_000_000))


def test_a_bootstrap_in_blocks_is_the_same_and_holds_one_block_at_a_time(monkeypatch):
    def limits():
        fit = crjax.estimate([30, 10, 5], "turing", replicates=200, seed=3)
        return fit.se, fit.lower, fit.upper

    whole, rows, solve = limits(), [], bootstrap.solve_batch

    def counted(candidates, tables, *arguments, **options):
        rows.append(np.size(tables.frequency))
        return solve(candidates, tables, *arguments, **options)

    monkeypatch.setattr(bootstrap, "solve_batch", counted)
    monkeypatch.setattr(bootstrap, "_CELLS_AT_ONCE", 1300)
    assert limits() == pytest.approx(whole, rel=1e-12)
    assert max(rows) <= 1300
