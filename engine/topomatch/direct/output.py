"""Turn the finished fit into the solver's result: the template, the two maps, the report and the warnings."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from operator import call
from typing import Any

from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_in_use
from topomatch.deform.fit import Fit
from topomatch.deform.score import UNRELATED, score
from topomatch.direct.details.finish import Details
from topomatch.direct.reruns import Run
from topomatch.mesh.repair import Surface
from topomatch.result.doubts import Doubt, describe_doubt, too_few, uncertain_vertices
from topomatch.result.lift import lift
from topomatch.result.report import describe_edit
from topomatch.result.solution import Solution
from topomatch.result.symmetry import symmetrise_solution
from topomatch.result.template import choose_source, template_of
from topomatch.topology.editor import Edit
from topomatch_exchange.doubts import region_warnings
from topomatch_exchange.warning import WarningRecord

POOR_FIT = WarningRecord(
    "poor_fit",
    "wrong",
    "$other and $object fit badly, and may not show the same kind of thing.",
    "Pin a few parts that both have.",
    mesh="b",
    action="pin",
)


def make_solution(
    run: Run, details: Details, doubts: list[Doubt], surfaces: Pair[Surface], thin_cuts: list[Edit]
) -> Solution:
    """``thin_cuts`` are those that were made before the run."""
    fit, settings = details.fit, run.context.settings
    source, device = choose_source(run.fit, settings.template), device_in_use(settings.device)
    marks = [uncertain_vertices(doubts, side, len(fit.graphs[side])) for side in SIDES]
    jobs: list[Callable[[], Any]] = [partial(lift, fit.seen_from(k), *surfaces.seen_from(k), marks[k]) for k in SIDES]
    jobs += [
        partial(_report, run, fit, source),
        partial(template_of, fit, source, run.context.preset.wraps, details.settled),
    ]
    *maps, report, template = in_parallel(call, jobs)
    regions = [describe_doubt(doubt, fit, surfaces) for doubt in doubts]
    cuts = [describe_edit(edit, surfaces) for edit in (*thin_cuts, *run.editor.edits)]
    report = device.report | report | {"cuts": cuts, "doubtful_regions": regions}
    solution = Solution(template, Pair(*maps), report, _warnings(run, regions) + device.warnings)
    return symmetrise_solution(solution, fit, surfaces)


def _report(run: Run, fit: Fit, source: int) -> dict[str, Any]:
    pose, ranking, fine = fit.poses[source], run.ranking, run.context.settings.fine
    return {
        "candidate": ranking.chosen,
        "candidates": len(ranking.answers),
        "proposer": run.proposer,
        "proposers": {name: asdict(tally) for name, tally in run.context.tallies.items()},
        "parts_resized": pose.graph.true_points is not None,
        "scores": {
            "candidates": [score(answer.fit, run.context.settings.aligned) for answer in ranking.answers],
            "residual": fit.residual,
        }
        | ({"silhouette": run.editor.silhouette_loss(pose.graph.mesh, pose.points, source)} if fine else {}),
    }


def _warnings(run: Run, regions: list[dict[str, Any]]) -> list[WarningRecord]:
    """Places are not named if the whole fit is bad. Two that were seen to be people, or animals, are of one kind."""
    answers, witness = run.ranking.answers, run.context.witness
    unrelated = score(answers[0].fit) > UNRELATED and not (witness and witness.of_one_kind)
    doubts = [POOR_FIT] if unrelated else region_warnings(regions)
    return doubts + too_few(len(answers), run.context.settings.candidate)
