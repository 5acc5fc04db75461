"""``wrap``"""

from argparse import Namespace

from topomatch.cli.commands.options import save_match_of_result, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.files.save import save_model
from topomatch.transfer.kept import Kept
from topomatch.transfer.link import Link
from topomatch.transfer.wrap import Wrapping
from topomatch.transfer.wrapped import wrapped_match, wrapped_model


def run_wrap(options: Namespace, console: Console) -> str:
    wrapping = Wrapping(options.symmetric, options.smoothness)
    link = Link.of(stored_match(options, console, "Wrapping"), options.source, options.target, wrapping)
    kept = Kept.of(link, options.keep_extras, options.kinds)
    model = wrapped_model(kept.link)
    if options.match_out:
        save_match_of_result(options, wrapped_match(kept.link))
    if options.extras_out and kept.pieces:
        save_model(options.extras_out, kept.pieces)
    return save_result(options, model if options.extras_out else kept.add_to(model))
