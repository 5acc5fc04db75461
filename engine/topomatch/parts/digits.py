"""The digits of an extremity, such as fingers, toes or horns, and the ways to pair those of two."""

from collections.abc import Iterator
from itertools import combinations, pairwise, permutations

import numpy as np

from topomatch.compute.arrays import Floats, Mask, components, norm
from topomatch.compute.pair import Pair
from topomatch.mesh.graph import Graph

# Lengths are in sqrt(area) of the extremity. In those of a hand with its wrist, a finger is about a third.
SHORTEST = 0.09
STEP = 0.012  # of the sweep from the tips to the wrist
STOUTEST = 0.2  # length² / area; a finger has more than one, and a mitten about a half
MOST = 6


def digits(graph: Graph, depths: Floats, shortest: float = SHORTEST) -> list[Mask]:
    """The vertices of each, in their order across the palm. ``depths`` are the distances from the wrist.

    A level set is lowered from the farthest tip. A digit is a part beyond it, until that joins another.
    """
    lowest, tips, found = depths[graph.edges].min(axis=1), list[int](), list[Mask]()
    growing: dict[int, Mask] = {}
    for level in np.arange(depths.max() - shortest, 0, -STEP):
        parts = components(len(graph), graph.edges[lowest > level])
        high = np.flatnonzero((depths >= level + shortest) & ~np.isin(parts, parts[tips]))
        new = high[np.unique(parts[high], return_index=True)[1]].tolist()
        tips += new
        for tip in [*growing, *new]:
            if np.count_nonzero(parts[tips] == parts[tip]) == 1:
                growing[tip] = parts == parts[tip]
            else:
                found.append(growing.pop(tip))
    slender = [each for each in found if np.ptp(depths[each]) ** 2 > STOUTEST * (graph.areas @ each)]
    chosen = sorted(slender, key=lambda each: -np.ptp(depths[each]))[:MOST]
    roots = [graph.points[graph.edges[each[graph.edges].sum(axis=1) == 1]].mean(axis=(0, 1)) for each in chosen]
    gaps = [[norm(first - second) for second in roots] for first in roots]
    order = min(permutations(range(len(chosen))), key=lambda path: sum(gaps[i][j] for i, j in pairwise(path)))
    return [chosen[k] for k in order]


def groupings(found: Pair[list[Mask]], graphs: Pair[Graph]) -> Iterator[list[Pair[list[Mask]]]]:
    """One for each direction across the palm. Where one side has fewer digits, each gets a run of the other's.

    The runs are those whose areas are most like the fewer digits'.
    """
    side = int(len(found.b) > len(found.a))
    (many, few), (own, other) = found.seen_from(side), graphs.seen_from(side)
    wanted = np.log([other.areas @ each for each in few])
    for ordered in (many, many[::-1]):
        areas = [own.areas @ each for each in ordered]
        starts = min(
            ([0, *cuts] for cuts in combinations(range(1, len(many)), len(few) - 1)),
            key=lambda starts: np.var(np.log(np.add.reduceat(areas, starts)) - wanted),
        )
        runs = (ordered[start:end] for start, end in pairwise([*starts, len(many)]))
        yield [Pair(run, [digit]).seen_from(side) for run, digit in zip(runs, few, strict=True)]
