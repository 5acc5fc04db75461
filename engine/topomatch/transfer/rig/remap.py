"""Bring the map in line with a fitted skeleton, so that the skin bends where the joints are."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import Floats, Mask, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.mesh.closest import closest_points, walk_towards
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.result.solution import DenseMap
from topomatch.skeleton.limbs import find_limbs, has_collar
from topomatch.skeleton.puppet import Puppet
from topomatch.transfer.link import Link

DETOUR = 1.2  # see ``walk_towards``
# Lengths are in sqrt(area).
SLACK = 0.006  # a joint that lies this near to where the map has it moves no weights
NEAR_BODY = 0.03  # a point that lies this near to the posed source is part of the body, though it was taken for a prop


@dataclass(frozen=True, eq=False)
class Slider:
    """Slides a target's map along the limbs of the source's ``puppet``.

    Within a limb, the map has a joint where the weights pass from one bone to the next. Each vertex ``counts`` so
    much for that: skin that lies far from its bone says little of the joint.
    """

    puppet: Puppet
    counts: Floats

    def slide(self, link: Link, mapped: Floats, fitted: Floats) -> Link:
        """The link with its map slid from the ``mapped`` ends of the bones to the ``fitted``."""
        puppet, skinned, match = self.puppet, self.puppet.skinned, link.match
        if not (moves := self._find_moves(link, mapped, fitted)).any():
            return link
        tips = (puppet.sites.heads + puppet.spans)[~np.isin(np.arange(len(moves)), puppet.prior.parents)]
        centres, shifts = np.r_[puppet.sites.heads, tips], np.r_[moves[:, None] * unit(puppet.spans), 0 * tips]
        landings = match.points_on_a.positions(skinned.mesh)
        shares = (cdist(landings, centres + shifts, "sqeuclidean") / skinned.size**2 + 1e-9) ** -2  # Shepard's weights
        goals = landings - shares @ shifts / shares.sum(axis=1, keepdims=True)
        moved = np.flatnonzero((norm(goals - landings) > SLACK / 10 * skinned.size) & (match.extras_b == 0))
        found = walk_towards(weld_seams(skinned.mesh)[0], match.points_on_a.faces[moved], goals[moved], DETOUR)
        return _with_map(link, match.maps.b.with_values(moved, found, match.confidence_b[moved]))

    def _find_moves(self, link: Link, mapped: Floats, fitted: Floats) -> Floats:
        """For each main bone, how far its joint has to go along it, on the source."""
        skinned, match, bones = self.puppet.skinned, link.match, self.puppet.bones
        target = weld_seams(match.b)[0].with_vertices(link.target.vertices)
        scale = link.scale * np.sqrt(match.b.area / target.area * skinned.mesh.area / match.a.area)
        moves = scale * dot(fitted[bones] - mapped[bones], unit(fitted[[*map(skinned.aim, bones)]] - fitted[bones]))
        for joints, below, own in self._borders:
            shares = np.where(match.extras_b > 0, np.nan, match.points_on_a.read(match.a, below))
            if np.isfinite(miss := own - _find_border(target, shares, fitted[joints])):
                moves[bones == joints[1]] = miss * norm(np.subtract(*skinned.ends[joints[:2]]))
        return moves - moves.clip(-SLACK * skinned.size, SLACK * skinned.size)

    @cached_property
    def _borders(self) -> list[tuple[list[int], Floats, float]]:
        """For each joint within a limb: the three ends round it, the weights beyond it, and their border."""
        skinned, borders = self.puppet.skinned, []
        for limb in find_limbs(skinned):
            for above, bone in pairwise(limb[has_collar(skinned, limb) :]):
                joints, below = [above, bone, skinned.aim(bone)], self.counts * (skinned.weights @ skinned.below[bone])
                borders.append((joints, below, _find_border(weld_seams(skinned.mesh)[0], below, skinned.ends[joints])))
        return borders


def _find_border(mesh: Mesh, shares: Floats, joints: Floats) -> float:
    """How far beyond the second of three ``joints`` the ``shares`` pass a half, in lengths of the first bone."""
    first, second = shares[mesh.edges.T] - 0.5
    if not (crossing := first * second < 0).any():
        return np.nan
    starts, ends = mesh.vertices[mesh.edges[crossing].T]
    points = starts + (first / (first - second + 1e-30))[crossing, None] * (ends - starts)
    spans = np.diff(joints, axis=0)
    return float(np.median((points - joints[1]) @ unit(unit(spans).sum(axis=0))) / (norm(spans[0]) + 1e-300))


def map_to_pose(link: Link, source: Mesh, lost: Mask) -> Link:
    """The link with a new map wherever the ``source``, posed by its skeleton, has or had its ``lost`` vertices."""
    match, points = link.match, link.target.vertices
    nearest = closest_points(source, points)
    gaps, old = (norm(x.positions(source) - points) for x in (nearest, match.points_on_a))
    was, now = (x.read(source, lost * 1.0) > 0.5 for x in (match.points_on_a, nearest))
    on_body = (match.extras_b == 0) | (gaps < NEAR_BODY * np.sqrt(source.area))
    moved = np.flatnonzero((was | now & (2 * gaps < old)) & on_body)
    return _with_map(link, match.maps.b.with_values(moved, nearest[moved], 1.0))


def _with_map(link: Link, dense: DenseMap) -> Link:
    return replace(link, match=replace(link.match, points_on_a=dense.points, confidence_b=dense.confidence))
