"""The direct solver's outline: search, cut, refine, check, map. docs/method.md explains each step."""

from functools import partial

import numpy as np

from topomatch.compute.pair import Pair
from topomatch.direct.confidence import find_doubts
from topomatch.direct.context import Context
from topomatch.direct.details.finish import Details, fit_details
from topomatch.direct.levels import on_same_nodes
from topomatch.direct.opening import Opening, search_whole
from topomatch.direct.output import make_solution
from topomatch.direct.problems.choice import find_answers
from topomatch.direct.problems.cut import cut_bridges
from topomatch.direct.refine import fuse_by_relief, refine
from topomatch.direct.reruns import Run, best_run
from topomatch.mesh.repair import Surface
from topomatch.progress import Tracker
from topomatch.result.solution import Solution
from topomatch.topology.editor import Editor
from topomatch.vision.witness import People, without_marks


def solve(opening: Opening, surfaces: Pair[Surface], tracker: Tracker) -> Solution:
    """Go on from the first search to the match. The ``surfaces`` are those of that search, perhaps with colours."""
    context = opening.pool.context
    run = best_run(partial(_run, opening, tracker), context, (tracker.fraction, 0.9))
    with tracker.stage("Mapping", 1.0):
        people = isinstance(context.witness, People)
        details = Details.none(run.fit)
        if context.preset.details:
            details = fit_details(run.fit, surfaces, people=people, faces=context.settings.fine)
        doubts = find_doubts(details.fit, run.ranking, context) + details.doubts
        return make_solution(run, details, doubts, surfaces, opening.thin_cuts)


def _run(opening: Opening, tracker: Tracker, context: Context, until: float) -> Run:
    """From two vertex graphs to a fit between them, while the progress goes to ``until``."""
    preset, topology = context.preset, context.settings.topology
    searched, cut = np.interp((0.3, 0.65), (0, 1), (tracker.fraction, until)).tolist()
    with tracker.stage("Searching", searched):
        graphs, overlap, pool = opening.graphs, opening.comparison.start, opening.pool
        pool = pool if context is pool.context else search_whole(graphs, overlap, context, tracker.advance)
        answer = (ranking := find_answers(graphs, pool, bool(overlap))).answer
        fit = fuse_by_relief(ranking, context) if preset.details and context.settings.fine else answer.fit
        graphs = answer.graphs
    editor = Editor(graphs.a.mesh, graphs.b.mesh, quick=not preset.details)
    with tracker.stage("Cutting", cut):
        if topology:
            fit, graphs = cut_bridges(fit, graphs, preset, editor, tracker.advance)
    with tracker.stage("Deforming", until):
        fit = refine(fit, graphs, context, preset.details)
        fit = on_same_nodes(fit, Pair(*map(without_marks, fit.graphs))) if context.witness else fit
        return Run(editor.cut_seams(fit) if topology else fit, ranking, editor, context, answer.proposer)
