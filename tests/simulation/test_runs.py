"""The same results, however and wherever a study is run."""

import csv
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas
import pytest
from distributed import Client, LocalCluster

import crjax
from crjax.cli.main import main

STUDY = """
seed = 1
replicates = 6000
sizes = [50, 1000]
methods = ["chao", { method = "geometric", label = "=MLE" }]

[[scenarios]]
model = "poisson"
mean = 1.0
"""
COMMAND = [sys.executable, "-c", "from crjax.cli.main import main; raise SystemExit(main())"]


def approx(rows):
    return [
        {k: v if isinstance(v, str) else pytest.approx(v, rel=1e-9) for k, v in row.items()}
        for row in rows
    ]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def expected(study):
    return approx(crjax.simulate(study).rows)


@pytest.mark.slow
def test_a_cell_does_not_depend_on_the_chunks_or_on_its_neighbours(study, expected):
    scenarios = [crjax.Poisson(3), {"model": "poisson", "mean": 1.0}]
    rows = crjax.simulate(
        study, scenarios=scenarios, sizes=[1000], methods=["chao"], chunk=700
    ).rows
    assert rows[1] == expected[2]
    assert crjax.simulate(study, seed=2).rows[2] != expected[2]


@pytest.mark.slow
def test_on_four_devices(study, expected, tmp_path):
    program = "import sys, jax, crjax; assert jax.device_count() == 4\n"
    program += "crjax.simulate(sys.argv[1], out=sys.argv[2])"
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", program, study, tmp_path], env=os.environ | flags, check=True
    )
    assert crjax.Simulation.load(tmp_path).rows == expected


@pytest.mark.slow
def test_on_a_cluster_and_after_one_of_its_workers_is_killed(study, expected, tmp_path):
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**settings, dashboard_address=None) as cluster, Client(cluster) as client:
        flags = ["--scheduler", cluster.scheduler_address, "--chunk", "500", "--out", str(tmp_path)]
        assert main(["simulate", str(study), *flags]) == 0
        assert crjax.Simulation.load(tmp_path).rows == expected

        victim, process = next(iter(client.run(os.getpid).items()))
        had_work = []

        def kill_once_it_has_work():
            while not client.processing()[victim]:
                time.sleep(0.01)
            os.kill(process, 9)
            had_work.append(True)

        threading.Thread(target=kill_once_it_has_work, daemon=True).start()
        assert crjax.simulate(study, client=client, chunk=500).rows == expected
        assert had_work


@pytest.mark.slow
def test_a_killed_run_resumes(study, expected, tmp_path):
    run = subprocess.Popen(
        [*COMMAND, "simulate", study, "--out", tmp_path, "--chunk", "2", "--keep-replicates"]
    )
    record, done = tmp_path / "results.json", 0
    while not done and run.poll() is None:
        time.sleep(0.02)
        done = record.exists() and json.loads(record.read_text())["replicates"]
    run.kill()
    run.wait()
    with pytest.raises(crjax.InputError, match="not finished"):
        crjax.Simulation.load(tmp_path)
    assert crjax.simulate(study, out=tmp_path, keep_replicates=True).rows == expected
    kept = crjax.Simulation.load(tmp_path).replicates()
    pandas.testing.assert_frame_equal(
        kept, crjax.simulate(study, keep_replicates=True).replicates()
    )
    assert len(kept) == 4 * 6000
    last = kept[(kept["true_size"] == 1000) & (kept["method"] == "=MLE")]
    assert last["size"].mean() == expected[3]["mean"]
    assert ((last["lower"] <= 1000) & (last["upper"] >= 1000)).mean() == expected[3]["coverage"]
    assert (last["status"] == "ok").mean() == expected[3]["share_ok"]
    next(tmp_path.glob("replicates/*.npz")).unlink()
    with pytest.raises(crjax.InputError, match="missing or damaged"):
        crjax.Simulation.load(tmp_path).replicates()


def test_no_sum_mixes_two_versions(tmp_path):
    folder = Path(__file__).parent / "format_1"
    stored = json.loads((folder / "unfinished.json").read_text())
    stored["versions"] = old = {"crjax": "0.0.9", "jax": "0.9.0"}
    stored["tallies"][0]["covered"] = 0
    (tmp_path / "results.json").write_text(json.dumps(stored))
    resumed = crjax.simulate(folder / "study.toml", out=tmp_path).rows
    assert resumed == approx(crjax.Simulation.load(folder).rows)
    assert json.loads((tmp_path / "results.json").read_text())["earlier_versions"] == [old]


@pytest.mark.slow
def test_a_study_runs_a_users_code_only_if_that_is_allowed(expected, tmp_path, capsys, monkeypatch):
    code = "import crjax\nclass Own(crjax.Poisson): pass\n"
    code += "mine = crjax.estimator(lambda f: f[1] ** 2 / (2 * f[2]))\n"
    (tmp_path / "our_lab.py").write_text(code)
    study, out = tmp_path / "own.toml", str(tmp_path / "out")
    own = STUDY.replace('"chao"', '"our_lab:mine"').replace('"poisson"', '"our_lab:Own"')
    study.write_text(own.replace('"geometric"', '"chao"'))
    assert main(["simulate", str(study)]) == 2
    assert "--allow-code" in capsys.readouterr().err
    assert "our_lab" not in sys.modules

    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path / "cache"))
    assert main(["simulate", str(study), "--allow-code", "--out", out]) == 0
    mine, chao = crjax.Simulation.load(out).rows[2:]
    assert mine["rmse"] == pytest.approx(chao["rmse"])
    assert mine["rmse"] == pytest.approx(expected[2]["rmse"].expected, rel=0.05)

    sys.modules.pop("our_lab")
    (tmp_path / "our_lab.py").write_text(code.replace("(2 *", "(2.5 *"))
    assert main(["simulate", str(study), "--allow-code", "--out", out]) == 2
    assert "differs in methods" in capsys.readouterr().err
    changed = crjax.simulate(study, allow_code=True).rows[2]
    assert changed["mean"] < 0.95 * mine["mean"]
    sys.modules.pop("our_lab")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1", "released"])
def test_a_folder_in_the_first_format_opens_and_resumes(name, tmp_path):
    folder = Path(__file__).parent / name
    (tmp_path / "results.json").write_bytes((folder / "unfinished.json").read_bytes())
    resumed = crjax.simulate(folder / "study.toml", out=tmp_path).rows
    assert resumed == approx(crjax.Simulation.load(folder).rows)


@pytest.mark.parametrize(
    "change",
    [
        {"rows": None},
        {"rows": [{}]},
        {"cells": 7},
        {"cells": "1"},
        {"replicates": -1},
        {"tallies": []},
        {"complete": True},
        {"study": {}},
    ],
    ids=str,
)
def test_results_that_are_valid_json_but_damaged_are_refused(change, tmp_path):
    folder = Path(__file__).parent / "format_1"
    damaged = json.dumps(json.loads((folder / "unfinished.json").read_text()) | change)
    (tmp_path / "results.json").write_text(damaged)
    with pytest.raises(crjax.InputError, match="damaged"):
        crjax.simulate(folder / "study.toml", out=tmp_path)
    assert (tmp_path / "results.json").read_text() == damaged


def test_the_folder_and_its_exports(study, expected, tmp_path, capsys):
    assert main(["simulate", str(study), "--out", str(tmp_path), "--parquet"]) == 0
    assert "6,000 replicates" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert [row["method"] for row in rows[:2]] == ["chao", "'=MLE"]
    assert {"scenario", "size", "relative_bias", "rrmse", "coverage"} <= rows[0].keys()
    frame = pandas.read_parquet(tmp_path / "summary.parquet")
    assert frame.equals(crjax.Simulation.load(tmp_path).to_frame())
    assert frame.to_dict("records") == expected


def test_a_folder_that_is_not_this_studys_is_left_alone(study, tmp_path):
    crjax.simulate(study, out=tmp_path / "one")
    before = {path: path.read_bytes() for path in (tmp_path / "one").iterdir()}
    with pytest.raises(crjax.InputError, match="another study, which differs in seed"):
        crjax.simulate(study, seed=2, out=tmp_path / "one")
    with pytest.raises(crjax.InputError, match="holds other files"):
        crjax.simulate(study, out=tmp_path)
    assert before == {path: path.read_bytes() for path in (tmp_path / "one").iterdir()}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicate", "unknown key 'replicate'. Did you mean 'replicates'"),
        ("6000", "0", "replicates must be a whole number from 2"),
        ("[50, 1000]", "[50, -3]", "sizes, entry 2"),
        ("[50, 1000]", "50", "`sizes`, as a list"),
        ('"chao"', '"choa"', "methods, entry 1: unknown method 'choa'. Did you mean 'chao'"),
        ('"chao"', '"chapman"', "chapman needs two lists"),
        ('"chao"', '"chao", "chao"', "listed twice"),
        ("label", "lable", "Did you mean 'label'"),
        ('label = "=MLE"', 'kernel = "poisson"', "does not take the option 'kernel'"),
        ('"poisson"', '"poison"', "Did you mean 'poisson'"),
        ("model", "modle", "Did you mean 'model'"),
        ("mean =", "maen =", "scenarios, entry 1: unknown key 'maen'. Did you mean 'mean'"),
        ("1.0", "-1.0", "mean must be in (0, inf)"),
        ("1.0", '"one"', "mean must be a number"),
        ("1.0", "[1, 2]", "use a mixture"),
        ('"poisson"', '"hermite"', "needs `dispersion`"),
        ("1.0", "1.0\nextra_ones = 60", "more than the population size of 50"),
        ("seed = 1", "seed 1", "not a TOML file"),
        pytest.param("[50, 1000]", "[" * 5000 + "]" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(old, new, message, tmp_path, capsys):
    (tmp_path / "bad.toml").write_text(STUDY.replace(old, new))
    assert main(["simulate", str(tmp_path / "bad.toml"), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
