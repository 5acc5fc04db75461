"""The score that says how good a fit is, on one scale for all pairs. Lower is better."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit

GOOD_SCORE = 0.034  # about the score of a right fit between two poses; more searching does not better it
NEAR_ISOMETRIC = 0.036  # two people score up to this; two species, or a wrong fit, score more
UNRELATED = 0.055  # above this the shapes are not of one kind

PIN_COST = 0.1  # added for each sqrt(area) by which a pin's surroundings miss its other end
PIN_SLACK = 0.06  # sqrt(area); a pin is not placed more exactly than this
TORN_PIN_COST = 0.005  # for a pin that is only met by tearing its part off
TURN_COST = 0.02  # added for a half turn, when the orientation is trusted
UPRIGHT_COSINES = (0.75, 0.9)  # an axis starts to count as kept, and counts fully


def score(fit: Fit, aligned: bool = False) -> float:
    """The mean distance between partners, plus costs for tears outside creases and for missed constraints."""
    return float(fit.costs.sum()) + constraint_cost(fit, aligned)


def constraint_cost(fit: Fit, aligned: bool) -> float:
    """For missed pins and, if the meshes are said to be ``aligned``, for the overall rotation."""
    total = 0.0
    for pose, other in (fit.poses, fit.poses[::-1]):
        graph = pose.graph
        if len(graph.pins):
            around = diffuse(graph.edges, np.ones(len(graph.edges)), pose.points, 4)[graph.pinned]
            total += PIN_COST * np.maximum(norm(around - other.graph.pins) - PIN_SLACK, 0).sum() / 2
            total += TORN_PIN_COST * pose.torn_off[graph.pinned].sum()
    if aligned:
        total += TURN_COST * (3 - np.trace(fit.a.turn)) / 4
    return float(total)


def uprightness(turn: Floats) -> float:
    """1 for a rotation that is nearly none, a half for one about the Y or the Z axis, and 0 for any other."""
    kept = np.clip((turn.diagonal() - UPRIGHT_COSINES[0]) / np.ptp(UPRIGHT_COSINES), 0, 1)
    return float(kept.min() + kept[1:].max()) / 2
