"""The energy by which fits between the same two graphs are ranked and fused. Lower is better.

Each term gives a cost for each node, A's first and then B's, so that two fits can be compared region by region.
The thresholds that say whether a fit is good apply to ``deform.score``, which a new term here leaves as it is.
"""

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import SIDES
from topomatch.deform.fit import Fit
from topomatch.deform.score import constraint_cost, uprightness
from topomatch.parts.crossing import USUAL_CROSSING, crossed_shares

RELIEF_COST = 0.1  # for each unit by which the relief of partners differs
CROSSING_COST = 20.0  # shares of the energy for each share of crossed pairs; swapped limbs add a third or more
UPRIGHT_BONUS = 0.08  # share of the energy; most meshes come standing the same way, so that wins near ties


def energy(fit: Fit, aligned: bool) -> float:
    """The sum of ``node_costs``, with what only the whole fit shows: missed pins, its rotation, swapped limbs."""
    total = node_costs(fit).sum() + constraint_cost(fit, aligned)
    return float(total * (1 - UPRIGHT_BONUS * uprightness(fit.a.turn)) * (1 + CROSSING_COST * crossing(fit)))


def crossing(fit: Fit) -> float:
    """The share of the pairs of nodes that change places on the trunk, beyond what a right fit has.

    Swapped legs lie as close to their partners as right ones, and only the hips pay for it.
    """
    shares = [crossed_shares(*fit.graphs.seen_from(side), fit.partners[side].nodes).mean() for side in SIDES]
    return max(float(np.mean(shares)) - USUAL_CROSSING, 0)


def node_costs(fit: Fit) -> Floats:
    """The terms: the distance between partners with the tears outside creases, and the relief."""
    return fit.costs + relief_costs(fit)


def relief_costs(fit: Fit) -> Floats:
    """Zero on graphs without relief. A twisted limb lies as close to its partner as a right one, but its knee or
    elbow is elsewhere."""
    graphs, partners = fit.graphs, fit.partners
    misses = (graphs[k].features - graphs[1 - k].features[partners[k].nodes] for k in SIDES)
    return np.concatenate([RELIEF_COST / 2 * np.abs(x[:, 0]) * g.areas for x, g in zip(misses, graphs, strict=True)])
