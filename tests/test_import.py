import subprocess
import sys

import crjax


def run(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


def test_importing_and_fitting_change_no_jax_setting():
    done = run(
        "import jax; before = dict(jax.config.values)\n"
        "from crjax import *; estimate([5, 2], 'geometric')\n"
        "print({k: v for k, v in before.items() if jax.config.values[k] != v})"
    )
    assert done.stdout == "{}\n", done.stderr


def test_help_imports_no_jax():
    done = run(
        "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))\n"
        "from crjax.cli.main import main; main(['estimate', '--help'])"
    )
    assert done.stdout.endswith("\nFalse\n"), done.stderr


def test_every_public_name_loads():
    assert all(hasattr(crjax, name) for name in crjax.__all__)
