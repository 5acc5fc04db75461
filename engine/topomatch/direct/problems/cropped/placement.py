"""Place a nearly rigid part, such as a face, on a whole mesh: ICP over similarities, from many starts.

Lengths are in units of the part's sqrt(area), so a placement gains nothing by shrinking.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.compute.kernels import kernel
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import farthest_points
from topomatch.mesh.graph import Graph
from topomatch.mesh.nearest import nearest, spatial_order

SCALES = 1.1 / 1.35 ** np.arange(10)  # the part's size on the whole: from all of it to a nose and mouth on a body
BLURS = (0.012, 0.05)  # sqrt(area); bumps between these sizes, such as a nose or a lip, are alike on all of a kind
BUMP_HEIGHT = 0.01  # sqrt(area) by which a plain bump stands out
NORMAL_LENGTH, RELIEF_LENGTH = 0.08, 0.05  # sqrt(area) that a unit of difference in each counts for
BUMPS, BUMP_SPACING = Pair(40, 4), 0.1  # starts pair so many bumps of the whole and of the part, so far apart
SPINS = 12  # starts round a bump's normal; ICP makes up the 15 degrees that are left
STAGES = ((48, 1, 200), (64, 5, 24), (300, 8, 4))  # samples of the part, rounds of ICP, and placements that go on
FAR = 0.12  # sqrt(area); a sample with no partner this near has none, as hair has none on a bald head
SLIDING = 0.15  # weight of the distance along the surface, relative to that across it
CLOSE_FIT = 0.035  # sqrt(area); a misfit that ends the search: a face has 0.04 or more anywhere but on a face
PROBES, SAME_START = 8, 0.06  # two starts have met if so many samples lie this near on average, in sqrt(area)
UPRIGHT_TRACE = 2.0  # of a rotation by 60 degrees; a part whose orientation is trusted turns less
SAME_PLACE = 0.2  # sqrt(area); two placements whose samples lie nearer on average are one answer


@dataclass(frozen=True, eq=False)
class Placement:
    """The part's vertices (n, 3) on the whole, after a ``turn`` (3, 3), a ``scale`` and a shift.

    ``misfit`` is the root mean square distance to their partners, in position, normal and relief.
    """

    points: Floats
    turn: Floats
    scale: float
    misfit: float


@dataclass(frozen=True, eq=False)
class Blurred:
    """A surface's vertices with smooth normals, and the height by which each stands out from its surroundings."""

    points: Floats
    normals: Floats
    heights: Floats

    @classmethod
    def of(cls, graph: Graph, scale: float = 1.0) -> "Blurred":
        """Of a vertex graph, in units of ``scale``."""
        fine, coarse = (graph.blur(np.c_[graph.points, graph.normals], scale * size) for size in BLURS)
        normals = unit(fine[:, 3:])
        return cls(graph.points / scale, normals, dot((fine - coarse)[:, :3], normals) / scale)

    def __getitem__(self, chosen: Ints) -> "Blurred":
        return Blurred(self.points[chosen], self.normals[chosen], self.heights[chosen])

    def features(self, points: Floats, normals: Floats) -> Floats:
        """Position, normal and relief, (..., n, 7), with the vertices at other ``points`` (..., n, 3)."""
        relief = np.broadcast_to(np.tanh(self.heights / BUMP_HEIGHT)[:, None], (*points.shape[:-1], 1))
        return np.concatenate([points, NORMAL_LENGTH * normals, RELIEF_LENGTH * relief], axis=-1)

    @cached_property
    def own_features(self) -> Floats:
        return self.features(self.points, self.normals)

    @cached_property
    def order(self) -> Ints:
        return spatial_order(self.own_features)

    def bumps(self, count: int) -> "Blurred":
        """The highest vertices that lie apart."""
        heights, found = self.heights.copy(), []
        for _ in range(count):
            found.append(heights.argmax())
            heights[norm(self.points - self.points[found[-1]]) < BUMP_SPACING] = -np.inf
        return self[np.unique(found)]

    def at(self, points: Floats) -> "Blurred":
        """The vertices nearest to some points (k, 3)."""
        return self[norm(self.points - points[:, None]).argmin(axis=1)]


def placements(whole: Graph, part: Graph, aligned: bool = False) -> list[Placement]:
    """Different placements, the best first. Both are vertex graphs of open meshes. Missing a pin adds to the misfit.

    If they are ``aligned``, only starts that turn little are followed, so that no turned twin crowds them out.
    """
    outside, blurred = np.flatnonzero(part.origins == Origin.SEEN), Blurred.of(part)
    bumps = blurred[outside].bumps(BUMPS.b)
    spread = farthest_points(part.shortcuts, STAGES[-1][0], int(norm(part.points - part.mesh.centre).argmax()))[0]
    spread = spread[np.isin(spread, outside)]

    def at_scale(scale: float) -> list[Placement]:
        target, pins = Blurred.of(whole, scale)[np.flatnonzero(whole.origins == Origin.SEEN)], whole.pins / scale
        if len(pins):
            moves = _starts(target.at(pins[:1]), blurred.at(part.pins[:1]))
        else:
            moves = _starts(target.bumps(BUMPS.a), bumps)
        if aligned:
            traces = np.trace(moves[:, :, :3], axis1=1, axis2=2)
            moves = moves[traces >= min(UPRIGHT_TRACE, traces.max())]
        for count, rounds, kept in STAGES:
            for _ in range(rounds):
                moves, misfits = _stepped(moves, blurred[spread[:count]], target)
            if len(pins):
                misfits += np.maximum(norm(_moved(moves, part.pins) - pins) - FAR, 0).mean(axis=1)
            best = _distinct(
                _moved(moves, part.points[spread[:PROBES]]), misfits.argsort(), np.full(len(moves), SAME_START), kept
            )
            moves, misfits = moves[best], misfits[best]
        return [
            Placement(scale * points, move[:, :3] / size, scale * size, misfit)
            for move, points, size, misfit in zip(
                moves, _moved(moves, part.points), _sizes(moves), misfits, strict=True
            )
        ]

    found: list[Placement] = []
    for some in SCALES.reshape(-1, 2):
        found += chain(*in_parallel(at_scale, some))
        if min(placement.misfit for placement in found) < CLOSE_FIT:
            break
    points, misfits, scales = map(np.array, zip(*((x.points[spread], x.misfit, x.scale) for x in found), strict=True))
    return [found[k] for k in _distinct(points, misfits.argsort(), SAME_PLACE * scales, len(found))]


def _starts(on_whole: Blurred, on_part: Blurred) -> Floats:
    """Moves (k, 3, 4) that lay each of the part's points on each of the whole's, spun round its normal."""

    def frames(normals: Floats) -> Floats:
        across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        return np.stack([across, np.cross(normals, across), normals], axis=2)

    spins = Rotation.from_rotvec(np.outer(np.arange(SPINS) * 2 * np.pi / SPINS, (0, 0, 1))).as_matrix()
    turns = np.einsum("wij,sjk,plk->wspil", frames(on_whole.normals), spins, frames(on_part.normals))
    shifts = on_whole.points[:, None, None] - np.einsum("wspil,pl->wspi", turns, on_part.points)
    return np.concatenate([turns, shifts[..., None]], axis=-1).reshape(-1, 3, 4)


def _moved(moves: Floats, points: Floats) -> Floats:
    return points @ moves[:, :, :3].transpose(0, 2, 1) + moves[:, None, :, 3]


def _sizes(moves: Floats) -> Floats:
    return norm(moves[:, :, 0])


def _stepped(moves: Floats, samples: Blurred, target: Blurred) -> tuple[Floats, Floats]:
    """The moves after one round of point-to-plane ICP, and their misfits before it."""
    sizes, points = _sizes(moves)[:, None], _moved(moves, samples.points)
    features = samples.features(points, samples.normals @ moves[:, :, :3].transpose(0, 2, 1) / sizes[..., None])
    partners = nearest(target.own_features, features.reshape(-1, 7), target.order)[0].reshape(len(moves), -1)
    centres = points.mean(axis=1, keepdims=True)
    system, right, misfits = _normal_equations(features, target.own_features, partners, centres[:, 0], sizes[:, 0])
    step, most = np.linalg.solve(system, right)[..., 0], SCALES[0] / SCALES[1]
    growth = np.clip(sizes * np.exp(step[:, 6:]), 1 / most, most) / sizes  # beyond this, the next scale takes over
    change = growth[..., None] * Rotation.from_rotvec(step[:, :3]).as_matrix()
    moved = change @ moves
    moved[:, :, 3] += centres[:, 0] + step[:, 3:6] - (change @ centres.transpose(0, 2, 1))[..., 0]
    return moved, misfits


@kernel
def _normal_equations(
    samples: Floats, target: Floats, partners: Ints, centres: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each of k moves, with its samples' features (k, n, 7): the system for a small rotation, shift and growth
    about their centre, its right side, and the misfit."""
    count = len(samples)
    system, right, misfits = np.zeros((count, 7, 7)), np.zeros((count, 7, 1)), np.zeros(count)
    row, way = np.empty(7), np.empty(3)
    for k in range(count):
        for i in range(samples.shape[1]):
            own, other = samples[k, i], target[partners[k, i]]
            across = along = rest = 0.0
            for c in range(3):
                across += (other[c] - own[c]) * other[3 + c] / NORMAL_LENGTH
                along += (other[c] - own[c]) ** 2
            for c in range(3, 7):
                rest += (other[c] - own[c]) ** 2
            square = (across**2 + SLIDING * along) / sizes[k] ** 2 + rest
            misfits[k] += min(square, FAR**2) / samples.shape[1]
            weight = 1 / (1 + square / (FAR / 2) ** 2)  # Cauchy's
            x, y, z = own[0] - centres[k, 0], own[1] - centres[k, 1], own[2] - centres[k, 2]
            for axis in range(4):  # the partner's normal comes last
                for c in range(3):
                    way[c] = row[3 + c] = other[3 + c] / NORMAL_LENGTH if axis == 3 else np.sqrt(SLIDING) * (c == axis)
                row[0], row[1], row[2] = y * way[2] - z * way[1], z * way[0] - x * way[2], x * way[1] - y * way[0]
                row[6] = x * way[0] + y * way[1] + z * way[2]
                gap = across if axis == 3 else way[axis] * (other[axis] - own[axis])
                for r in range(7):
                    right[k, r, 0] += weight * row[r] * gap
                    for c in range(7):
                        system[k, r, c] += weight * row[r] * row[c]
        for r in range(7):
            system[k, r, r] += 1e-6
    return system, right, np.sqrt(misfits)


@kernel
def _distinct(points: Floats, order: Ints, radii: Floats, count: int) -> Ints:
    """Up to ``count`` of k placed samples (k, n, 3), in that order, without those within an earlier one's radius."""
    chosen, size = np.empty(count, np.int64), 0
    for k in order:
        apart = size < count
        for other in chosen[:size]:
            if not apart:
                break
            total = 0.0
            for i in range(points.shape[1]):
                own, theirs = points[k, i], points[other, i]
                total += np.sqrt((own[0] - theirs[0]) ** 2 + (own[1] - theirs[1]) ** 2 + (own[2] - theirs[2]) ** 2)
            apart = total > radii[other] * points.shape[1]
        if apart:
            chosen[size], size = k, size + 1
    return chosen[:size]
