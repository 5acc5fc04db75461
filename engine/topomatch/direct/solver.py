"""The direct solver's outline: associate, deform, cut, refine, map. docs/method.md explains each step."""

from typing import Any

from topomatch.compute.arrays import Floats
from topomatch.compute.caching import Recent
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_in_use
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.score import NEAR_ISOMETRIC, UNRELATED, score
from topomatch.direct.confidence import doubts_of
from topomatch.direct.details.finish import Details, with_details
from topomatch.direct.runs import Run, best_run
from topomatch.direct.search import CoarseSearch
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.result.doubts import describe_doubt, region_warnings, too_few, uncertain_vertices
from topomatch.result.lift import lift
from topomatch.result.report import describe_edit
from topomatch.result.solution import Solution
from topomatch.result.symmetry import symmetrise_solution
from topomatch.result.template import choose_source, template_of
from topomatch.settings import Settings
from topomatch.topology.bridges import with_contact_creases
from topomatch.topology.editor import Edit, without_thin_handles

LONG_REFINEMENT = Schedule(60, (0.02, 0.001), sliding=40)  # ends ``thorough``, between near-isometric shapes only

_GRAPHS = Recent[tuple[Graph, list[Edit]]](4)  # of the meshes that were last matched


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
    run = best_run(Pair(a, b), search, tracker, 0.9)
    fit, source, preset = run.fit, choose_source(run.fit, settings.template), search.preset
    device = device_in_use(settings.device)
    report: dict[str, Any] = device.report
    if settings.topology and not surfaces[source].is_fused:  # which was a rebuild already
        fit = run.editor.rebuild_if_tangled(fit, source)
    if settings.quality == "thorough" and score(run.best.fit) < NEAR_ISOMETRIC:
        fit = fit.improve(LONG_REFINEMENT)
    with tracker.stage("Mapping", 1.0):
        details = with_details(fit, surfaces) if preset.details else Details.none(fit)
        fit = details.fit
        doubts = doubts_of(fit, run.ranking, run.chosen, settings.aligned, search.dressed) + details.doubts
        marks = [uncertain_vertices(doubts, side, len(fit.graphs[side])) for side in SIDES]
        template = template_of(fit, source, preset.wraps, details.settled)
        maps = in_parallel(lambda side: lift(fit.seen_from(side), *surfaces.seen_from(side), marks[side]), SIDES)
        report |= _report(run, fit, source, settings) | {
            "cuts": [describe_edit(edit, surfaces) for edit in (*cuts_a, *cuts_b, *run.editor.edits)],
            "doubtful_regions": [describe_doubt(doubt, fit, surfaces) for doubt in doubts],
        }
        warnings = _warnings(run, settings, region_warnings(report["doubtful_regions"])) + device.warnings
        return symmetrise_solution(Solution(template, Pair(*maps), report, warnings), fit, surfaces)


def _graph(surface: Surface, pins: Floats, side: int, settings: Settings) -> tuple[Graph, list[Edit]]:
    def made() -> tuple[Graph, list[Edit]]:
        graph = vertex_graph(surface.mesh, surface.origins, surface.frame.in_units(pins))
        graph, edits = without_thin_handles(graph, side) if settings.topology else (graph, [])
        return with_contact_creases(graph), edits

    return _GRAPHS.get((surface.mesh, pins.tobytes(), side, settings.topology), made)


def _report(run: Run, fit: Fit, source: int, settings: Settings) -> dict[str, Any]:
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


def _warnings(run: Run, settings: Settings, of_regions: list[str]) -> list[str]:
    """Places are not named if the whole fit is bad."""
    bad = "The meshes fit badly: they may not show the same kind of thing. Check the colours, and add pins."
    doubts = [bad] if score(run.best.fit) > UNRELATED else of_regions
    return doubts + too_few(len(run.ranking.answers), settings.candidate)
