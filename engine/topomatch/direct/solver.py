"""The direct solver's outline: associate, deform, cut, refine, map. docs/method.md explains each step."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.compute.caching import Recent
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.score import NEAR_ISOMETRIC, UNRELATED, score
from topomatch.direct.candidates import Answer, Ranking, confirmed, ranked
from topomatch.direct.checks import doubts_of
from topomatch.direct.cutting import cut_bridges
from topomatch.direct.details import Details, with_details
from topomatch.direct.levels import clustered
from topomatch.direct.presets import PRESETS
from topomatch.direct.proportions import are_unlike, reshaped_answers
from topomatch.direct.refine import refined
from topomatch.direct.search import CoarseSearch
from topomatch.direct.untwist import crossed_by_relief
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.result.doubts import describe_doubt, doubted, region_warnings, too_few
from topomatch.result.lift import lift
from topomatch.result.report import describe_edit
from topomatch.result.solution import Solution
from topomatch.result.symmetry import symmetrised
from topomatch.result.template import choose_source, template_of
from topomatch.settings import Settings
from topomatch.topology.bridges import with_contact_creases
from topomatch.topology.editor import Edit, Editor, without_thin_handles

WIDE_SEARCH_GAIN = 0.99  # ``thorough`` takes its wider search if the residual falls to this share of the standard one
LONG_REFINEMENT = Schedule(60, (0.02, 0.001), sliding=40)  # ends ``thorough``, between near-isometric shapes only

_GRAPHS = Recent[tuple[Graph, list[Edit]]](4)  # of the meshes that were last matched


@dataclass(frozen=True, eq=False)
class _Run:
    """One pass of the solver: its fit between the cut meshes, the answer that this came of, and the edits."""

    fit: Fit
    ranking: Ranking
    chosen: int
    editor: Editor

    @property
    def best(self) -> Answer:
        return self.ranking.answers[0]


def solve(
    surfaces: Pair[Surface],
    pins: Pair[Floats],
    settings: Settings,
    tracker: Tracker,
    start: Fit | None = None,
) -> Solution:
    """Match two repaired surfaces. See ``CoarseSearch`` for ``start``."""
    (a, cuts_a), (b, cuts_b) = in_parallel(lambda side: _graph(surfaces[side], pins[side], side, settings), SIDES)
    search = CoarseSearch(settings, any(surface.is_fused for surface in surfaces), start)
    run = _best_run(Pair(a, b), search, tracker)
    fit, source = run.fit, choose_source(run.fit, settings.template)
    preset = PRESETS[settings.quality]
    report: dict[str, Any] = {"device": device_name(settings.device)}
    if settings.topology and not surfaces[source].is_fused:  # which was a rebuild already
        fit = run.editor.rebuild_if_tangled(fit, source)
    if settings.quality == "thorough" and score(run.best.fit) < NEAR_ISOMETRIC:
        fit = fit.improved(LONG_REFINEMENT)
    with tracker.stage("Mapping", 1.0):
        details = with_details(fit, surfaces) if preset.details else Details.none(fit)
        fit = details.fit
        doubts = doubts_of(fit, run.ranking, run.chosen, settings.aligned, search.dressed) + details.doubts
        marks = [doubted(doubts, side, len(fit.graphs[side])) for side in SIDES]
        template = template_of(fit, source, preset.wraps, details.settled)
        maps = in_parallel(lambda side: lift(fit.seen_from(side), *surfaces.seen_from(side), marks[side]), SIDES)
        report |= _report(run, fit, source, settings) | {
            "cuts": [describe_edit(edit, surfaces) for edit in (*cuts_a, *cuts_b, *run.editor.edits)],
            "doubtful_regions": [describe_doubt(doubt, fit, surfaces) for doubt in doubts],
        }
        warnings = _warnings(run, settings, region_warnings(report["doubtful_regions"]))
        return symmetrised(Solution(template, Pair(*maps), report, warnings), fit, surfaces)


def _run(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker, until: float) -> _Run:
    """From two vertex graphs to a fit between them, while the progress goes to ``until``."""
    settings = search.settings
    searched, cut = np.interp((0.5, 0.75), (0, 1), (tracker.fraction, until)).tolist()
    with tracker.stage("Searching", searched):
        ranking = _answers(graphs, search, tracker)
        chosen = min(settings.candidate, len(ranking.answers) - 1)
        answer = ranking.answers[chosen]
        fit, graphs = answer.fit, answer.graphs
        if search.preset.details and len(answer.others) > 1:
            fit = crossed_by_relief(fit, answer.others, graphs, search)
    editor = Editor(graphs.a.mesh, graphs.b.mesh, quick=not search.preset.details)
    with tracker.stage("Cutting", cut):
        if settings.topology:
            fit, graphs = cut_bridges(fit, graphs, search, editor, tracker)
    with tracker.stage("Deforming", until):
        fit = refined(fit, graphs, search, search.preset.details)
        return _Run(editor.cut_seams(fit) if settings.topology else fit, ranking, chosen, editor)


def _answers(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker) -> Ranking:
    """Coarse answers between the shapes as they are and, if they are unlike, with their parts resized."""
    reshaped, aligned = cache(lambda: reshaped_answers(graphs, search.preset.pairings)), search.settings.aligned

    def settles(fit: Fit) -> bool:
        """Whether searching on is needless, because the parts give the same answer or a far better one."""
        return search.dressed and are_unlike(fit) and confirmed(Answer(fit, graphs), reshaped(), aligned)

    fits = search.fits(*clustered(graphs), tracker, settles)
    plain = [Answer(fit, graphs, others=fits) for fit in fits]
    return ranked(plain, reshaped() if not search.start and are_unlike(plain[0].fit) else [], aligned)


def _best_run(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker) -> _Run:
    """One run; for ``thorough``, the better of its own and a standard one."""
    if (settings := search.settings).quality != "thorough":
        return _run(graphs, search, tracker, 0.9)
    wide = _run(graphs, search, tracker, 0.5)
    if settings.candidate or wide.best.price:  # residuals in other proportions cannot be compared
        return wide
    standard = _run(
        graphs, CoarseSearch(replace(settings, quality="standard"), search.dressed, search.start), tracker, 0.7
    )
    if standard.best.price or wide.fit.seen_residual <= WIDE_SEARCH_GAIN * standard.fit.seen_residual:
        return wide
    return replace(standard, ranking=wide.ranking)  # the next candidates are always the wide search's


def _graph(surface: Surface, pins: Floats, side: int, settings: Settings) -> tuple[Graph, list[Edit]]:
    def made() -> tuple[Graph, list[Edit]]:
        graph = vertex_graph(surface.mesh, surface.origins, surface.frame.in_units(pins))
        graph, edits = without_thin_handles(graph, side) if settings.topology else (graph, [])
        return with_contact_creases(graph), edits

    return _GRAPHS.get((surface.mesh, pins.tobytes(), side, settings.topology), made)


def _report(run: _Run, fit: Fit, source: int, settings: Settings) -> dict[str, Any]:
    pose = fit.poses[source]
    return {
        "candidate": run.chosen,
        "candidates": len(run.ranking.answers),
        "parts_resized": pose.graph.true_points is not None,
        "scores": {
            "candidates": [score(answer.fit, settings.aligned) for answer in run.ranking.answers],
            "residual": fit.residual,
            "silhouette": run.editor.silhouette_loss(pose.graph.mesh, pose.points, source),
        },
    }


def _warnings(run: _Run, settings: Settings, of_regions: list[str]) -> list[str]:
    """Places are not named if the whole fit is bad."""
    bad = "The meshes fit badly: they may not show the same kind of thing. Check the colours, and add pins."
    doubts = [bad] if score(run.best.fit) > UNRELATED else of_regions
    return doubts + too_few(len(run.ranking.answers), settings.candidate)
