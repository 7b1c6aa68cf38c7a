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
    cache.is_on = True
    for _ in range(2):
        monkeypatch.setattr(programs, "_programs", {})
        assert float(programs.run(Poisson, "one", np.array(2.0)).mean) == 2
        assert len(list(tmp_path.iterdir())) == 1


def test_a_program_that_calls_an_unknown_library_is_not_stored(monkeypatch, tmp_path):
    monkeypatch.delitem(stored._LIBRARIES, "lapack_")
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    cache.is_on = True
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
