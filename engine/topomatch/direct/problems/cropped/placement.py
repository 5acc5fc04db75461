"""Place a nearly rigid part, such as a face, on a whole mesh: ICP over similarities, from many starts.

Lengths are in units of the part's sqrt(area), so a placement gains nothing by shrinking.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.score import UPRIGHT_COSINES
from topomatch.direct.ranking import APART
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import farthest_points
from topomatch.mesh.graph import NORMAL_LENGTH, Graph
from topomatch.mesh.nearest import nearest, spatial_order

SCALES = 1.1 / 1.35 ** np.arange(10)  # the part's size on the whole: from all of it to a nose and mouth on a body
BLURS = (0.012, 0.05)  # sqrt(area); the relief holds bumps between these sizes, such as a nose or a lip
BUMP_HEIGHT = 0.01  # sqrt(area) by which a distinct bump stands out
RELIEF_LENGTH = 0.05  # sqrt(area) that a unit of difference in relief counts for
BUMPS = Pair(40, 4)  # starts pair so many bumps of the whole and of the part
SPINS = 12  # starts round a bump's normal; ICP makes up the 15 degrees that are left
STAGES = ((48, 1, 200), (64, 5, 24), (300, 8, 4))  # samples of the part, rounds of ICP, and placements that go on
REACH = 0.06  # sqrt(area); a partner this far off pulls half as hard, and one twice as far off is an outlier
SLIDING = 0.15  # weight of the distance along the surface, relative to that across it
CLOSE_FIT = 0.035  # sqrt(area); a misfit that ends the search: a face has 0.04 or more anywhere but on a face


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

    def find_bumps(self, count: int) -> "Blurred":
        """The highest vertices, so far apart that each is an outlier for the others."""
        heights, found = self.heights.copy(), []
        for _ in range(count):
            found.append(heights.argmax())
            heights[norm(self.points - self.points[found[-1]]) < 2 * REACH] = -np.inf
        return self[np.unique(found)]


def find_placements(whole: Graph, part: Graph, aligned: bool = False) -> list[Placement]:
    """Different placements, the best first. Both are vertex graphs of open meshes. Missing a pin adds to the misfit.

    If they are ``aligned``, only moves that turn little are followed.
    """
    outside, blurred = np.flatnonzero(part.origins == Origin.SEEN), Blurred.of(part)
    bumps = blurred[outside].find_bumps(BUMPS.b)
    spread = farthest_points(part.shortcuts, STAGES[-1][0], int(norm(part.points - part.mesh.centre).argmax()))[0]
    spread = spread[np.isin(spread, outside)]

    def place_at_scale(scale: float) -> list[Placement]:
        target, pins = Blurred.of(whole, scale)[np.flatnonzero(whole.origins == Origin.SEEN)], whole.pins / scale
        if len(pins):
            pinned = norm(target.points - pins[0]).argmin(axis=0, keepdims=True)
            moves = _make_starts(target[pinned], blurred[part.pinned[:1]])
        else:
            moves = _make_starts(target.find_bumps(BUMPS.a), bumps)
        for count, rounds, kept in STAGES:
            for _ in range(rounds):
                moves, misfits = _step_icp(moves, blurred[spread[:count]], target)
            if len(pins):
                misfits += np.maximum(norm(_apply(moves, part.pins) - pins) - 2 * REACH, 0).mean(axis=1)
            order = misfits.argsort()
            if aligned:
                order = order[(moves.diagonal(0, 1, 2).min(axis=1) > UPRIGHT_COSINES[0] * _sizes(moves))[order]]
            probes = _apply(moves, part.points[spread[: count // 4]])
            if not (best := _choose_distinct(probes, order, np.full(len(moves), REACH), kept)):
                return []
            moves, misfits = moves[best], misfits[best]
        each = zip(scale * _apply(moves, part.points), moves[:, :, :3], _sizes(moves), misfits, strict=True)
        return [Placement(points, linear / size, scale * size, misfit) for points, linear, size, misfit in each]

    found: list[Placement] = []
    for some in SCALES.reshape(-1, 2):
        found += chain(*in_parallel(place_at_scale, some))
        if any(placement.misfit < CLOSE_FIT for placement in found):
            break
    points, radii = np.array([x.points[spread] for x in found]), APART * np.array([x.scale for x in found])
    order = np.argsort([x.misfit for x in found])
    return [found[k] for k in _choose_distinct(points, order, radii, len(found))]


def _make_starts(on_whole: Blurred, on_part: Blurred) -> Floats:
    """Moves (k, 3, 4) that lay each of the part's points on each of the whole's, spun round its normal."""

    def frames(normals: Floats) -> Floats:
        across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        return np.stack([across, np.cross(normals, across), normals], axis=2)

    spins = Rotation.from_rotvec(np.outer(np.arange(SPINS) * 2 * np.pi / SPINS, (0, 0, 1))).as_matrix()
    turns = np.einsum("wij,sjk,plk->wspil", frames(on_whole.normals), spins, frames(on_part.normals))
    shifts = on_whole.points[:, None, None] - np.einsum("wspil,pl->wspi", turns, on_part.points)
    return np.concatenate([turns, shifts[..., None]], axis=-1).reshape(-1, 3, 4)


def _apply(moves: Floats, points: Floats) -> Floats:
    return points @ moves[:, :, :3].transpose(0, 2, 1) + moves[:, None, :, 3]


def _sizes(moves: Floats) -> Floats:
    return norm(moves[:, :, 0])


def _step_icp(moves: Floats, samples: Blurred, target: Blurred) -> tuple[Floats, Floats]:
    """The moves after one Gauss-Newton step in rotation, shift and growth, and their misfits before it."""
    sizes, points = _sizes(moves)[:, None], _apply(moves, samples.points)
    features = samples.features(points, samples.normals @ moves[:, :, :3].transpose(0, 2, 1) / sizes[..., None])
    found = nearest(target.own_features, features.reshape(-1, 7), target.order)[0].reshape(len(moves), -1)
    misses, normals = target.own_features[found] - features, target.normals[found]
    gaps, rest, centres = misses[..., :3], misses[..., 3:], points.mean(axis=1, keepdims=True)
    arms, forces = points - centres, dot(gaps, normals)[..., None] * normals + SLIDING * gaps
    squares = dot(gaps, forces) / sizes**2 + dot(rest, rest)
    weights = 1 / (1 + squares / REACH**2)[:, None]  # Cauchy's
    rows, pulls = (np.concatenate([np.cross(arms, x), x, dot(arms, x)[..., None]], axis=2) for x in (normals, forces))
    # Of the weak term along the surface, a bound on the diagonal is enough: it changes the step, not the optimum.
    inertia = SLIDING * weights @ np.where([1, 1, 1, 0, 0, 0, 1], dot(arms, arms)[..., None], 1)
    step = np.linalg.solve(
        weights * rows.transpose(0, 2, 1) @ rows + inertia * np.eye(7), (weights @ pulls).reshape(-1, 7, 1)
    )[..., 0]
    most = SCALES[0] / SCALES[1]  # beyond this, the next scale takes over
    growth = np.clip(sizes * np.exp(step[:, 6:]), 1 / most, most) / sizes
    change = growth[..., None] * Rotation.from_rotvec(step[:, :3]).as_matrix()
    moved = change @ moves
    moved[:, :, 3] += centres[:, 0] + step[:, 3:6] - dot(change, centres)
    return moved, np.sqrt(np.minimum(squares, (2 * REACH) ** 2).mean(axis=1))


def _choose_distinct(points: Floats, order: Ints, radii: Floats, count: int) -> list[int]:
    """Up to ``count`` of k placed samples (k, n, 3), in that order, without those within an earlier one's radius."""
    chosen: list[int] = []
    for k in order:
        if len(chosen) < count and (norm(points[chosen] - points[k]).mean(axis=1) > radii[chosen]).all():
            chosen.append(k)
    return chosen
