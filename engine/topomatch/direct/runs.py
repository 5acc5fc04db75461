"""One run of the direct solver from the search to the refined fit, and the best of several runs."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.direct.candidates import USUAL_BENDING, Answer, Ranking, confirmed, ranked
from topomatch.direct.levels import clustered
from topomatch.direct.problems.cut import cut_bridges
from topomatch.direct.problems.resized import are_unlike, reshaped_answers
from topomatch.direct.refine import refined
from topomatch.direct.search import CoarseSearch
from topomatch.direct.untwist import crossed_by_relief
from topomatch.mesh.graph import Graph
from topomatch.progress import Tracker
from topomatch.topology.editor import Editor

BENDING_POWER = 0.1  # see ``Run.cost``


@dataclass(frozen=True, eq=False)
class Run:
    """One pass of the solver: its fit between the cut meshes, the answer that this came of, and the edits."""

    fit: Fit
    ranking: Ranking
    chosen: int
    editor: Editor

    @property
    def best(self) -> Answer:
        return self.ranking.answers[0]

    @property
    def cost(self) -> float:
        """A limb that is twisted, or was cut off in the wrong place, fits about as closely but has to bend more."""
        return self.fit.seen_residual * (USUAL_BENDING + self.fit.a.bending + self.fit.b.bending) ** BENDING_POWER


def best_run(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker, until: float) -> Run:
    """The best of the preset's run and its reruns, while the progress goes to ``until``."""
    reruns = () if search.settings.candidate else search.preset.reruns
    first_end, *ends = np.linspace(tracker.fraction, until, len(reruns) + 2)[1:].tolist()
    kept = _run(graphs, search, tracker, first_end)
    for preset, end in zip(reruns, ends, strict=True):
        run = _run(graphs, CoarseSearch(search.settings, search.dressed, search.start, preset), tracker, end)
        if kept.best.price:  # resized parts are compared as answers are, which takes graphs of one size
            kept = min(kept, run, key=lambda each: each.best.cost(search.settings.aligned))
            if kept.best.price:
                break
        elif not run.best.price and run.cost < kept.cost:
            kept = replace(run, ranking=kept.ranking)  # whose scores are those of the usual graphs
    return kept


def _run(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker, until: float) -> Run:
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
        return Run(editor.cut_seams(fit) if settings.topology else fit, ranking, chosen, editor)


def _answers(graphs: Pair[Graph], search: CoarseSearch, tracker: Tracker) -> Ranking:
    """Coarse answers between the shapes as they are and, if they are unlike, with their parts resized."""
    reshaped, aligned = cache(lambda: reshaped_answers(graphs, search.preset.pairings)), search.settings.aligned

    def settles(fit: Fit) -> bool:
        """Whether searching on is needless, because the parts give the same answer or a far better one."""
        return search.dressed and are_unlike(fit) and confirmed(Answer(fit, graphs), reshaped(), aligned)

    fits = search.fits(*clustered(graphs, search.preset.nodes), tracker, settles)
    plain = [Answer(fit, graphs, others=fits) for fit in fits]
    return ranked(plain, reshaped() if not search.start and are_unlike(plain[0].fit) else [], aligned)
