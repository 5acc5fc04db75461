"""Ways to see a shape as a trunk with parts on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from topomatch.compute.arrays import Floats, Mask, unit
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph
from topomatch.parts.bottlenecks import Bottleneck, bottlenecks

LARGEST_PART = 0.8  # share of the area; a head with its hat can be most of a figure
SMALLEST_TRUNK = 0.08
PART_OVERLAP = 0.15  # share of the smaller part that two parts may have in common and still be apart
ROOT_BIAS = 0.9  # strength credited to a loop per e-fold of its area, so that a limb's root is preferred to its ankle
FEWEST_PARTS, MOST_PARTS = 3, 9
MOST_LAYOUTS = 8
PLAIN_AREA = 0.02  # share of the area; a smaller part counts for less
AXIS_REACH = 0.35  # share of a part's length in which its direction from the trunk is measured


@dataclass(frozen=True, eq=False)
class Part:
    """A limb, head, tail or the like. ``depths`` (n,) are geodesic distances from its root, and 0 outside it."""

    inside: Mask
    area: float
    strength: float
    depths: Floats
    length: float  # as of a tube: twice its mean depth
    root: Floats  # the middle of the loop that joins it to the trunk
    direction: Floats  # in which it leaves the trunk

    @property
    def weight(self) -> float:
        """1, or less for a part as small as an ear."""
        return min(1, self.area / PLAIN_AREA)

    @property
    def slenderness(self) -> float:
        """Length over girth."""
        return self.length**2 / self.area

    @classmethod
    def of(cls, graph: Graph, found: Bottleneck) -> "Part":
        across = found.inside[graph.edges].sum(axis=1) == 1
        depths = nearest_sources(graph.shortcuts, np.flatnonzero(~found.inside))[1]
        length = 2 * graph.areas @ depths / found.area
        widths = (graph.weights * graph.lengths)[across]
        root = np.average(graph.points[graph.edges[across]].mean(axis=1), axis=0, weights=widths)
        near = graph.areas * found.inside * (depths <= max(AXIS_REACH * length, depths[found.inside].min()))
        return cls(found.inside, found.area, found.strength, depths, length, root, unit(near @ (graph.points - root)))


@dataclass(frozen=True, eq=False)
class Layout:
    """Parts that lie apart, and the centre and covariance of the trunk, which is the rest of the surface."""

    parts: tuple[Part, ...]
    trunk: Mask
    centre: Floats
    covariance: Floats

    @classmethod
    def of(cls, graph: Graph, parts: tuple[Part, ...]) -> "Layout":
        trunk = ~np.any([part.inside for part in parts], axis=0)
        shares = graph.areas * trunk / (graph.areas @ trunk)
        arms = graph.points - shares @ graph.points
        return cls(parts, trunk, shares @ graph.points, (arms.T * shares) @ arms)


def _relations(graph: Graph, found: list[Bottleneck]) -> tuple[Mask, Mask]:
    """Whether parts i and j lie apart, and whether i lies within j."""
    insides = np.array([each.inside for each in found]).reshape(len(found), len(graph))
    shared = (insides * graph.areas) @ insides.T
    areas = shared.diagonal()
    return shared < PART_OVERLAP * np.minimum.outer(areas, areas), shared > (1 - PART_OVERLAP) * areas[:, None]


def _one_root_each(graph: Graph, found: list[Bottleneck]) -> list[Bottleneck]:
    """Of the loops along one limb, such as ankle, knee and hip, keep one. It gets the strength of the strongest."""
    within = np.tril(_relations(graph, found)[1])
    leaves, limbs = within.sum(axis=0) == 1, dict[bytes, list[Bottleneck]]()
    for k, each in enumerate(found):
        limbs.setdefault(within[leaves, k].tobytes(), []).append(each)
    roots = []
    for loops in limbs.values():
        strength = max(loop.strength for loop in loops)
        plain = (loop for loop in loops if loop.strength >= strength / 2)
        roots.append(replace(max(plain, key=lambda x: x.strength + ROOT_BIAS * np.log(x.area)), strength=strength))
    return sorted(roots, key=lambda each: -each.area)


def layouts(graph: Graph) -> list[Layout]:
    """The few likeliest layouts of a vertex graph. They differ in where the trunk is, and in how far it reaches.

    A head with antlers and a pelvis with legs are both a part that forks, so each is tried whole and split.
    """
    found = _one_root_each(graph, [each for each in bottlenecks(graph) if each.area < LARGEST_PART])
    if len(found) < FEWEST_PARTS:
        return []
    insides, areas = np.array([each.inside for each in found]), np.array([each.area for each in found])
    apart, within = _relations(graph, found)

    def outermost(allowed: Mask) -> list[int]:
        chosen: list[int] = []
        for k in np.flatnonzero(allowed).tolist():
            if apart[k, chosen].all():
                chosen.append(k)
        return chosen

    def splits(k: int) -> list[tuple[int, ...]]:
        """A part, whole and as each set of its branches."""
        branches = outermost(within[:, k] & (np.arange(len(found)) > k))
        deeper = list(unions(branches)) if branches else []
        return [(k,), *(each for each in deeper if len(each) > 1)]

    def unions(parts: list[int]) -> Iterator[tuple[int, ...]]:
        return (sum(choice, ()) for choice in product(*(splits(k)[:4] for k in parts)))

    cells = np.unique(insides.T, axis=0)  # the trunk is tried in each region between the loops
    choices = {tuple(sorted(each)) for cell in cells for each in unions(outermost(~cell))}

    def merit(choice: tuple[int, ...]) -> float:
        return sum(found[k].strength * min(1, areas[k] / PLAIN_AREA) for k in choice)

    usable = [
        x for x in choices if len(x) >= FEWEST_PARTS and graph.areas @ ~insides[list(x)].any(axis=0) > SMALLEST_TRUNK
    ]
    usable = [choice for choice in usable if not any(set(choice) < set(other) for other in usable)]
    usable.sort(key=lambda choice: (-merit(choice), choice))
    # The best with each number of parts come first, or all would split the same antlers in different ways.
    ranks = [sum(len(other) == len(choice) for other in usable[:k]) for k, choice in enumerate(usable)]
    best = [usable[k] for k in np.lexsort((list(map(len, usable)), ranks))[:MOST_LAYOUTS]]
    best = [tuple(sorted(choice, key=lambda k: -merit((k,)))[:MOST_PARTS]) for choice in best]
    parts = {k: Part.of(graph, found[k]) for k in set().union(*best)}
    return [Layout.of(graph, tuple(parts[k] for k in choice)) for choice in best]
