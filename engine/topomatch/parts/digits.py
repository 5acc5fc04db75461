"""The digits of an extremity, such as fingers, toes or horns, and the ways to pair those of two."""

from collections.abc import Iterator
from itertools import combinations, pairwise, permutations

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm
from topomatch.compute.kernels import kernel
from topomatch.compute.pair import Pair
from topomatch.mesh.graph import Graph

# Lengths are in sqrt(area) of the extremity. On a hand with its wrist, a finger is about 1/3 long.
SHORTEST = 0.09  # least length of a digit
ROOT_MARGIN = 0.006  # a digit starts this far beyond the web at which it joins another
STOUTEST = 0.2  # least length² / area of a digit; a finger has more than 1, and a mitten about 0.5
MOST_DIGITS = 6


def digits(graph: Graph, depths: Floats, shortest: float = SHORTEST) -> list[Mask]:
    """A vertex mask for each digit, in their order across the palm. ``depths`` (n,) are distances from the wrist.

    A level set of the depth sweeps down from the farthest tip. A digit is a component beyond that level, taken just
    before it merges with another.
    """
    lowest = depths[graph.edges].min(axis=1)
    falling, found = np.argsort(-lowest), []
    for tip, level in find_junctions(graph.edges[falling], lowest[falling], depths, shortest):
        parts = components(len(graph), graph.edges[lowest > level + ROOT_MARGIN])
        found.append(parts == parts[tip])
    slender = [each for each in found if np.ptp(depths[each]) ** 2 > STOUTEST * (graph.areas @ each)]
    chosen = sorted(slender, key=lambda each: -np.ptp(depths[each]))[:MOST_DIGITS]
    roots = [graph.points[graph.edges[each[graph.edges].sum(axis=1) == 1]].mean(axis=(0, 1)) for each in chosen]
    gaps = [[norm(first - second) for second in roots] for first in roots]
    order = min(permutations(range(len(chosen))), key=lambda path: sum(gaps[i][j] for i, j in pairwise(path)))
    return [chosen[k] for k in order]


def as_mitten(graph: Graph, depths: Floats, found: list[Mask]) -> list[Mask]:
    """The thumb, which is the digit that starts nearest to the wrist, and all the fingers beyond its web as one."""
    thumb, *fingers = sorted(found, key=lambda each: depths[each].min())
    parts = graph.regions((depths >= depths[thumb].min()) & ~thumb)
    return [thumb, np.isin(parts, parts[np.any(fingers, axis=0)])]


@kernel
def find_junctions(edges: Ints, levels: Floats, depths: Floats, shortest: float) -> list[tuple[int, float]]:
    """The tip of each long part, and the level at which it first joins another, for edges by falling level."""
    tips, joined, found = np.arange(len(depths)), np.zeros(len(depths), np.bool_), [(0, 0.0)]
    for k in range(len(edges)):
        high, low = edges[k, 0], edges[k, 1]
        while tips[high] != high:
            tips[high] = tips[tips[high]]
            high = tips[high]
        while tips[low] != low:
            tips[low] = tips[tips[low]]
            low = tips[low]
        if depths[low] > depths[high]:
            high, low = low, high
        if high != low and depths[low] - levels[k] >= shortest:
            for tip in (high, low):
                if not joined[tip]:
                    found.append((tip, levels[k]))
            joined[high] = True
        tips[low] = high
    return found[1:]


def groupings(found: Pair[list[Mask]], graphs: Pair[Graph]) -> Iterator[list[Pair[list[Mask]]]]:
    """The two ways to pair the digits of A and B: in the same order across the palm, and in the opposite one.

    If one side has fewer digits, each of them is paired with a run of neighbouring digits of the other side. The runs
    are chosen so that the paired areas are most nearly proportional.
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
