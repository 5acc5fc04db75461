"""The direct solver's outline: associate, deform, cut, refine, map. docs/method.md explains each step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.candidates import different_answers, ranking_warnings
from topomatch.direct.cutting import cut_bridges
from topomatch.direct.levels import clustered
from topomatch.direct.presets import PRESETS
from topomatch.direct.refine import refined
from topomatch.direct.search import CoarseSearch
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.result.lift import lift
from topomatch.result.report import describe_edit
from topomatch.result.solution import Solution
from topomatch.result.template import choose_source, template_of
from topomatch.settings import Settings
from topomatch.topology.bridges import with_contact_creases
from topomatch.topology.editor import Editor

WIDE_SEARCH_GAIN = 0.99  # ``thorough`` takes its wider search if the residual falls to this share of the standard one
LONG_REFINEMENT = Schedule(60, (0.02, 0.001), sliding=40)  # ends ``thorough``, between near-isometric shapes only

# Improves a fit whose first mesh is the template. Returns it, and entries for the report.
Optimiser: TypeAlias = Callable[[Fit, Settings, Tracker], tuple[Fit, dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class _Run:
    """One pass of the solver: its fit between the cut meshes, the search's different answers, and the edits."""

    fit: Fit
    answers: list[Fit]
    editor: Editor


def solve(
    surfaces: Pair[Surface], pins: Ints, settings: Settings, tracker: Tracker, optimise: Optimiser | None = None
) -> Solution:
    """Match two repaired surfaces. ``optimise`` is a further solver that works on the fit before it is mapped."""
    graphs = Pair(*in_parallel(lambda side: _graph(surfaces[side], pins[:, side]), SIDES))
    run = _best_run(graphs, settings, tracker)
    fit, source = run.fit, choose_source(run.fit, settings.template)
    report: dict[str, Any] = {"device": device_name(settings.device)}
    if settings.topology:
        fit = run.editor.rebuild_if_tangled(fit, source)
    if optimise:
        with tracker.stage("Optimising", 0.95):
            fit, report["neural"] = optimise(fit.seen_from(source), settings, tracker)
            fit = fit.seen_from(source)
            if score(run.answers[0]) < NEAR_ISOMETRIC:
                fit = fit.improved(LONG_REFINEMENT)
    with tracker.stage("Mapping", 1.0):
        template = template_of(fit, source, PRESETS[settings.quality].wraps)
        maps = Pair(*in_parallel(lambda side: lift(fit.seen_from(side), *surfaces.seen_from(side)), SIDES))
        silhouette = run.editor.silhouette_loss(template.rest, template.skins[source].posed, source)
    report |= {
        "candidate": min(settings.candidate, len(run.answers) - 1),
        "candidates": len(run.answers),
        "scores": {
            "candidates": [score(answer, settings.aligned) for answer in run.answers],
            "residual": fit.residual,
            "silhouette": silhouette,
        },
        "cuts": [describe_edit(edit, surfaces) for edit in run.editor.edits],
    }
    return Solution(template, maps, report, ranking_warnings(run.answers, settings))


def _run(graphs: Pair[Graph], settings: Settings, tracker: Tracker, until: float) -> _Run:
    """From two vertex graphs to a fit between them, while the progress goes to ``until``."""
    search = CoarseSearch(settings)
    editor = Editor(graphs.a.mesh, graphs.b.mesh, quick=not search.preset.details)
    searched, cut = np.interp((0.5, 0.75), (0, 1), (tracker.fraction, until)).tolist()
    with tracker.stage("Searching", searched):
        answers = different_answers(search.fits(*clustered(graphs), tracker))
        fit = answers[min(settings.candidate, len(answers) - 1)]
    with tracker.stage("Cutting", cut):
        if settings.topology:
            fit, graphs = cut_bridges(fit, graphs, search, editor, tracker)
    with tracker.stage("Deforming", until):
        fit = refined(fit, graphs, search.preset, search.device)
        return _Run(editor.cut_seams(fit) if settings.topology else fit, answers, editor)


def _best_run(graphs: Pair[Graph], settings: Settings, tracker: Tracker) -> _Run:
    """One run; for ``thorough``, the better of its own and a standard one."""
    if settings.quality != "thorough":
        return _run(graphs, settings, tracker, 0.9)
    wide = _run(graphs, settings, tracker, 0.5)
    if settings.candidate:
        return wide
    standard = _run(graphs, replace(settings, quality="standard"), tracker, 0.7)
    if wide.fit.seen_residual <= WIDE_SEARCH_GAIN * standard.fit.seen_residual:
        return wide
    return replace(standard, answers=wide.answers)  # the next candidates are always the wide search's


def _graph(surface: Surface, pinned: Ints) -> Graph:
    return with_contact_creases(vertex_graph(surface.mesh, surface.origins, surface.given_points[pinned]))
