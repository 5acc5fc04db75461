"""``transfer``, ``rig`` and ``clean``"""

from argparse import Namespace

from topomatch.cli.commands.options import saved, stored_match
from topomatch.cli.console import Console
from topomatch.files.atomic import check_writable
from topomatch.files.save import check_model_path
from topomatch.result.match import FILE_NAMES
from topomatch.transfer.api import clean, rig, transfer_data


def run_transfer(options: Namespace, console: Console) -> str:
    found = stored_match(options, console, "Transferring")
    choices = {"influences": options.influences, "cut_seams": options.cut_seams}
    return saved(options, transfer_data(found, options.source, options.target, **choices))


def run_rig(options: Namespace, console: Console) -> str:
    found = stored_match(options, console, "Rigging") if options.match else None
    check_model_path(options.out, [options.source, options.target])
    choices = {"rest_pose": options.rest_pose, "influences": options.influences, "cut": not options.keep_bridges}
    return saved(options, rig(options.source, options.target, match=found, **choices))


def run_clean(options: Namespace, console: Console) -> str:
    if options.match_out:
        check_writable(options.match_out, FILE_NAMES, [options.match, options.match / "match.npz"])
    model, found = clean(stored_match(options, console, "Cleaning"), options.target)
    if options.match_out:
        found.save(options.match_out)
    return saved(options, model)
