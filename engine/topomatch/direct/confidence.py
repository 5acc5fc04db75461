"""Check each part of a finished fit, and find the regions in which it is not to be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import score
from topomatch.direct.context import Context
from topomatch.direct.disputes import cross_examine
from topomatch.direct.levels import cluster_graphs
from topomatch.direct.ranking import CLOSE_CALL, Ranking, close_margin
from topomatch.mesh.core import Origin
from topomatch.mesh.graph import Graph
from topomatch.parts.crossing import USUAL_CROSSING, crossed_shares
from topomatch.result.doubts import Doubt

PATCHES = 400  # on which each measure is averaged
# For each reason: the limit of its measure, and the least share of the area that must exceed it in one piece.
LIMITS = {
    "unmatched": (0.09, 0.012),  # the distance to the partners, in sqrt(area)
    "crowded": (4.0, 0.02),  # the area of the other mesh that lands on a patch, over the patch's own
    "torn": (1.0, 0.04),  # the area of the webs that a patch draws out of smooth skin, over its own
    # The mean strain of the skin once contacts have been cut. Most twisted or swapped limbs exceed it.
    "strained": (0.35, 0.035),
}
SMALLEST_REGION = 0.01  # share of the area; the least that a rival answer, or a suspect fit's strain, is named for
SUSPECT_SCORE = 0.041  # few glued pairs with a higher score are right


def find_doubts(fit: Fit, ranking: Ranking, context: Context) -> list[Doubt]:
    """For the fit between vertex graphs that came of the chosen answer. Clothes are always strained, so not checked."""
    patches = cluster_graphs(fit.graphs, PATCHES)
    misfits = [doubt for side in SIDES for doubt in _misfits(fit, side, patches[side])]
    strained = [] if context.clothed else _strains(fit, patches, score(ranking.answer.fit) > SUSPECT_SCORE)
    doubts = [*_swaps(fit, patches), *_rivalries(fit, ranking, context.settings.aligned), *misfits, *strained]
    return cross_examine(fit, patches, doubts, context.witness) if context.witness else doubts


def _swaps(fit: Fit, patches: Pair[Graph]) -> Iterator[Doubt]:
    """The limbs of A that land on the wrong side of B's trunk, as seen from the rest."""
    own, other = patches
    shares = crossed_shares(own, other, other.owner[fit.partners.a.nodes[own.members]])
    if shares.mean() > USUAL_CROSSING:
        for region in _regions(own, shares > shares.mean(), SMALLEST_REGION):
            yield Doubt(0, "swapped", region[own.owner], region[own.owner][fit.partners.b.nodes])


def _rivalries(fit: Fit, ranking: Ranking, aligned: bool) -> Iterator[Doubt]:
    """Where the next-best answer, if it is about as good, puts A elsewhere: on the other side, or another limb.

    A tie that only the meshes' orientation has broken is still a doubt: they may stand back to back.
    """
    if len(ranking.answers) < 2:
        return
    chosen, rival = ranking.chosen, 0 if ranking.chosen else 1
    own, other = ranking.answers[chosen], ranking.answers[rival]
    alike = own.prior == other.prior and other.dispute < own.dispute + CLOSE_CALL
    tied = alike and score(other.fit, aligned) < (1 + CLOSE_CALL) * score(own.fit, aligned)
    if chosen or tied or other.cost < own.cost + close_margin(score(own.fit)):
        nodes = ranking.nodes
        at = nodes.owner[cKDTree(nodes.mesh.vertices).query(fit.a.graph.true_mesh.vertices)[1]]
        for region in _regions(nodes, ranking.apart[chosen, rival], SMALLEST_REGION):
            yield Doubt(0, "ambiguous", region[at], region[at][fit.partners.b.nodes])


def _misfits(fit: Fit, side: int, patches: Graph) -> Iterator[Doubt]:
    own = fit.seen_from(side)
    (graph, other), (forward, backward) = own.graphs, own.partners
    amounts: dict[str, Floats] = {
        "unmatched": forward.gaps * graph.areas * other.trust[forward.nodes],
        "crowded": np.bincount(backward.nodes, other.areas * other.trust, len(graph)),
        "torn": np.bincount(graph.edges[:, 0], own.a.webs * (1 - graph.creases), len(graph)),
    }
    for reason, amount in amounts.items():
        measure, (limit, smallest) = np.bincount(patches.owner, amount * graph.trust) / patches.areas, LIMITS[reason]
        for region in _regions(patches, measure > limit, smallest):
            yield Doubt(side, reason, region[patches.owner], np.zeros(len(other), bool))


def _strains(fit: Fit, both_patches: Pair[Graph], suspect: bool) -> Iterator[Doubt]:
    """On the mesh that was cut more, unless the two differ in their proportions."""
    caps = [graph.areas @ (graph.origins == Origin.CAP) for graph in fit.graphs]
    if not any(caps) or fit.a.graph.true_points is not None:
        return
    side = int(np.argmax(caps))
    own = fit.seen_from(side)
    graph, (forward, backward) = own.a.graph, own.partners
    patches, strains = both_patches[side], (own.a.strains + own.b.strains[forward.nodes]) / 2
    amounts = strains * (1 - graph.contacts) * graph.trust * graph.areas
    measure, (limit, smallest) = np.bincount(patches.owner, amounts) / patches.areas, LIMITS["strained"]
    for region in _regions(patches, measure > limit, SMALLEST_REGION if suspect else smallest):
        yield Doubt(side, "strained", region[patches.owner], region[patches.owner][backward.nodes])


def _regions(graph: Graph, marked: Mask, smallest: float) -> list[Mask]:
    """The connected parts of the marked nodes that have the area ``smallest``, the largest first."""
    labels = graph.regions(marked)
    areas = np.bincount(labels, graph.areas * marked)
    return [labels == label for label in np.argsort(-areas)[: np.count_nonzero(areas > smallest)]]
