"""``pieces`` and ``fit``"""

from argparse import Namespace

from topomatch.cli.commands.options import check_outputs, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.files.load import load_model
from topomatch.transfer.outfit.bind import bind_pieces
from topomatch.transfer.outfit.fit import fit_pieces


def run_pieces(options: Namespace, console: Console) -> str:
    check_outputs(options)
    return save_result(options, bind_pieces(load_model(options.source), load_model(options.target), options.influences))


def run_fit(options: Namespace, console: Console) -> str:
    found = stored_match(options, console, "Fitting")
    fitted = fit_pieces(found, options.pieces, options.source, options.target, influences=options.influences)
    return save_result(options, fitted)
