"""The direct solver's outline: search, cut, refine, check, map. docs/method.md explains each step."""

from functools import partial

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.direct.confidence import find_doubts
from topomatch.direct.context import Context
from topomatch.direct.details.finish import Details, fit_details
from topomatch.direct.levels import working_graphs
from topomatch.direct.output import make_solution
from topomatch.direct.problems.choice import find_answers
from topomatch.direct.problems.cut import cut_bridges
from topomatch.direct.refine import fuse_by_relief, refine
from topomatch.direct.reruns import Run, best_run
from topomatch.mesh.graph import Graph
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.result.solution import Solution
from topomatch.settings import Settings
from topomatch.topology.editor import Editor


def solve(
    surfaces: Pair[Surface], pins: Pair[Floats], settings: Settings, tracker: Tracker, overlap: Fit | None = None
) -> Solution:
    """Match two repaired surfaces. See ``find_answers`` for ``overlap``."""
    graphs, thin_cuts = working_graphs(surfaces, pins, settings.topology)
    context = Context(settings, clothed=any(surface.is_fused for surface in surfaces))
    run = best_run(partial(_run, graphs, overlap, tracker), context, (tracker.fraction, 0.9))
    with tracker.stage("Mapping", 1.0):
        details = fit_details(run.fit, surfaces) if context.preset.details else Details.none(run.fit)
        doubts = find_doubts(details.fit, run.ranking, context) + details.doubts
        return make_solution(run, details, doubts, surfaces, thin_cuts)


def _run(graphs: Pair[Graph], overlap: Fit | None, tracker: Tracker, context: Context, until: float) -> Run:
    """From two vertex graphs to a fit between them, while the progress goes to ``until``."""
    preset, topology = context.preset, context.settings.topology
    searched, cut = np.interp((0.5, 0.75), (0, 1), (tracker.fraction, until)).tolist()
    with tracker.stage("Searching", searched):
        answer = (ranking := find_answers(graphs, overlap, context, tracker.advance)).answer
        fit, graphs = fuse_by_relief(ranking, context) if preset.details else answer.fit, answer.graphs
    editor = Editor(graphs.a.mesh, graphs.b.mesh, quick=not preset.details)
    with tracker.stage("Cutting", cut):
        if topology:
            fit, graphs = cut_bridges(fit, graphs, preset, editor, tracker.advance)
    with tracker.stage("Deforming", until):
        fit = refine(fit, graphs, context, preset.details)
        return Run(editor.cut_seams(fit) if topology else fit, ranking, editor, context, answer.proposer)
