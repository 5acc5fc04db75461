"""Fits between shapes of unlike proportions: pair their parts, give each pair one size, and fit the results."""

import numpy as np

from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.articulate import fit_articulated
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score, uprightness
from topomatch.direct.candidates import Answer
from topomatch.direct.presets import COARSE_NODES, TRIAL
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.parts.layout import layouts
from topomatch.parts.pairing import Pairing, pairings
from topomatch.parts.reshape import equalise_proportions

# Reshaping lowers the score of a wrong fit too, so it has a price. These are added to the logarithm of the score.
RESHAPING_COST = 0.06
UNPAIRED_COST = 0.9  # for each share of the area that is shrunk away
MERIT_COST = 0.025  # for each unit of merit below the best pairing's
UPRIGHT_MERIT = 1.5  # added to the merit of a pairing in the meshes' present orientation, when choosing which to fit
LOOSE_PART = 0.03  # share of the area; more than the islands between two contacts
UNEVEN_GROWTH = 0.11  # see ``Pose.uneven_growth``; pairs that gain by reshaping have 0.15 and more
FAR_PARTNER = 0.11  # sqrt(area); between two poses of one body, 99 nodes in 100 have a nearer partner


def are_unlike(fit: Fit) -> bool:
    """Whether a coarse fit tears a part off, is poor, or leaves a part without a partner.

    Contacts explain the last, and a poor fit too if the parts keep their sizes.
    """
    if fit.torn_off_area > LOOSE_PART:
        return True
    if fit.is_glued:
        return score(fit) > NEAR_ISOMETRIC and (fit.a.uneven_growth + fit.b.uneven_growth) / 2 > UNEVEN_GROWTH
    return score(fit) > NEAR_ISOMETRIC or any(np.quantile(x.gaps, 0.99) > FAR_PARTNER for x in fit.partners)


def reshaped_answers(graphs: Pair[Graph], count: int) -> list[Answer]:
    """One answer for each of the likeliest ``count`` pairings of the parts of two vertex graphs."""
    found = pairings(Pair(*in_parallel(layouts, graphs)), Pair(graphs.a.pinned, graphs.b.pinned))
    upright = max(found, key=lambda pairing: (uprightness(pairing.rotation) > 0.7, pairing.merit), default=None)
    likely = sorted(found, key=lambda x: (x is not upright, -x.merit - UPRIGHT_MERIT * uprightness(x.rotation)))

    def answer(pairing: Pairing) -> Answer:
        fine = equalise_proportions(graphs, pairing)
        fit = fit_articulated(Pair(*(cluster_graph(graph, COARSE_NODES) for graph in fine)), pairing).improve(TRIAL)
        price = RESHAPING_COST + MERIT_COST * (found[0].merit - pairing.merit) + UNPAIRED_COST * pairing.unpaired_area
        return Answer(fit, fine, price)

    return in_parallel(answer, likely[:count])
