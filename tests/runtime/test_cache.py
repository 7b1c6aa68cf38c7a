import os

import jax.numpy as jnp
import numpy as np
import pytest

from crjax import Poisson
from crjax.cli.main import main
from crjax.runtime import cache, programs, stored


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    """Runs the command as a new process would, and says whether it stored a program."""
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))

    def run():
        monkeypatch.setattr(programs, "_programs", {})
        before = {path: path.stat().st_ino for path in tmp_path.iterdir()}
        assert main(["estimate", "--counts", "20,5", "--method", "chao", "--json"]) == 0
        assert '"size": 65.0' in capsys.readouterr().out
        return before != {path: path.stat().st_ino for path in tmp_path.iterdir()}

    return run


def test_a_program_is_stored_once_and_again_if_it_is_damaged(run, tmp_path):
    assert (run(), run()) == (True, False)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert (run(), run()) == (True, False)


def test_a_stored_program_gives_back_a_module(monkeypatch, tmp_path):
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    for _ in range(2):
        monkeypatch.setattr(programs, "_programs", {})
        assert float(programs.run(Poisson, "one", np.array(2.0)).mean) == 2
        assert len(list(tmp_path.iterdir())) == 1


def test_a_program_that_calls_an_unknown_library_is_not_stored(monkeypatch, tmp_path):
    monkeypatch.delitem(stored._LIBRARIES, "lapack_")
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    assert programs.run(jnp.linalg.cholesky, "one", np.array([[4.0]])).item() == 2
    assert not list(tmp_path.iterdir())


def test_a_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    tmp_path.chmod(0o777)
    assert not run()


def test_a_cache_that_cannot_be_written_costs_only_time(run, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.replace", refuse)
    assert not run()


def test_beyond_the_cap_the_files_used_longest_ago_go(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_MOST_BYTES", 2500)
    first, second, third = (tmp_path / f"{name}{cache.SUFFIX}" for name in "abc")
    for age, path in enumerate((first, second)):
        cache.write(path, bytes(1000))
        os.utime(path, (age, age))
    (theirs := tmp_path / "notes.txt").write_bytes(bytes(5000))
    assert cache.read(first) == bytes(1000)
    cache.write(third, bytes(1000))
    assert set(tmp_path.iterdir()) == {first, third, theirs}


def test_a_slow_table_is_built_once(monkeypatch, tmp_path):
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    built = []

    def table(size):
        built.append(size)
        return np.arange(size)

    found = [stored.remembered(table, size).tolist() for size in (2, 2, 3)]
    assert (found, built) == ([[0, 1], [0, 1], [0, 1, 2]], [2, 3])
