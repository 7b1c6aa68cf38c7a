"""What only a new process shows."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from crjax.cli.main import parser

CRJAX = [sys.executable, "-m", "crjax"]
UNITS = "y,age,sex\n" + "".join(
    f"{1 + (n % 3 == 0) + (n % 7 == 0)},{20 + n % 11},{'fm'[n % 2]}\n" for n in range(60)
)
STUDY = Path(__file__).parents[1] / "simulation" / "format_1" / "study.toml"
TABLE = ["--counts", "60,14,5,1"]
COMMANDS = {
    "estimate": [*TABLE, "--method", "negative-binomial", "--method", "npmle"],
    "read": ["units.csv"],
    "regress": ["units.csv", "--formula", "y ~ age"],
    "strata": ["units.csv", "--by", "sex", "--count-column", "y"],
    "report": [*TABLE, "--method", "geometric", "-o", "page.html"],
    "check": TABLE,
    "accumulate": TABLE,
    "stress": [*TABLE, "--method", "chao", "--simulations", "20"],
    "influence": [*TABLE, "--method", "geometric"],
    "plan": [*TABLE, "--method", "geometric"],
    "simulate": [str(STUDY), "--out", "results{run}"],
    "methods": [],
    "datasets": [],
}


def run(arguments, environment=(), **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(
        [*CRJAX, *arguments], env=os.environ | dict(environment), text=True, **options
    )


def test_every_command_is_run_twice():
    listed = parser().format_help().partition("COMMAND\n")[2].partition("\n\n")[0]
    assert {line.split()[0] for line in listed.splitlines() if line[4] != " "} == set(COMMANDS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    COMMANDS,
)
def test_a_second_run_on_the_same_cache_prints_the_same(name, tmp_path, tmp_path_factory):
    (tmp_path / "units.csv").write_text(UNITS)
    cache = {"CRJAX_CACHE": str(tmp_path_factory.getbasetemp() / "cache")}
    first, second = (
        run([name, *(word.format(run=n) for word in COMMANDS[name])], cache, cwd=tmp_path)
        for n in (1, 2)
    )
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert second.stdout == first.stdout.replace("results1", "results2") != ""


def test_ctrl_c_stops_a_run_while_jax_is_imported():
    command = [sys.executable, "-X", "importtime", "-m", "crjax", "estimate", *TABLE]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        next(line for line in process.stderr if b"jax._src.lib" in line)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, output, b"Traceback" in errors) == (130, b"", False)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named():
    with open("/dev/full", "w") as full:
        done = run(["methods"], stdout=full)
    assert done.returncode == 2
    assert done.stderr == "crjax: error: cannot write the output (No space left on device).\n"


def test_letters_that_the_terminal_lacks_are_explained():
    done = run(["read", "-"], {"PYTHONIOENCODING": "ascii"}, input="id,visits,ภาค\na,1,x\nb,2,y")
    assert "\\u0e20" in done.stdout
    assert "PYTHONIOENCODING" in done.stderr
