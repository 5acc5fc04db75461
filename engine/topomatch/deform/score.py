"""The score by which fits are compared. Lower is better."""

import numpy as np

from topomatch.compute.arrays import norm
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit

GOOD_SCORE = 0.034  # about the score of a right fit between two poses; more searching does not better it
NEAR_ISOMETRIC = 0.036  # two people score up to this; two species, or a wrong fit, score more
UNRELATED = 0.055  # above this the shapes are not of one kind

PIN_COST = 0.1  # added for each sqrt(area) by which a pin's surroundings miss its other end
PIN_SLACK = 0.06  # sqrt(area); a pin is not placed more exactly than this
TURN_COST = 0.02  # added for a half turn, when the orientation is trusted


def score(fit: Fit, aligned: bool = False) -> float:
    """The sum of ``Fit.costs``, plus a cost for missed pins and, if ``aligned``, for the overall rotation."""
    total = fit.costs.sum()
    for pose, other in (fit.poses, fit.poses[::-1]):
        graph = pose.graph
        if len(graph.pins):
            around = diffuse(graph.edges, np.ones(len(graph.edges)), pose.points, 4)[graph.pinned]
            total += PIN_COST * np.maximum(norm(around - other.graph.pins) - PIN_SLACK, 0).sum() / 2
    if aligned:
        total += TURN_COST * (3 - np.trace(fit.a.turn)) / 4
    return float(total)
