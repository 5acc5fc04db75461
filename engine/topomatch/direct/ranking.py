"""Rank the coarse fits of all problems, and keep those that are really different answers."""

from dataclasses import dataclass

import numpy as np

from topomatch.associate.search import patches_of, seed_distances
from topomatch.compute.arrays import Mask
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC
from topomatch.direct.context import Context
from topomatch.direct.pool import Proposal
from topomatch.mesh.graph import Graph

APART = 0.2  # sqrt(area); two fits disagree on a node if they send it farther apart
DIFFERENT = 0.08  # share of A on which two fits must disagree to be different answers
CLOSE_CALL = 0.03  # share of the score within which a different answer is as good
CLOSE_CALL_SLOPE = 5.0  # added for each unit of score above NEAR_ISOMETRIC: poor fits are ranked less surely
BENDING_COST, USUAL_BENDING = 0.07, 40.0  # see ``bending_cost``; the second is about that of a change of pose


@dataclass(frozen=True, eq=False)
class Answer(Proposal):
    """A proposal, the vertex graphs that its coarse fit stands for, and the ``prior`` cost of its problem.

    ``dispute`` is the cost of its disagreeing with what is seen.
    """

    graphs: Pair[Graph]
    prior: float = 0.0
    dispute: float = 0.0

    @property
    def cost(self) -> float:
        """A logarithm that compares answers across problems: energy, bending, area torn off, prior and dispute."""
        return float(np.log(self.energy) + bending_cost(self.fit) + self.fit.torn_off_area + self.prior + self.dispute)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Different answers, the best first, and where each disagrees with each: (answers, answers, ``nodes`` of A).

    ``chosen`` is the rank of the one to go on with. Its ``runners_up`` are fits of its problem that agree with it.
    """

    answers: list[Answer]
    apart: Mask
    nodes: Graph
    chosen: int
    runners_up: list[Fit]

    @property
    def answer(self) -> Answer:
        return self.answers[self.chosen]


def bending_cost(fit: Fit) -> float:
    """A logarithm. A limb that is twisted or misplaced fits about as closely as a right one, but has to bend more."""
    return BENDING_COST * float(np.log(USUAL_BENDING + fit.a.bending + fit.b.bending))


def close_margin(score: float) -> float:
    """The share of a fit's score within which a different one is as good."""
    return CLOSE_CALL + CLOSE_CALL_SLOPE * max(score - NEAR_ISOMETRIC, 0)


def rank_answers(plain: list[Answer], resized: list[Answer], context: Context) -> Ranking:
    """The best of each group that agrees. The ``plain`` ones come ranked by their energy, and keep their order."""
    waiting = [list(plain), sorted(resized, key=lambda answer: answer.cost)]
    answers = [min(filter(None, waiting), key=lambda rest: rest[0].cost).pop(0) for _ in (*plain, *resized)]
    apart, nodes = _disagreements(answers, plain[0].fit.graphs, context.preset.patches), plain[0].fit.a.graph
    differ, kept = apart @ nodes.areas > DIFFERENT, list[int]()
    for k in range(len(answers)):
        if differ[k, kept].all():
            kept.append(k)
    own = kept[chosen := min(context.settings.candidate, len(kept) - 1)]
    agreeing = [answers[k].fit for k in np.flatnonzero(~differ[own]) if k != own]
    runners_up = [fit for fit in agreeing if fit.graphs == answers[own].fit.graphs]
    return Ranking([answers[k] for k in kept], apart[np.ix_(kept, kept)], nodes, chosen, runners_up)


def _disagreements(answers: list[Answer], graphs: Pair[Graph], patch_count: int) -> Mask:
    """For each two answers, the nodes of the cluster graph of A that they send far apart along B."""
    a, b = graphs
    patches = patches_of(b, seed_distances(b, 0.0, patch_count))
    goals = [x.fit.b.graph.members[x.fit.partners.a.nodes[x.fit.a.graph.owner[a.members]]] for x in answers]
    partners = patches.owner[b.owner[np.array(goals)]]
    return patches.distances[partners[:, None], partners] > APART
