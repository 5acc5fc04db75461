"""Check each part of a finished fit, and find the regions in which it is not to be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.candidates import Ranking
from topomatch.direct.levels import clustered
from topomatch.mesh.core import Origin
from topomatch.mesh.graph import Graph
from topomatch.result.doubts import Doubt

PATCHES = 400  # on which each measure is averaged
# For each reason: the limit of its measure, and the least share of the area that must exceed it in one piece.
LIMITS = {
    "unmatched": (0.09, 0.012),  # the distance to the partners, in sqrt(area)
    "crowded": (4.0, 0.02),  # the area of the other mesh that lands on a patch, over the patch's own
    "torn": (1.0, 0.04),  # the area of the webs that a patch draws out of smooth skin, over its own
}
# The same for the mean strain of the skin that is left when contacts have been cut. Most limbs that lie twisted, or
# are taken for another, exceed it.
STRAIN_LIMIT, SMALLEST_STRAINED = 0.35, 0.035
POOR_SCORE, SMALLEST_IF_POOR = 0.041, 0.01  # above this score few glued pairs are right, so a smaller region counts
CLOSE_CALL = 0.03  # a different answer that costs less than this more is as good
CLOSE_CALL_SLOPE = 5.0  # and more, for each unit of score above NEAR_ISOMETRIC: poor fits are ranked less surely
SMALLEST_RIVALRY = 0.01  # share of the area


def doubts_of(fit: Fit, ranking: Ranking, chosen: int, aligned: bool, dressed: bool) -> list[Doubt]:
    """For the fit between vertex graphs that came of answer number ``chosen``. Any ``dressed`` figure is strained."""
    patches = clustered(fit.graphs, PATCHES)
    misfits = [doubt for side in SIDES for doubt in _misfits(fit, side, patches[side])]
    smallest = SMALLEST_IF_POOR if score(ranking.answers[chosen].fit) > POOR_SCORE else SMALLEST_STRAINED
    strained = [] if dressed else _strained(fit, patches, smallest)
    return [*_rivalries(fit, ranking, chosen, aligned), *misfits, *strained]


def _rivalries(fit: Fit, ranking: Ranking, chosen: int, aligned: bool) -> Iterator[Doubt]:
    """Where the next-best answer, if it is about as good, puts A elsewhere: on the other side, or another limb.

    A tie that only the meshes' orientation has broken is still a doubt: they may stand back to back.
    """
    if len(ranking.answers) < 2:
        return
    rival = 0 if chosen else 1
    own, other = ranking.answers[chosen], ranking.answers[rival]
    margin = CLOSE_CALL + CLOSE_CALL_SLOPE * max(score(own.fit) - NEAR_ISOMETRIC, 0)
    tied = own.price == other.price and score(other.fit, aligned) < (1 + CLOSE_CALL) * score(own.fit, aligned)
    if chosen or tied or other.cost(aligned) < own.cost(aligned) + margin:
        nodes = ranking.nodes
        at = nodes.owner[cKDTree(nodes.mesh.vertices).query(fit.a.graph.true_mesh.vertices)[1]]
        for region in _regions(nodes, ranking.apart[chosen, rival], SMALLEST_RIVALRY):
            yield Doubt(0, "ambiguous", region[at], region[at][fit.partners.b.nodes])


def _misfits(fit: Fit, side: int, patches: Graph) -> Iterator[Doubt]:
    own = fit.seen_from(side)
    (graph, other), (forward, backward) = own.graphs, own.partners
    amounts: dict[str, Floats] = {
        "unmatched": forward.gaps * graph.areas * other.trust[forward.nodes],
        "crowded": np.bincount(backward.nodes, other.areas * other.trust, len(graph)),
        "torn": np.bincount(graph.edges[:, 0], own.a.webs * (1 - graph.creases), len(graph)),
    }
    for reason, (limit, smallest) in LIMITS.items():
        measure = np.bincount(patches.owner, amounts[reason] * graph.trust) / patches.areas
        for region in _regions(patches, measure > limit, smallest):
            yield Doubt(side, reason, region[patches.owner], np.zeros(len(other), bool))


def _strained(fit: Fit, both_patches: Pair[Graph], smallest: float) -> Iterator[Doubt]:
    """On the mesh that was cut more, unless the two differ in their proportions."""
    caps = [graph.areas @ (graph.origins == Origin.CAP) for graph in fit.graphs]
    if not any(caps) or fit.a.graph.true_points is not None:
        return
    side = int(np.argmax(caps))
    own = fit.seen_from(side)
    graph, (forward, backward) = own.a.graph, own.partners
    patches, strains = both_patches[side], (own.a.strains + own.b.strains[forward.nodes]) / 2
    amounts = strains * (1 - graph.contacts) * graph.trust * graph.areas
    for region in _regions(patches, np.bincount(patches.owner, amounts) > STRAIN_LIMIT * patches.areas, smallest):
        yield Doubt(side, "strained", region[patches.owner], region[patches.owner][backward.nodes])


def _regions(graph: Graph, marked: Mask, smallest: float) -> list[Mask]:
    """The connected parts of the marked nodes that have the area ``smallest``, the largest first."""
    labels = graph.regions(marked)
    areas = np.bincount(labels, graph.areas * marked)
    return [labels == label for label in np.argsort(-areas)[: np.count_nonzero(areas > smallest)]]
