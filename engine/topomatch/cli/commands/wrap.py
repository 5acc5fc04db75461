"""``wrap``"""

from argparse import Namespace

from topomatch.cli.commands.options import save_match_of_result, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.transfer.link import Link
from topomatch.transfer.wrap import Wrapping
from topomatch.transfer.wrapped import wrapped_match, wrapped_model


def run_wrap(options: Namespace, console: Console) -> str:
    wrapping = Wrapping(options.symmetric, options.smoothness)
    link = Link.of(stored_match(options, console, "Wrapping"), options.source, options.target, wrapping)
    model = wrapped_model(link)
    if options.match_out:
        save_match_of_result(options, wrapped_match(link))
    return save_result(options, model)
