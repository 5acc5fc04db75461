"""``match`` and ``refine``"""

from argparse import Namespace

from topomatch.cli.commands.options import inputs_of, match_of, originals_of, settings_of
from topomatch.cli.console import Console
from topomatch.files.outputs import check_writable
from topomatch.pipeline import match
from topomatch.repin.api import refine, release_pins
from topomatch.result.match import FILE_NAMES
from topomatch_exchange.report import Report


def run_match(options: Namespace, console: Console) -> str:
    settings = settings_of(options)
    check_writable(options.out, FILE_NAMES, inputs_of(options))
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
    for warning in Report(found.report).warnings:
        console.warning(warning)
    device = found.report["device_label"]
    return f"Matched in {sum(found.report['seconds'].values()):.1f} s on the {device}. The result is in {options.out}"


def run_refine(options: Namespace, console: Console) -> str:
    found, out = match_of(options), options.out
    if out.name == "match.npz" and out.with_name("a_to_b.txt").exists():  # alone, it would outdate the files beside it
        out = out.parent
    alone = out.suffix.lower() == ".npz"
    folder, names = (out.parent, [out.name]) if alone else (out, FILE_NAMES)
    check_writable(folder, names, inputs_of(options, "match") + originals_of(found))
    masks = {"ignore_a": options.ignore_a, "ignore_b": options.ignore_b}
    found = (release_pins if options.release else refine)(found, options.pins, progress=console.progress, **masks)
    (found.save_arrays if alone else found.save)(out)
    for warning in Report(found.report).warnings:
        console.warning(warning)
    return f"Refined in {sum(found.report['seconds'].values()):.1f} s. The result is in {options.out}"
