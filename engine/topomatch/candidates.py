"""Compare coarse fits: which is best, which are really different, and how sure the choice is."""

import numpy as np

from topomatch.arrays import Floats, norm
from topomatch.associate.search import patches_of, seed_distances
from topomatch.deform.arap import spread
from topomatch.deform.fit import Fit

PIN_COST = 0.1  # residual for each sqrt(area) by which a pin's surroundings miss its other end
PIN_SLACK = 0.06  # sqrt(area); a pin is not placed more exactly than this
TURN_COST = 0.02  # residual for a half turn, when the orientation is trusted
APART = 0.2  # sqrt(area) along B
COMPARED_PATCHES = 150
DIFFERENT = 0.08  # share of A that two fits must send so far apart to be different answers
CLOSE_CALL = 0.03  # a different answer whose score is within this share of the best is as good
GOOD_SCORE = 0.034  # about the score of a right fit between two poses; more searching does not better it
UNRELATED = 0.055  # score above which the shapes are not of one kind


def score(fit: Fit, aligned: bool = False) -> float:
    """Lower is better: the ``Fit.costs``, plus missed pins and, if ``aligned``, the overall turn."""
    total = fit.costs.sum()
    for pose, other in (fit.poses, fit.poses[::-1]):
        graph = pose.graph
        if len(graph.pins):
            around = spread(graph.edges, np.ones(len(graph.edges)), pose.points, 4)[graph.pinned]
            total += PIN_COST * np.maximum(norm(around - other.graph.pins) - PIN_SLACK, 0).sum() / 2
    if aligned:
        total += TURN_COST * (3 - np.trace(fit.a.turn)) / 4
    return float(total)


def disagreements(fits: list[Fit]) -> Floats:
    """How far apart along B each two of these fits send each node of A: (fits, fits, nodes)."""
    patches = patches_of(fits[0].b.graph, seed_distances(fits[0].b.graph, 0.0, COMPARED_PATCHES))
    partners = patches.owner[np.array([fit.partners[0].nodes for fit in fits])]
    return patches.distances[partners[:, None], partners]


def different_answers(fits: list[Fit]) -> list[Fit]:
    """Of ranked fits, the best of each group that agrees."""
    shares = (disagreements(fits) > APART) @ fits[0].a.graph.areas
    kept: list[int] = []
    for k in range(len(fits)):
        if (shares[k, kept] > DIFFERENT).all():
            kept.append(k)
    return [fits[k] for k in kept]


def doubts(answers: list[Fit], aligned: bool) -> list[str]:
    """The warnings that ranked, different answers call for."""
    if score(answers[0]) > UNRELATED:
        return ["The meshes fit badly: they may not show the same kind of thing. Check the colours, and add pins."]
    if len(answers) > 1 and score(answers[1], aligned) < (1 + CLOSE_CALL) * score(answers[0], aligned):
        return [
            "Another answer fits as well, so this one may be flipped. "
            "Check the colours. If it is, add a pin or try the next candidate."
        ]
    return []
