"""``wrap``"""

from argparse import Namespace

from topomatch.cli.commands.options import saved, stored_match
from topomatch.cli.console import Console
from topomatch.transfer.api import wrap


def run_wrap(options: Namespace, console: Console) -> str:
    return saved(options, wrap(stored_match(options, console, "Wrapping"), options.source, options.target))
