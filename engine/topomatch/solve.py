"""From two prepared surfaces to a solution: the outline of each quality."""

from dataclasses import replace

from topomatch.arrays import Ints
from topomatch.candidates import different_answers, doubts, score
from topomatch.devices import choose_device
from topomatch.direct import DirectSolver
from topomatch.lift import lift, through_template
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.report import describe_edit
from topomatch.settings import Settings
from topomatch.solution import Solution
from topomatch.template import choose_source, template_of
from topomatch.topology.bridges import with_suspects
from topomatch.topology.editor import Editor


def solve(surfaces: tuple[Surface, Surface], pins: Ints, settings: Settings, tracker: Tracker) -> Solution:
    if settings.quality != "paper":
        return _direct(surfaces, pins, settings, tracker)
    unused = "The published method has no pins and no candidates: they were not used."
    return replace(_published(surfaces, settings, tracker), warnings=[unused] * bool(len(pins) or settings.candidate))


def _direct(surfaces: tuple[Surface, Surface], pins: Ints, settings: Settings, tracker: Tracker) -> Solution:
    device, thorough = choose_device(settings.device), settings.quality == "thorough"
    solver, pace = DirectSolver(settings, device), 0.6 if thorough else 1.0
    report: dict[str, object] = {"device": str(device)}

    with tracker.stage("Searching", 0.5 * pace):
        a, b = (
            with_suspects(vertex_graph(surface.mesh, surface.origins, surface.given_points[pinned]))
            for surface, pinned in zip(surfaces, pins.T, strict=True)
        )
        candidates = solver.search(a, b, tracker)
        answers = different_answers(candidates)
        report["candidate"], report["candidates"] = min(settings.candidate, len(answers) - 1), len(answers)
        coarse, warnings = answers[min(settings.candidate, len(answers) - 1)], doubts(answers, settings.aligned)
        if settings.candidate >= len(answers):
            warnings.append(f"The search found only {len(answers)} different answers. This is the last; try pins.")
    with tracker.stage("Cutting", 0.75 * pace):
        editor = Editor(a.mesh, b.mesh, device)
        if settings.topology:
            coarse, a, b = solver.adapt(coarse, a, b, editor, tracker)
    with tracker.stage("Deforming", 0.9 * pace):
        fit = solver.polish(coarse, a, b)
        source = choose_source(fit, settings.template)
        if settings.topology:
            fit = editor.rebuild_if_tangled(editor.cut_seams(fit), source)
    if thorough:
        with tracker.stage("Optimising", 0.95):
            from topomatch.neural.qualities import continued

            own, report["neural"] = continued(fit.seen_from(source), settings, device, tracker)
            fit = own.seen_from(source)
    with tracker.stage("Mapping", 1.0):
        template = template_of(fit, source)
        maps = [lift(fit.seen_from(side), surfaces[side], surfaces[1 - side]) for side in (0, 1)]
        silhouette = editor.silhouette_loss(template.poses[1 - source], source)
    report["scores"] = {
        "candidates": [score(x, settings.aligned) for x in answers],
        "residual": fit.residual,
        "silhouette": silhouette,
    }
    return Solution(
        template, maps, report | {"cuts": [describe_edit(edit, surfaces) for edit in editor.edits]}, warnings
    )


def _published(surfaces: tuple[Surface, Surface], settings: Settings, tracker: Tracker) -> Solution:
    from topomatch.neural.qualities import published

    device, source = choose_device(settings.device), int(settings.template == "b")
    with tracker.stage("Optimising", 0.99):
        template, summary = published((surfaces[0].mesh, surfaces[1].mesh), source, settings, device, tracker)
    with tracker.stage("Mapping", 1.0):
        maps = [through_template(template, side, surfaces[side], surfaces[1 - side]) for side in (0, 1)]
    scores = {"silhouette": summary["silhouette_loss"]}
    return Solution(template, maps, {"device": str(device), "neural": summary, "scores": scores, "cuts": []})
