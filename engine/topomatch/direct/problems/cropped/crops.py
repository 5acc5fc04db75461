"""Crops of a whole mesh that may be about a given part of it, in another pose: a limb, a bust, all but the legs."""

from collections.abc import Iterator

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import Graph, cluster_graph

NODES = 1000  # of the whole
CENTRES = 24  # crops are discs round so many points, the tips first, or what such a disc leaves
SHARES = 0.9 / 1.2 ** np.arange(23)  # of the area that a disc holds
REMAINDERS = (0.08, 0.7)  # the same share, for the discs whose remainder is a crop
LONGEST_CUT = 1.8  # times the part's border; a mesh that is open at a wrist is more than a leg
SAMPLES, QUANTILES = 48, np.linspace(0.1, 1, 10)  # of the nodes and of the distances that describe a crop
SIZE_COST, OTHER_SIZE = 0.02, 0.5  # added for a crop whose area is off by that logarithm, or more
ALIKE = 0.7  # two crops with this overlap, over their union, lead to one answer


def likely_crops(whole: Graph, part: Graph, share: float) -> Iterator[tuple[float, Mask]]:
    """Different masks of ``whole``'s vertices that hold its pins, each with how unlike ``part`` it is, the least first.

    ``whole`` is a vertex graph and ``part`` a cluster graph, both without their lids. See ``Part`` for ``share``.
    """
    graph = cluster_graph(whole, NODES)
    table, own_table = (distances(x.paths(), np.arange(len(x))) for x in (graph, part))
    wanted, rim = _outline(part, own_table, np.arange(len(part)), part.border), graph.border
    longest = LONGEST_CUT * part.mesh.border_length
    crops, costs = [], []
    for kept in _discs(graph, table):
        across = kept[graph.edges[:, 0]] != kept[graph.edges[:, 1]]
        area, ends = graph.areas @ kept, graph.edges[across]
        if kept[graph.pinned].all() and graph.weights[across] @ graph.lengths[across] < longest * np.sqrt(area):
            border = np.r_[ends[kept[ends]], rim[kept[rim]]]
            unlike = np.abs(_outline(graph, table, np.flatnonzero(kept), border, SAMPLES) - wanted).mean()
            crops.append(kept)
            costs.append(unlike + SIZE_COST * min(abs(np.log(area / graph.areas.sum() / share)) / OTHER_SIZE, 1))
    masks, left = np.array(crops), np.argsort(costs)
    areas = masks @ graph.areas
    while len(left):
        yield costs[left[0]], masks[left[0]][graph.owner]
        shared = masks[left] @ (graph.areas * masks[left[0]])
        left = left[shared < ALIKE * (areas[left] + areas[left[0]] - shared)]


def _discs(graph: Graph, table: Floats) -> Iterator[Mask]:
    yield np.ones(len(graph), bool)
    for reach in table[:CENTRES]:
        levels = np.quantile(reach, SHARES, weights=graph.areas, method="inverted_cdf")
        for share, level in zip(SHARES, levels, strict=True):
            yield reach <= level
            if REMAINDERS[0] < share < REMAINDERS[1]:
                parts = graph.regions(reach > level)
                yield parts == np.bincount(parts, graph.areas * (reach > level)).argmax()


def _outline(graph: Graph, table: Floats, nodes: Ints, border: Ints, samples: int | None = None) -> Floats:
    """What no pose or scale changes: how distances are spread among some nodes, and from them to their border."""
    rows = table[nodes[:samples]]
    among = rows[:, nodes[:samples]]
    depths = rows[:, border].mean(axis=1) if len(border) else among.max(axis=1)
    spreads = [np.sort(x, None)[(QUANTILES * (x.size - 1)).astype(int)] for x in (among, among.mean(axis=1), depths)]
    return np.concatenate(spreads) / np.sqrt(graph.areas[nodes].sum())
