"""``wrap``"""

from argparse import Namespace

from topomatch.cli.commands.options import saved, stored_match
from topomatch.cli.console import Console
from topomatch.files.atomic import check_writable
from topomatch.result.match import FILE_NAMES
from topomatch.transfer.link import Link
from topomatch.transfer.wrap import Wrapping
from topomatch.transfer.wrapped import wrapped_match, wrapped_model


def run_wrap(options: Namespace, console: Console) -> str:
    if options.match_out:
        check_writable(options.match_out, FILE_NAMES, [options.match, options.match / "match.npz"])
    wrapping = Wrapping(options.symmetric, options.smoothness)
    link = Link.of(stored_match(options, console, "Wrapping"), options.source, options.target, wrapping)
    model = wrapped_model(link)
    if options.match_out:
        wrapped_match(link).save(options.match_out)
    return saved(options, model)
