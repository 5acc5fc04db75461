"""``transfer``, ``clean`` and ``recut``"""

from argparse import Namespace

from topomatch.cli.commands.options import match_of, save_match_of_result, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.files.load import load_mesh, load_model
from topomatch.transfer.api import clean, transfer_data
from topomatch.transfer.recut import recut_match


def run_transfer(options: Namespace, console: Console) -> str:
    found = stored_match(options, console, "Transferring")
    choices = {"influences": options.influences, "cut_seams": options.cut_seams}
    return save_result(options, transfer_data(found, options.source, options.target, **choices))


def run_clean(options: Namespace, console: Console) -> str:
    model, found = clean(stored_match(options, console, "Cleaning"), options.target)
    if options.match_out:
        save_match_of_result(options, found)
    return save_result(options, model)


def run_recut(options: Namespace, console: Console) -> str:
    """The match for a --target that the add-on has --cut along A's seams. This command is not public."""
    cut = load_mesh(options.cut, "The cut mesh")
    recut_match(match_of(options), load_model(options.target).vertices, cut).save_arrays(options.out)
    return "Matched"
