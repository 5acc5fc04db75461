"""Rank coarse fits, and keep those that are really different answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topomatch.associate.search import patches_of, seed_distances
from topomatch.compute.arrays import Mask
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import rank_score, score
from topomatch.mesh.graph import Graph

APART = 0.2  # sqrt(area) along B; two fits disagree on a node if they send it farther apart
COMPARED_PATCHES = 150
DIFFERENT = 0.08  # share of A on which two fits must disagree to be different answers
CLOSER, POOR_SCORE = 0.98, 0.045  # a closer fit has this share of the score; above the other, scores tell little
CLEAR_LEAD = 0.1  # of the cost; more than further searches gain
BENDING_COST, USUAL_BENDING, TORN_OFF_COST = 0.07, 40.0, 1.0  # see ``Answer.cost``


@dataclass(frozen=True, eq=False)
class Answer:
    """A coarse fit, and the vertex graphs that it stands for. If those were reshaped, that has a ``price``."""

    fit: Fit
    graphs: Pair[Graph]
    price: float = 0.0
    others: Sequence[Fit] = ()  # all that were found between the same graphs

    def cost(self, aligned: bool) -> float:
        """The logarithm of the score, plus the price and costs for bending and for parts that are torn off.

        It compares fits of unlike graphs.
        """
        bending = np.log(USUAL_BENDING + self.fit.a.bending + self.fit.b.bending)
        return float(
            np.log(rank_score(self.fit, aligned))
            + BENDING_COST * bending
            + TORN_OFF_COST * self.fit.torn_off_area
            + self.price
        )


@dataclass(frozen=True, eq=False)
class Ranking:
    """Different answers, the best first, and where each disagrees with each: (answers, answers, ``nodes`` of A)."""

    answers: list[Answer]
    apart: Mask
    nodes: Graph


def ranked(plain: list[Answer], reshaped: list[Answer], aligned: bool) -> Ranking:
    """The best of each group that agrees. The ``plain`` ones come ranked, and keep their order."""
    waiting = [list(plain), sorted(reshaped, key=lambda answer: answer.cost(aligned))]
    answers = [min(filter(None, waiting), key=lambda rest: rest[0].cost(aligned)).pop(0) for _ in (*plain, *reshaped)]
    a, apart, kept = plain[0].fit.a.graph, _disagreements(answers, plain[0].fit), list[int]()
    for k in range(len(answers)):
        if (apart[k, kept] @ a.areas > DIFFERENT).all():
            kept.append(k)
    # The price guards against a wrong answer. One that agrees with the best is none, and only has to fit better.
    agreeing = [k for k, answer in enumerate(answers) if answer.price and apart[k, 0] @ a.areas <= DIFFERENT]
    if agreeing and score(answers[agreeing[0]].fit) < min(CLOSER * score(answers[0].fit), POOR_SCORE):
        kept[0] = agreeing[0]
    return Ranking([answers[k] for k in kept], apart[np.ix_(kept, kept)], a)


def confirmed(plain: Answer, reshaped: list[Answer], aligned: bool) -> bool:
    """Whether the best reshaped answer agrees with the plain one, or costs far less."""
    if (best := min(reshaped, key=lambda answer: answer.cost(aligned), default=None)) is None:
        return False
    agrees = _disagreements([plain, best], plain.fit)[0, 1] @ plain.fit.a.graph.areas <= DIFFERENT
    return bool(agrees) or best.cost(aligned) < plain.cost(aligned) - CLEAR_LEAD


def _disagreements(answers: list[Answer], plain: Fit) -> Mask:
    """For each two answers, the nodes of the plain fit's A that they send far apart."""
    a, b = plain.graphs
    patches = patches_of(b, seed_distances(b, 0.0, COMPARED_PATCHES))
    goals = [x.fit.b.graph.members[x.fit.partners.a.nodes[x.fit.a.graph.owner[a.members]]] for x in answers]
    partners = patches.owner[b.owner[np.array(goals)]]
    return patches.distances[partners[:, None], partners] > APART
