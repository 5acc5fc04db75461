"""``human``"""

from argparse import Namespace

from topomatch.cli.commands.options import check_outputs, save_match_of_result, save_result, settings_of
from topomatch.cli.commands.rig import rigging_of, save_rigged
from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.files.load import load_model
from topomatch.human.body import base_human
from topomatch.human.choice import FETCHING, match_human
from topomatch.progress import Tracker
from topomatch.transfer.api import clean, make_rigger
from topomatch.transfer.bake import bake_wrap
from topomatch.transfer.kept import Kept
from topomatch.transfer.link import Link
from topomatch.transfer.rigged import Rigging
from topomatch.transfer.wrapped import wrapped_model
from topomatch_exchange.doubts import warnings_for_rig
from topomatch_exchange.report import Report


def run_human(options: Namespace, console: Console) -> str:
    kind = None if options.rig == "none" else options.rig
    if bool(options.job) != bool(options.target):
        raise TopoMatchError("Name a job and a mesh, as in `topomatch human rig scan.glb`, or neither.")
    check_outputs(options)
    rigging, kinds = rigging_of(options), options.kinds if options.job == "wrap" else None
    if options.job != "rig" and (rigging != Rigging(kinds=kinds) or options.joints_out or options.kinds_out):
        raise TopoMatchError("The options of a rig need that job, as in `topomatch human rig scan.glb`.")
    if options.job != "wrap" and options.keep_extras:
        raise TopoMatchError("Only a wrap takes --keep-extras, as in `topomatch human wrap scan.glb --keep-extras`.")
    if not options.job:
        with Tracker(console.progress).stage(FETCHING, 1):
            human = base_human(kind, options.build, head=options.head, up=options.up)
        return save_result(options, human)
    settings = settings_of(options, fine=options.job != "rig" or bool(options.match_out))
    choices = {"rig": kind, "up": options.up, "ignore": options.ignore, "settings": settings}
    model, found = match_human(options.target, progress=console.progress, **choices)
    warnings = Report(found.report).warnings
    for warning in warnings_for_rig(warnings) if options.job == "rig" else warnings:
        console.warning(warning)
    target = load_model(options.target)
    if options.job == "rig":
        if not model.skeleton:
            raise TopoMatchError("A head, or a human with no rig, has no skeleton to give. Use `wrap` for face shapes.")
        rigged = make_rigger(model, target, found, cut=True).rig(rigging)
    elif options.job == "wrap":
        painted = options.out.suffix.lower() != ".ply" and bool(target.materials or target.with_role("colour"))
        link = (kept := Kept.of(Link.of(found, model, target), options.keep_extras, kinds)).link
        model = kept.add_to(bake_wrap(link.match, model, target, size=options.size) if painted else wrapped_model(link))
    elif options.job == "clean":
        model = clean(found, target)[0]
    if options.match_out and options.job == "match":
        save_match_of_result(options, found)
    elif options.match_out:
        found.save(options.match_out)
    saved = save_rigged(options, rigged) if options.job == "rig" else save_result(options, model)
    return f"Matched on the {found.report['device_label']}. {saved}"
