"""``match`` and ``refine``"""

from argparse import Namespace

from topomatch.cli.commands.options import match_of, settings_of
from topomatch.cli.console import Console
from topomatch.files.atomic import check_writable
from topomatch.pipeline import match
from topomatch.repin.api import refine
from topomatch.result.match import FILE_NAMES


def run_match(options: Namespace, console: Console) -> str:
    settings = settings_of(options)
    check_writable(options.out, FILE_NAMES, (options.a, options.b))
    found = match(
        options.a,
        options.b,
        pins=options.pins,
        ignore_a=options.ignore_a,
        ignore_b=options.ignore_b,
        settings=settings,
        progress=console.progress,
    )
    found.save(options.out, preview=options.preview)
    for warning in found.report["warnings"]:
        console.warning(warning)
    return f"Matched in {sum(found.report['seconds'].values()):.1f} s. The result is in {options.out}"


def run_refine(options: Namespace, console: Console) -> str:
    alone = options.out.suffix.lower() == ".npz"
    folder, names = (options.out.parent, [options.out.name]) if alone else (options.out, FILE_NAMES)
    check_writable(folder, names, [options.pins])
    masks = {"ignore_a": options.ignore_a, "ignore_b": options.ignore_b}
    found = refine(match_of(options), options.pins, progress=console.progress, **masks)
    (found.save_arrays if alone else found.save)(options.out)
    for warning in found.report["warnings"]:
        console.warning(warning)
    return f"Refined in {sum(found.report['seconds'].values()):.1f} s. The result is in {options.out}"
