"""Place a nearly rigid part, such as a face, on a whole mesh: ICP from many starts, at many scales.

Lengths are in units of the part's sqrt(area), so a placement gains nothing by shrinking.
"""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.score import UPRIGHT_COSINES
from topomatch.direct.ranking import APART
from topomatch.direct.registration import SPINS, register, spin_round
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import farthest_points
from topomatch.mesh.graph import NORMAL_LENGTH, RELIEF_WEIGHT, Graph
from topomatch.mesh.similarity import Similarity

SCALES = 1.1 / 1.35 ** np.arange(10)  # the part's size on the whole: from all of it to a nose and mouth on a body
BLURS = (0.012, 0.05)  # sqrt(area); the relief holds bumps between these sizes, such as a nose or a lip
BUMP_HEIGHT = 0.01  # sqrt(area) by which a distinct bump stands out
BUMPS = Pair(40, 4)  # starts pair so many bumps of the whole and of the part
STAGES = ((48, 1, 200), (64, 5, 24), (300, 12, 3))  # samples of the part, rounds of ICP, and placements that go on
REACH = 0.06  # sqrt(area); a partner this far off pulls half as hard, and one twice as far off is an outlier
CLOSE_FIT = 0.035  # sqrt(area); a misfit that ends the search: a face has 0.04 or more anywhere but on a face


class Placement(NamedTuple):
    """A move of the part onto the whole, and the root mean square gap to its partners there."""

    misfit: float
    move: Similarity


def find_placements(whole: Graph, part: Graph, aligned: bool) -> list[Placement]:
    """Different ones, the best first. Both are vertex graphs of open meshes. Missing a pin adds to the misfit.

    If they are ``aligned``, only moves that turn little are followed.
    """
    own, seen = _describe(part, 1), part.origins == Origin.SEEN
    spread = farthest_points(part.shortcuts, STAGES[-1][0], int(norm(part.points - part.mesh.centre).argmax()))[0]
    samples, bumps = own[spread[seen[spread]]], _find_bumps(own[seen], BUMPS.b)

    def place_at_scale(scale: float) -> list[Placement]:
        rows, pins = _describe(whole, scale), whole.pins / scale
        target = rows[whole.origins == Origin.SEEN]
        ends = (rows[whole.pinned[:1]], own[part.pinned[:1]]) if len(pins) else (_find_bumps(target, BUMPS.a), bumps)
        moves = _make_starts(*ends)
        for count, rounds, kept in STAGES:
            moves, gaps = register(samples[:count], target, moves, rounds, REACH)
            misfits = np.sqrt(np.mean(np.minimum(gaps / moves.scale[:, None], 2 * REACH) ** 2, axis=1))
            misfits += np.maximum(norm(moves.apply(part.pins) - pins) - 2 * REACH, 0).sum(axis=1) / max(len(pins), 1)
            upright = moves.rotation.diagonal(0, 1, 2).min(axis=1) > UPRIGHT_COSINES[0]
            order = np.array([k for k in misfits.argsort() if upright[k] or not aligned], int)
            probes = moves[order].apply(samples[: count // 4, :3])
            if not len(best := order[_choose_distinct(probes, np.full(len(order), REACH), kept)]):
                return []
            moves, misfits = moves[best], misfits[best]
        moves = replace(moves, scale=scale * moves.scale, after=scale * moves.after)
        return [Placement(misfit, moves[k]) for k, misfit in enumerate(misfits)]

    found: list[Placement] = []
    for some in SCALES.reshape(-1, 2):
        found += chain(*in_parallel(place_at_scale, some))
        if any(placement.misfit < CLOSE_FIT for placement in found):
            break
    found.sort(key=lambda placement: placement.misfit)
    points, radii = np.array([x.move.apply(samples[:, :3]) for x in found]), [APART * x.move.scale for x in found]
    return [found[k] for k in _choose_distinct(points, np.array(radii), len(found))]


def _describe(graph: Graph, scale: float) -> Floats:
    """Each vertex's position in units of ``scale``, its smooth normal, and how far it stands out: (n, 7)."""
    fine, coarse = (graph.blur(np.c_[graph.points / scale, graph.normals], scale * size) for size in BLURS)
    normals = unit(fine[:, 3:])
    relief = np.tanh(dot((fine - coarse)[:, :3], normals) / BUMP_HEIGHT)
    return np.c_[graph.points / scale, NORMAL_LENGTH * np.c_[normals, RELIEF_WEIGHT * relief]]


def _find_bumps(rows: Floats, count: int) -> Floats:
    """The rows of the highest vertices, so far apart that each is an outlier for the others."""
    heights, found = rows[:, -1].copy(), []
    for _ in range(count):
        found.append(heights.argmax())
        heights[norm(rows[:, :3] - rows[found[-1], :3]) < 2 * REACH] = -np.inf
    return rows[np.unique(found)]


def _make_starts(on_whole: Floats, on_part: Floats) -> Similarity:
    """The moves that lay each of the part's rows on each of the whole's, spun round its normal."""

    def frames(normals: Floats) -> Floats:
        across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        return np.stack([unit(across), unit(np.cross(normals, across)), unit(normals)], axis=2)

    there, here, spins = np.indices((len(on_whole), len(on_part), SPINS)).reshape(3, -1)
    turns = frames(on_whole[there, 3:6]) @ spin_round(np.eye(3)[2])[spins] @ frames(on_part[here, 3:6]).swapaxes(1, 2)
    return Similarity(turns, np.ones(len(turns)), on_part[here, :3], on_whole[there, :3])


def _choose_distinct(points: Floats, radii: Floats, count: int) -> list[int]:
    """Up to ``count`` of k placed samples (k, n, 3), without those within an earlier one's radius."""
    chosen: list[int] = []
    for k, own in enumerate(points):
        if len(chosen) < count and (norm(points[chosen] - own).mean(axis=1) > radii[chosen]).all():
            chosen.append(k)
    return chosen
