import subprocess
import sys

import pytest

import crjax


def run(program):
    return subprocess.run(
        [sys.executable, "-c", program], input="count\n1\n1\n2\n1", capture_output=True, text=True
    )


def test_importing_and_fitting_change_no_jax_setting():
    done = run(
        "import jax; before = dict(jax.config.values)\n"
        "from crjax import *; estimate([5, 2], 'geometric')\n"
        "print({k: v for k, v in before.items() if jax.config.values[k] != v})"
    )
    assert done.stdout == "{}\n", done.stderr


@pytest.mark.parametrize(
    "arguments", [["estimate", "--help"], ["methods"], ["datasets"], ["read", "-"]]
)
def test_help_and_listings_import_no_jax(arguments):
    done = run(
        "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))\n"
        f"from crjax.cli.main import main; main({arguments})"
    )
    assert done.stdout.endswith("\nFalse\n"), done.stderr


def test_every_public_name_loads():
    assert all(hasattr(crjax, name) for name in crjax.__all__)
