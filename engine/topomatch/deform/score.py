"""The score by which fits are compared. Lower is better."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.compute.pair import SIDES
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit

GOOD_SCORE = 0.034  # about the score of a right fit between two poses; more searching does not better it
NEAR_ISOMETRIC = 0.036  # two people score up to this; two species, or a wrong fit, score more
UNRELATED = 0.055  # above this the shapes are not of one kind

PIN_COST = 0.1  # added for each sqrt(area) by which a pin's surroundings miss its other end
PIN_SLACK = 0.06  # sqrt(area); a pin is not placed more exactly than this
TORN_PIN_COST = 0.005  # for a pin that is only met by tearing its part off
TURN_COST = 0.02  # added for a half turn, when the orientation is trusted
FEATURE_COST = 0.1  # for each unit by which the relief of partners differs
UPRIGHT_BONUS = 0.08  # share of the score
UPRIGHT_COSINES = (0.75, 0.9)  # an axis starts to count as kept, and counts fully


def score(fit: Fit, aligned: bool = False) -> float:
    """The sum of ``Fit.costs``, plus a cost for missed pins and, if ``aligned``, for the overall rotation."""
    total = fit.costs.sum()
    for pose, other in (fit.poses, fit.poses[::-1]):
        graph = pose.graph
        if len(graph.pins):
            around = diffuse(graph.edges, np.ones(len(graph.edges)), pose.points, 4)[graph.pinned]
            total += PIN_COST * np.maximum(norm(around - other.graph.pins) - PIN_SLACK, 0).sum() / 2
            total += TORN_PIN_COST * pose.torn_off[graph.pinned].sum()
    if aligned:
        total += TURN_COST * (3 - np.trace(fit.a.turn)) / 4
    return float(total)


def rank_score(fit: Fit, aligned: bool) -> float:
    """The ``score`` by which answers are ranked: the meshes' present orientation wins near ties."""
    return (score(fit, aligned) + feature_costs(fit).sum()) * (1 - UPRIGHT_BONUS * uprightness(fit.a.turn))


def feature_costs(fit: Fit) -> Floats:
    """For A's nodes and then B's, a cost for features that their partners do not share. Without features it is 0.

    A limb that is twisted or has slid lies as close to the other as a right one does, but its relief does not agree.
    """
    graphs, partners = fit.graphs, fit.partners
    misses = (graphs[k].features - graphs[1 - k].features[partners[k].nodes] for k in SIDES)
    return np.concatenate([FEATURE_COST / 2 * np.abs(x[:, 0]) * g.areas for x, g in zip(misses, graphs, strict=True)])


def uprightness(turn: Floats) -> float:
    """1 for a rotation that is nearly none, a half for one about the Y or the Z axis, and 0 for any other."""
    kept = np.clip((turn.diagonal() - UPRIGHT_COSINES[0]) / np.ptp(UPRIGHT_COSINES), 0, 1)
    return float(kept.min() + kept[1:].max()) / 2
