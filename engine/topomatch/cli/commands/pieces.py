"""``pieces``"""

from argparse import Namespace

from topomatch.cli.commands.options import saved
from topomatch.cli.console import Console
from topomatch.files.load import load_model
from topomatch.files.save import check_model_path
from topomatch.transfer.dressed import dressed


def run_pieces(options: Namespace, console: Console) -> str:
    check_model_path(options.out, [options.source, options.target])
    return saved(options, dressed(load_model(options.source), load_model(options.target), options.influences))
