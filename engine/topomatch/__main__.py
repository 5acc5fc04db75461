"""``python -m topomatch`` is the command ``topomatch``."""

from topomatch.cli import run_and_exit

run_and_exit()
