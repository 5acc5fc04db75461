"""From two prepared surfaces to a solution: the outline of each quality."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.arrays import Ints
from topomatch.candidates import different_answers, doubts, score
from topomatch.deform.fit import Fit, Schedule
from topomatch.direct import ONE_BUILD, DirectSolver
from topomatch.efforts import EFFORTS
from topomatch.lift import lift, through_template
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.report import describe_edit
from topomatch.settings import Settings
from topomatch.solution import Solution
from topomatch.template import choose_source, template_of
from topomatch.threads import in_parallel
from topomatch.topology.bridges import with_suspects
from topomatch.topology.editor import Editor
from topomatch.torch_process import device_name

SWITCH = 0.99  # the wide search of ``thorough`` must bring the residual down to this share of the standard one's
REFINE = Schedule(60, (0.02, 0.001), sliding=40)  # ends ``thorough``; between unlike builds the map would only slip


def solve(surfaces: tuple[Surface, Surface], pins: Ints, settings: Settings, tracker: Tracker) -> Solution:
    if settings.quality != "paper":
        return _direct(surfaces, pins, settings, tracker)
    unused = "The published method has no pins and no candidates: they were not used."
    return replace(_published(surfaces, settings, tracker), warnings=[unused] * bool(len(pins) or settings.candidate))


@dataclass(frozen=True, eq=False)
class _Run:
    """One pass of the direct solver: its fit between the cut meshes, and what it met on the way."""

    fit: Fit
    answers: list[Fit]
    editor: Editor


def _direct(surfaces: tuple[Surface, Surface], pins: Ints, settings: Settings, tracker: Tracker) -> Solution:
    thorough = settings.quality == "thorough"
    a, b = in_parallel(lambda side: _graph(surfaces[side], pins[:, side]), (0, 1))
    run = _run(a, b, settings, tracker, 0.5 if thorough else 0.9)
    if thorough and not settings.candidate:
        plain = _run(a, b, replace(settings, quality="standard"), tracker, 0.7)
        if run.fit.seen_residual > SWITCH * plain.fit.seen_residual:
            run = replace(plain, answers=run.answers)  # the next candidates are always the wide search's
    fit, source = run.fit, choose_source(run.fit, settings.template)
    report: dict[str, object] = {"device": device_name(settings.device)}
    if settings.topology:
        fit = run.editor.rebuild_if_tangled(fit, source)
    if thorough:
        with tracker.stage("Optimising", 0.95):
            from topomatch.neural.qualities import continued

            own, report["neural"] = continued(fit.seen_from(source), settings, tracker)
            fit = own.seen_from(source)
            if score(run.answers[0]) < ONE_BUILD:
                fit = fit.improved(REFINE)
    with tracker.stage("Mapping", 1.0):
        template = template_of(fit, source, EFFORTS[settings.quality].wraps)
        maps = in_parallel(lambda side: lift(fit.seen_from(side), surfaces[side], surfaces[1 - side]), (0, 1))
        silhouette = run.editor.silhouette_loss(template.poses[1 - source], source)
    count, warnings = len(run.answers), doubts(run.answers, settings.aligned)
    if settings.candidate >= count:
        warnings.append(f"The search found only {count} different answers. This is the last; try pins.")
    report |= {
        "candidate": min(settings.candidate, count - 1),
        "candidates": count,
        "scores": {
            "candidates": [score(answer, settings.aligned) for answer in run.answers],
            "residual": fit.residual,
            "silhouette": silhouette,
        },
        "cuts": [describe_edit(edit, surfaces) for edit in run.editor.edits],
    }
    return Solution(template, maps, report, warnings)


def _graph(surface: Surface, pinned: Ints) -> Graph:
    return with_suspects(vertex_graph(surface.mesh, surface.origins, surface.given_points[pinned]))


def _run(a: Graph, b: Graph, settings: Settings, tracker: Tracker, until: float) -> _Run:
    solver = DirectSolver(settings)
    editor, ends = solver.editor(a, b), np.interp((0.5, 0.75, 1), (0, 1), (tracker.fraction, until)).tolist()
    with tracker.stage("Searching", ends[0]):
        answers = different_answers(solver.search(a, b, tracker))
        coarse = answers[min(settings.candidate, len(answers) - 1)]
    with tracker.stage("Cutting", ends[1]):
        if settings.topology:
            coarse, a, b = solver.adapt(coarse, a, b, editor, tracker)
    with tracker.stage("Deforming", until):
        fit = solver.polish(coarse, a, b)
        return _Run(editor.cut_seams(fit) if settings.topology else fit, answers, editor)


def _published(surfaces: tuple[Surface, Surface], settings: Settings, tracker: Tracker) -> Solution:
    from topomatch.neural.qualities import published

    device, source = device_name(settings.device), int(settings.template == "b")
    with tracker.stage("Optimising", 0.99):
        template, summary = published((surfaces[0].mesh, surfaces[1].mesh), source, settings, tracker)
    with tracker.stage("Mapping", 1.0):
        maps = [through_template(template, side, surfaces[side], surfaces[1 - side]) for side in (0, 1)]
    scores = {"silhouette": summary["silhouette_loss"]}
    return Solution(template, maps, {"device": device, "neural": summary, "scores": scores, "cuts": []})
