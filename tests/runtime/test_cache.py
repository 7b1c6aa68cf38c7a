import os
import subprocess
import sys
from importlib import metadata

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import crjax
from crjax import Poisson, version
from crjax.cli.main import main
from crjax.runtime import cache, patches, programs, stored

INCOMPRESSIBLE = np.random.default_rng(0).bytes(1000)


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
        cache.write(path, INCOMPRESSIBLE)
        os.utime(path, (age, age))
    (theirs := tmp_path / "notes.txt").write_bytes(bytes(5000))
    assert cache.read(first) == INCOMPRESSIBLE
    cache.write(third, INCOMPRESSIBLE)
    assert set(tmp_path.iterdir()) == {first, third, theirs}


def test_a_slow_table_is_built_once(monkeypatch, tmp_path):
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))
    built = []

    def table(size):
        built.append(size)
        return np.arange(size)

    found = [stored.remembered(table, size).tolist() for size in (2, 2, 3)]
    assert (found, built) == ([[0, 1], [0, 1], [0, 1, 2]], [2, 3])


def test_a_file_that_others_can_write_to_is_not_opened(run, tmp_path):
    before = os.umask(0)
    try:
        assert (run(), run()) == (True, False)
    finally:
        os.umask(before)
    for path in tmp_path.iterdir():
        path.chmod(0o666)
    assert (run(), run()) == (True, False)


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("CRJAX_CACHE", "~/kept")
    assert cache.folder() == tmp_path / "kept"


def test_an_unfinished_file_counts_toward_the_cap(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_MOST_BYTES", 2500)
    (left := tmp_path / f".a{cache.SUFFIX}.0f.partial").write_bytes(bytes(2000))
    os.utime(left, (0, 0))
    cache.write(kept := tmp_path / f"b{cache.SUFFIX}", INCOMPRESSIBLE)
    assert list(tmp_path.iterdir()) == [kept]


def test_after_an_update_nothing_is_stored(run, monkeypatch):
    monkeypatch.setitem(version._AT_IMPORT, version.__file__, (0, 0))
    assert not run()


def test_a_program_made_under_a_patch_is_not_used_without_it(monkeypatch, tmp_path):
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path))

    def size():
        monkeypatch.setattr(programs, "_programs", {})
        return crjax.estimate([20, 5], "chao", form="bias-corrected").size

    with monkeypatch.context() as patch:
        patch.setattr("crjax.estimators.chao._falling", lambda f, terms: 0 * f + 12)
        assert size() == 25 + 12 / 2 / 6
    assert size() == pytest.approx(25 + 20 * 19 / 2 / 6)
    before = patches.module_digests()
    monkeypatch.setattr("crjax.fitting.newton.MOST_STEPS", 3)
    assert {*patches.module_digests().items()} - {*before.items()}


def test_a_stored_program_is_loaded_for_its_own_back_end(run, monkeypatch):
    load, asked = stored.serialize_executable.deserialize_and_load, []

    def spy(*arguments, **options):
        asked.append(options["backend"])
        return load(*arguments, **options)

    monkeypatch.setattr(stored.serialize_executable, "deserialize_and_load", spy)
    assert (run(), run()) == (True, False)
    assert set(asked) == {jax.devices()[0].client}


@pytest.mark.parametrize("platform", ["cuda", "rocm"])
def test_a_program_that_calls_a_gpus_solver_may_be_stored(platform):
    traced = jax.jit(lambda x: (jnp.linalg.eigh(x), jnp.linalg.cholesky(x))).trace(np.eye(40))
    assert stored._libraries(traced.lower(lowering_platforms=(platform,)))


def test_the_key_has_numpy_and_optax():
    assert all(metadata.version(name) in stored._setting() for name in ("numpy", "optax"))


def test_an_edit_in_place_changes_the_digest(monkeypatch):
    from crjax.fitting import limits

    monkeypatch.setattr(limits, "_LENGTHENING", limits._LENGTHENING.copy())
    before = patches.module_digests()[limits.__name__]
    limits._LENGTHENING[0] += 1
    assert patches.module_digests()[limits.__name__] != before


@pytest.mark.slow
def test_jaxs_own_cache_does_not_spoil_this_one(tmp_path):
    """The second run takes its program from JAX's cache, and the third must not take it broken."""
    command = [sys.executable, "-m", "crjax", "estimate", "--counts", "20,5", "--method", "chao"]
    with_jax_cache = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for own in ("first", "second", "second"):
        settings = with_jax_cache | {"CRJAX_CACHE": str(tmp_path / own)}
        printed = subprocess.check_output([*command, "--json"], env=settings, text=True)
        assert '"size": 65.0' in printed
