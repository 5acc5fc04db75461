"""Find where parts join: the loops that enclose much area for their length."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.kernels import kernel
from topomatch.mesh.geodesic import farthest_points
from topomatch.mesh.graph import Graph

TIPS = 24  # farthest points from which the surface is swept
# The shares of the area behind a sweep's front at which its length is measured.
SWEEP_SHARES = np.geomspace(0.004, 0.85, 72)
AREA_POWER = 0.75  # a joint is a minimum of length / area^this. Above 0.5, a limb's root scores better than its wrist
PROMINENCE = 1.12  # that measure must rise by this factor on both sides of a joint
SAME_LOOP = 0.3  # two loops are one if the area between them is a smaller share than this of their smaller side
REVERSIBLE = 0.15  # share of the area; beyond a loop that encloses more, the other side may be the part


@dataclass(frozen=True, eq=False)
class Bottleneck:
    """The vertices on one side of a loop, their share of the area, and the logarithm of the loop's prominence."""

    inside: Mask
    area: float
    strength: float


def bottlenecks(graph: Graph) -> list[Bottleneck]:
    """The bottlenecks of a vertex graph, the largest first.

    The loops are level sets of a Poisson field with a unit source at a tip and a uniform sink.
    """
    tips = farthest_points(graph.shortcuts, TIPS, int(norm(graph.points).argmax()))[0]
    sources = np.repeat(-graph.areas[:, None] / graph.areas.sum(), len(tips), axis=1)
    sources[tips, np.arange(len(tips))] += 1
    found = [each for field in graph.poisson.solve(sources).T for each in _minima(graph, field)]
    found = [each for each in found if _is_one_loop(graph, each)]
    found += [Bottleneck(~each.inside, 1 - each.area, each.strength) for each in found if each.area > REVERSIBLE]
    kept: list[Bottleneck] = []
    for each in sorted(found, key=lambda each: -each.strength):
        side = min(each.area, 1 - each.area)
        if all(graph.areas @ (each.inside ^ other.inside) > SAME_LOOP * side for other in kept):
            kept.append(each)
    return sorted(kept, key=lambda each: -each.area)


def _is_one_loop(graph: Graph, found: Bottleneck) -> bool:
    """Whether the surface outside the loop is one piece. A front that has split over two limbs is not a joint."""
    outside = ~found.inside
    pieces = graph.regions(outside)
    return bool(np.bincount(pieces, graph.areas * outside).max() > 0.98 * (1 - found.area))


def _minima(graph: Graph, field: Floats) -> list[Bottleneck]:
    order = np.argsort(-field)
    levels = np.interp(SWEEP_SHARES, np.cumsum(graph.areas[order]) / graph.areas.sum(), field[order])
    lengths = _level_lengths(graph.points, graph.mesh.faces, field, levels)
    widths = np.log(lengths + 1e-9) - AREA_POWER * np.log(SWEEP_SHARES)
    found = []
    for k in 1 + np.flatnonzero((widths[1:-1] < widths[:-2]) & (widths[1:-1] <= widths[2:])):
        # On each side, the highest point before the curve falls lower than here.
        rises = (side[: np.argmax(np.r_[side, -np.inf] < widths[k])].max() for side in (widths[k::-1], widths[k:]))
        if (strength := min(rises) - widths[k]) > np.log(PROMINENCE):
            found.append(Bottleneck(field > levels[k], float(graph.areas @ (field > levels[k])), float(strength)))
    return found


@kernel
def _level_lengths(points: Floats, faces: Ints, field: Floats, levels: Floats) -> Floats:
    """The length of each level set of ``field``. ``levels`` are in descending order."""
    lengths, rising = np.zeros(len(levels)), -levels
    for face in faces:
        low, middle, high = face[0], face[1], face[2]
        if field[low] > field[middle]:
            low, middle = middle, low
        if field[middle] > field[high]:
            middle, high = high, middle
        if field[low] > field[middle]:
            low, middle = middle, low
        for k in range(np.searchsorted(rising, -field[high], side="right"), np.searchsorted(rising, -field[low])):
            end = high if levels[k] > field[middle] else low
            long = (levels[k] - field[low]) / (field[high] - field[low])
            short, square = (levels[k] - field[middle]) / (field[end] - field[middle]), 0.0
            for c in range(3):
                first = points[low, c] + long * (points[high, c] - points[low, c])
                square += (first - points[middle, c] - short * (points[end, c] - points[middle, c])) ** 2
            lengths[k] += np.sqrt(square)
    return lengths
