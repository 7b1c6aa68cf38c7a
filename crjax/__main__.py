"""`python -m crjax`."""

from crjax.cli.main import run_as_process

run_as_process()
