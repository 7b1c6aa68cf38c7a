"""What can go wrong on a Dask cluster, here one on this machine."""

import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import crjax
from crjax.simulation.cluster import Cluster

STUDY = Path(__file__).parent / "format_1" / "study.toml"
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def test_a_wait_for_workers_and_a_lost_scheduler_are_told():
    with LocalCluster(n_workers=0, **LOCAL) as cluster:
        command = [sys.executable, "-m", "crjax", "simulate", STUDY]
        command += ["--scheduler", cluster.scheduler_address]
        run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert "waiting for a worker" in run.stderr.readline()
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (2, False), errors
    assert "scheduler was lost" in errors


@pytest.mark.slow
def test_the_client_starts_no_back_end_and_notices_another_version():
    program = "import sys, crjax\nfrom jax._src.xla_bridge import backends_are_initialized\n"
    program += "crjax.simulate(sys.argv[1], scheduler=sys.argv[2])\n"
    program += "assert not backends_are_initialized()"
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        subprocess.run(
            [sys.executable, "-c", program, STUDY, cluster.scheduler_address], check=True
        )
        client.run(lambda: setattr(sys.modules["crjax.version"], "__version__", "0.0.9"))
        with pytest.raises(crjax.InputError, match=r"a worker has crjax 0\.0\.9"):
            crjax.simulate(STUDY, client=client)


@pytest.mark.parametrize("error", [FileNotFoundError, TimeoutError])
def test_a_jobs_own_error_is_no_fault_of_the_clusters(error):
    def job():
        raise error("of the job")

    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        dask = Cluster(client)
        with pytest.raises(error, match="of the job"):
            dask.result(dask.submit(job))


@pytest.mark.slow
def test_ones_own_code_gives_the_same_results_on_workers():
    def thinned(key, size, mean):
        return crjax.sample(key, crjax.Poisson(mean), size, width=16)

    def on_host(random, size, mean):
        import numpy as np

        return np.bincount(random.poisson(mean, size))[1:]

    @crjax.estimator(traced=False)
    def rival(f):
        return {"unseen": f[1] ** 2 / (2 * f[2]), "se": 1 / int(f[1] % 4)}

    study = {
        "scenarios": [
            {"model": thinned, "vary": {"mean": [1, 1.5]}},
            {"model": on_host, "mean": 1, "traced": False},
        ],
        "methods": ["poisson", rival],
        "tests": [lambda f: f[2] / f[1] / 10],
        "sizes": [300],
        "replicates": 100,
    }
    here = crjax.simulate(study, progress=False)
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster) as client:
        there = crjax.simulate(study, client=client, progress=False)
    assert there.warnings == here.warnings != []
    for table in (
        lambda x: x,
        lambda x: x.tests(),
        lambda x: x.params(),
        lambda x: x.contrasts("rival"),
    ):
        assert table(there).to_csv() == table(here).to_csv()
