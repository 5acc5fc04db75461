"""Fit a skeleton to the target: its joints and proportions, and the pose that it stands in."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, norm, rotate
from topomatch.compute.caching import cached_property
from topomatch.files.skeleton import Skeleton
from topomatch.transfer.link import Link
from topomatch.transfer.rig.actions import own_pose, retarget_actions
from topomatch.transfer.rig.joints import place_ends
from topomatch.transfer.rig.pose import bone_turns, heading
from topomatch.transfer.rig.skinned import SkinnedMesh, segment_distances
from topomatch.transfer.rig.symmetry import Symmetry
from topomatch.transfer.rig.weights import skin_weights

# Added to the confidence, so that a bone in a part that the target lacks still follows that part.
BASE_CONFIDENCE = 0.05
LONG = 0.15  # sqrt(area); a bone is long from about a forearm's length
REACH = 2.0  # radii of the skin nearest to a long bone; skin farther off does not count for its pose
HEAD_WEIGHT = 0.05  # of the distance between heads in choosing a host: a hand's control takes the hand, not the forearm
MIDLINE = 0.05  # share of the height; a bone on the floor is a root if it is this near to the point beneath the hips


@dataclass(frozen=True, eq=False)
class FittedRig:
    """The bones' ``ends`` (2b, 3) in the source's rest pose, with the target's proportions, standing where it does.

    ``motions`` (b, 4, 4) take each bone from there to the target's own pose. ``placed`` (4, 4) takes the source's
    world to the ends', scaled by the length of the legs. ``heading`` is how the target is turned as a whole.
    """

    link: Link
    skinned: SkinnedMesh
    symmetry: Symmetry | None
    ends: Floats
    motions: Floats
    placed: Floats
    heading: Floats

    @cached_property
    def weights(self) -> Floats:
        """The target's, (n, b)."""
        target = self.link.match.b.with_vertices(self.link.target.vertices)
        weights = skin_weights(self.link, self.skinned)
        return self.symmetry.weights(target, weights) if self.symmetry else weights

    def at_rest(self) -> Skeleton:
        """In the source's rest pose. Each bone is turned exactly as the source's, so that any action fits."""
        given, (heads, tails) = self.skinned.skeleton, np.split(self.ends, 2)
        tails = (
            heads
            + given.frames[:, :3, 1] * np.maximum(norm(tails - heads), 1e-3 * norm(np.ptp(heads, axis=0)))[:, None]
        )
        bones = replace(given, heads=heads, tails=tails, placed=self.placed, other_pose=self.motions)
        return replace(bones, actions=(*retarget_actions(bones, np.eye(4)), own_pose(bones)))

    def as_it_stands(self) -> Skeleton:
        """At rest in the target's pose. Its other pose is the source's rest pose, facing as the target does."""
        rest, facing = self.at_rest(), np.eye(4)
        ground = self.placed[:3] @ np.r_[self.skinned.ground(self.skinned.ends[self.skinned.hips]), 1]
        facing[:3] = np.c_[self.heading, ground - self.heading @ ground]
        turns, shifts = self.motions[:, :3, :3], self.motions[:, :3, 3]
        heads, tails = (rotate(turns, ends) + shifts for ends in (rest.heads, rest.tails))
        other = facing @ np.linalg.inv(self.motions)
        bones = replace(rest, heads=heads, tails=tails, rolls=rotate(turns, rest.rolls), placed=facing @ self.placed)
        bones = replace(bones, other_pose=other, actions=self.skinned.skeleton.actions)
        return replace(bones, actions=retarget_actions(bones, other))


def fit_rig(link: Link, skeleton: Skeleton) -> FittedRig:
    skinned = SkinnedMesh.of(link.source, skeleton, link.match.a.with_vertices(link.source.vertices))
    target, near = link.match.b.with_vertices(link.target.vertices), _near_bones(skinned)
    posed, trust, bones = link.wrapped, link.match.confidence_a + BASE_CONFIDENCE, list(skinned.tree)
    wanted = np.array([*bones, *(len(skinned.deforms) + k for k in bones), *map(skinned.aim, bones)])
    ends = place_ends(skinned, posed, trust, wanted)
    symmetry = Symmetry.of(skinned, posed, ends, target)
    ends = symmetry.ends(ends) if symmetry else ends
    whole = heading(near, posed, (symmetry.source.normal, symmetry.target.normal) if symmetry else None)
    turns = bone_turns(near, posed, trust, ends, whole)
    turns = symmetry.turns(turns) if symmetry else turns

    motions, rest = _unpose_bones(skinned, ends, turns)
    lift = _lift(skinned, posed, motions)
    rest, motions[:, :3, 3] = rest + lift, motions[:, :3, 3] - motions[:, :3, :3] @ lift
    placed = _root_placement(skinned, rest, posed[skinned.mesh.vertex_areas > 0, skeleton.up].min())
    hosts = _hosts(skinned)
    known = np.isin(skinned.joints, skinned.joints[wanted])
    rest = _with_followers(skinned, rest, known, hosts, placed)
    ground = placed[:3] @ np.r_[skinned.ground(skinned.ends[skinned.hips]), 1]
    level = np.r_[np.c_[whole, ground - whole @ ground], [[0, 0, 0, 1]]]
    return FittedRig(link, skinned, symmetry, rest, np.r_[motions, level[None]][hosts], placed, whole)


def _near_bones(skinned: SkinnedMesh) -> SkinnedMesh:
    """The skinned mesh without weights far from a long bone.

    Such skin is a limb with no bone, and may have any pose.
    """
    weights = skinned.weights.copy()
    for bone in skinned.tree:
        start, end = skinned.ends[[bone, skinned.aim(bone)]]
        if norm(end - start) > LONG * skinned.size:
            gaps = segment_distances(skinned.mesh.vertices, start, end)
            heaviest = gaps[weights[:, bone] == weights[:, bone].max()].min()
            reach = max(REACH * np.quantile(gaps[skinned.skin(bone)], 0.25), heaviest)
            weights[gaps > reach, bone] = 0
    return replace(skinned, weights=weights)


def _unpose_bones(skinned: SkinnedMesh, ends: Floats, turns: dict[int, Floats]) -> tuple[Floats, Floats]:
    """The deforming bones' motions (b, 4, 4), and their ends with each turn undone. The hips stay where they are."""
    motions, rest = np.tile(np.eye(4), (len(skinned.deforms), 1, 1)), ends.copy()
    for bone, parent in skinned.tree.items():
        head = ends[bone] if parent < 0 else (ends[bone] - motions[parent, :3, 3]) @ turns[parent]
        motions[bone, :3] = np.c_[turns[bone], ends[bone] - turns[bone] @ head]
        for end in (len(motions) + bone, skinned.aim(bone), bone):
            rest[skinned.joints == skinned.joints[end]] = (ends[end] - motions[bone, :3, 3]) @ turns[bone]
    return motions, rest


def _lift(skinned: SkinnedMesh, posed: Floats, motions: Floats) -> Floats:
    """The shift that stands the unposed target on the floor that it has now."""
    up, used = skinned.skeleton.up, (skinned.mesh.vertex_areas > 0) & skinned.weights.any(axis=1)
    owners = motions[np.where(skinned.deforms, skinned.weights[used], -1).argmax(axis=1)]
    levels = np.einsum("nj,nj->n", posed[used] - owners[:, :3, 3], owners[:, :3, up])
    return np.eye(3)[up] * (posed[skinned.mesh.vertex_areas > 0, up].min() - levels.min())


def _root_placement(skinned: SkinnedMesh, rest: Floats, floor: float) -> Floats:
    """The scale and shift (4, 4) from the source's world to the fitted rig's.

    The legs set the scale, so feet stay put.
    """
    up, count = skinned.skeleton.up, len(skinned.deforms)
    bones = [bone for leg in skinned.legs.values() for bone in leg]
    old, new = (sum(abs(ends[k, up] - ends[skinned.aim(k), up]) for k in bones) for ends in (skinned.ends, rest))
    if old < 0.05 * np.ptp(skinned.heights):  # it has no legs
        old, new = (
            norm(np.ptp(ends[[*skinned.tree, *(count + k for k in skinned.tree)]], axis=0))
            for ends in (skinned.ends, rest)
        )
    scale, ground = new / old, np.where(np.arange(3) == up, floor, rest[skinned.hips])
    return np.r_[np.c_[scale * np.eye(3), ground - scale * skinned.ground(skinned.ends[skinned.hips])], [[0, 0, 0, 1]]]


def _hosts(skinned: SkinnedMesh) -> list[int]:
    """For each bone, the deforming one that it sits on, or -1 for a root, which stays level on the floor."""
    heads, tails, bones = skinned.skeleton.heads, skinned.skeleton.tails, np.array(list(skinned.tree))
    middles = (heads + tails) / 2
    gaps = np.array([sum(segment_distances(x, heads[k], tails[k]) for x in (heads, heads, middles)) for k in bones])
    gaps += HEAD_WEIGHT * norm(heads - heads[bones, None])
    gaps -= 1e-3 * skinned.size * (skinned.skeleton.parents == bones[:, None])
    beneath = norm(heads - skinned.ground(heads[skinned.hips])) < 2 * MIDLINE * np.ptp(skinned.heights)
    roots = skinned.is_low(heads) & (skinned.ancestors[skinned.hips] | beneath & (skinned.skeleton.parents < 0))
    return np.where(skinned.deforms, np.arange(len(heads)), np.where(roots, -1, bones[gaps.argmin(axis=0)])).tolist()


def _with_followers(skinned: SkinnedMesh, rest: Floats, known: Floats, hosts: list[int], placed: Floats) -> Floats:
    """The ends (2b, 3), with those not yet ``known`` placed beside their hosts as before.

    Ends on the floor stay on it.
    """
    rest, up, scale = rest.copy(), skinned.skeleton.up, placed[0, 0]
    for end in np.flatnonzero(~known):
        host, point = hosts[end % len(hosts)], skinned.ends[end]
        level = placed[:3] @ np.r_[point, 1]
        if host < 0:
            rest[end] = level
            continue
        (start, stop), (new_start, new_stop) = (ends[[host, skinned.aim(host)]] for ends in (skinned.ends, rest))
        along = np.clip((point - start) @ (stop - start) / ((stop - start) @ (stop - start) + 1e-300), 0, 1)
        rest[end] = new_start + along * (new_stop - new_start) + scale * (point - start - along * (stop - start))
        if point[up] < skinned.heights[0] + 0.005 * skinned.size:
            rest[end, up] = level[up]
    return rest[np.unique(skinned.joints, return_index=True)[1][skinned.joints]]
