"""The command ``topomatch``, and the processes that the add-on starts."""

from topomatch.cli.run import main, run_and_exit

__all__ = ["main", "run_and_exit"]
