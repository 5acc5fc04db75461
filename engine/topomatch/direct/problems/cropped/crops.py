"""Propose crops of a whole mesh that may show a part of it in another pose: a limb, a bust, all but one leg."""

from collections.abc import Iterator

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, weighted_quantile
from topomatch.direct.presets import COARSE_NODES
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.parts.bottlenecks import TIPS

SHARES = 0.9 / 1.2 ** np.arange(23)  # of the whole's area that a disc holds: down to a hand
SAMPLES = 48  # nodes whose distances describe a crop
OTHER_SIZES = (0.3, 0.7)  # logarithms of area ratios: two bodies differ by the first, an arm and a leg by the second
SIZE_COST = 0.02  # sqrt(area) added to the unlikeness of a crop of another size than the part
ALIKE = 0.7  # intersection over union from which two crops lead to one answer


def propose_crops(whole: Graph, part: Graph, share: float) -> Iterator[tuple[float, Mask]]:
    """Different masks of ``whole``'s vertices that hold its pins, each with how unlike ``part`` it is, the least first.

    ``whole`` is a vertex graph and ``part`` a cluster graph, both without their lids. See ``Part`` for ``share``.
    """
    graph = cluster_graph(whole, COARSE_NODES)
    table, own_table = (distances(x.paths(), np.arange(len(x))) for x in (graph, part))
    wanted, rim = _describe(part, own_table, np.arange(len(part)), part.border), graph.border
    crops, costs = [kept for kept in _make_discs(graph, table) if kept[graph.pinned].all()], []
    for kept in crops:
        ends = graph.edges[kept[graph.edges[:, 0]] != kept[graph.edges[:, 1]]]
        own = _describe(graph, table, np.flatnonzero(kept), np.r_[ends[kept[ends]], rim[kept[rim]]])
        mismatch = size_mismatch(graph.areas @ kept / graph.areas.sum(), share)
        costs.append(np.abs(own - wanted).mean() + SIZE_COST * mismatch)
    masks, left = np.array(crops), np.argsort(costs)
    while len(left):
        yield costs[left[0]], masks[left[0]][graph.owner]
        left = left[~are_alike(masks[left], masks[left[0]], graph)]


def are_alike(crops: Mask, other: Mask, graph: Graph) -> Mask:
    """Which of the crops (k, n) keep about the same nodes as the other (n,), and lack some of the same too.

    A body without its left shin and one without its right share nearly all that they keep, but only one is the part.
    """
    both, either = crops & other, crops | other
    keep_same = both @ graph.areas >= ALIKE * (either @ graph.areas)
    return keep_same & (~either @ graph.areas >= (1 - ALIKE) * (~both @ graph.areas))


def size_mismatch(share: float, expected: float) -> float:
    """From 0 for two shares of the area that may be one part's, to 1 for two that are not."""
    return float(np.interp(abs(np.log(share / expected)), OTHER_SIZES, (0, 1)))


def _make_discs(graph: Graph, table: Floats) -> Iterator[Mask]:
    """All nodes, geodesic discs round the tips, and the largest piece that each disc leaves."""
    yield np.ones(len(graph), bool)
    for reach in table[:TIPS]:
        for level in weighted_quantile(reach, graph.areas, SHARES):
            parts = graph.regions(reach > level)
            yield reach <= level
            yield parts == np.bincount(parts, graph.areas * (reach > level)).argmax()


def _describe(graph: Graph, table: Floats, nodes: Ints, border: Ints) -> Floats:
    """What no pose or scale changes: how distances are spread among some nodes, and from them to their border."""
    rows = table[nodes[:SAMPLES]]
    among = rows[:, nodes[:SAMPLES]]
    depths = rows[:, border].mean(axis=1) if len(border) else among.max(axis=1)
    ranks = np.linspace(0, 1, SAMPLES + 1)[1:]
    spreads = [np.sort(x, None)[(ranks * (x.size - 1)).astype(int)] for x in (among, among.mean(axis=1), depths)]
    return np.concatenate(spreads) / np.sqrt(graph.areas[nodes].sum())
