"""Fit a skeleton to the target: its joints and proportions, and the pose that it stands in."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, norm, rotate
from topomatch.compute.threads import in_parallel
from topomatch.files.skeleton import Skeleton
from topomatch.transfer.link import Link
from topomatch.transfer.rig.actions import carried_actions, own_pose
from topomatch.transfer.rig.flesh import Flesh, segment_distances
from topomatch.transfer.rig.joints import placed_ends
from topomatch.transfer.rig.pose import bone_turns, heading
from topomatch.transfer.rig.symmetry import Symmetry
from topomatch.transfer.rig.weights import skin_weights

SURE = 0.05  # added to the confidence, so that a bone in a part that the target lacks still follows that part
LONG, REACH = 0.15, 2.0  # in sqrt(area), about a forearm; and in radii of the skin nearest to the bone
MIDLINE = 0.05  # share of the height; a bone on the floor is a root if it is this near to the point beneath the hips


@dataclass(frozen=True, eq=False)
class FittedRig:
    """The bones' ``ends`` (2b, 3) in the source's rest pose, with the target's proportions, standing where it does.

    ``motions`` (b, 4, 4) take each bone from there to the target's own pose. ``placed`` (4, 4) takes the source's
    world to the ends', scaled by the length of the legs. ``heading`` is how the target is turned as a whole.
    ``weights`` (n, b) are the target's.
    """

    flesh: Flesh
    weights: Floats
    ends: Floats
    motions: Floats
    placed: Floats
    heading: Floats

    def at_rest(self) -> Skeleton:
        """In the source's rest pose. Each bone is turned exactly as the source's, so that any action fits."""
        given, (heads, tails) = self.flesh.skeleton, np.split(self.ends, 2)
        tails = (
            heads
            + given.frames[:, :3, 1] * np.maximum(norm(tails - heads), 1e-3 * norm(np.ptp(heads, axis=0)))[:, None]
        )
        bones = replace(given, heads=heads, tails=tails, placed=self.placed, other_pose=self.motions)
        return replace(bones, actions=(*carried_actions(bones, np.eye(4)), own_pose(bones)))

    def as_it_stands(self) -> Skeleton:
        """At rest in the target's pose. Its other pose is the source's rest pose, facing as the target does."""
        rest, facing = self.at_rest(), np.eye(4)
        ground = self.placed[:3] @ np.r_[self.flesh.ground(self.flesh.ends[self.flesh.hips]), 1]
        facing[:3] = np.c_[self.heading, ground - self.heading @ ground]
        turns, shifts = self.motions[:, :3, :3], self.motions[:, :3, 3]
        heads, tails = (rotate(turns, ends) + shifts for ends in (rest.heads, rest.tails))
        other = facing @ np.linalg.inv(self.motions)
        bones = replace(rest, heads=heads, tails=tails, rolls=rotate(turns, rest.rolls), placed=facing @ self.placed)
        bones = replace(bones, other_pose=other, actions=self.flesh.skeleton.actions)
        return replace(bones, actions=carried_actions(bones, other))


def fitted_rig(link: Link, skeleton: Skeleton, weighted: bool = True) -> FittedRig:
    """Unless it is to be ``weighted``, it has no weights."""
    flesh = Flesh.of(link.source, skeleton, link.match.a.moved(link.source.vertices))
    target, near = link.match.b.moved(link.target.vertices), _near_bones(flesh)

    def weighed() -> Floats:
        return skin_weights(link, flesh) if weighted else np.empty((0, len(flesh.deforms)), np.float32)

    posed, weights = in_parallel(lambda job: job(), (lambda: link.wrapped, weighed))
    trust, bones = link.match.confidence_a + SURE, list(flesh.tree)
    wanted = np.array([*bones, *(len(flesh.deforms) + k for k in bones), *map(flesh.aim, bones)])
    ends = placed_ends(flesh, posed, trust, wanted)
    symmetry = Symmetry.of(flesh, posed, ends, target)
    if symmetry:
        ends, weights = symmetry.ends(ends), symmetry.weights(target, weights) if weighted else weights
    whole = heading(near, posed, (symmetry.source.normal, symmetry.target.normal) if symmetry else None)
    turns = bone_turns(near, posed, trust, ends, whole)
    turns = symmetry.turns(turns) if symmetry else turns

    motions, rest = _unposed(flesh, ends, turns)
    lift = _lift(flesh, posed, motions)
    rest, motions[:, :3, 3] = rest + lift, motions[:, :3, 3] - motions[:, :3, :3] @ lift
    placed = _placed(flesh, rest, posed[flesh.mesh.vertex_areas > 0, skeleton.up].min())
    hosts = _hosts(flesh)
    known = np.isin(flesh.joints, flesh.joints[wanted])
    rest = _with_followers(flesh, rest, known, hosts, placed)
    ground = placed[:3] @ np.r_[flesh.ground(flesh.ends[flesh.hips]), 1]
    level = np.r_[np.c_[whole, ground - whole @ ground], [[0, 0, 0, 1]]]
    return FittedRig(flesh, weights, rest, np.r_[motions, level[None]][hosts], placed, whole)


def _near_bones(flesh: Flesh) -> Flesh:
    """Without the skin that is far from a long bone. That is a limb with no bone, and may be posed in any way."""
    weights = flesh.weights.copy()
    for bone in flesh.tree:
        start, end = flesh.ends[[bone, flesh.aim(bone)]]
        if norm(end - start) > LONG * flesh.size:
            gaps = segment_distances(flesh.mesh.vertices, start, end)
            heaviest = gaps[weights[:, bone] == weights[:, bone].max()].min()
            reach = max(REACH * np.quantile(gaps[flesh.skin(bone)], 0.25), heaviest)
            weights[gaps > reach, bone] = 0
    return replace(flesh, weights=weights)


def _unposed(flesh: Flesh, ends: Floats, turns: dict[int, Floats]) -> tuple[Floats, Floats]:
    """The deforming bones' motions (b, 4, 4), and their ends with each turn undone. The hips stay where they are."""
    motions, rest = np.tile(np.eye(4), (len(flesh.deforms), 1, 1)), ends.copy()
    for bone, parent in flesh.tree.items():
        head = ends[bone] if parent < 0 else (ends[bone] - motions[parent, :3, 3]) @ turns[parent]
        motions[bone, :3] = np.c_[turns[bone], ends[bone] - turns[bone] @ head]
        for end in (len(motions) + bone, flesh.aim(bone), bone):
            rest[flesh.joints == flesh.joints[end]] = (ends[end] - motions[bone, :3, 3]) @ turns[bone]
    return motions, rest


def _lift(flesh: Flesh, posed: Floats, motions: Floats) -> Floats:
    """The shift that stands the unposed target on the floor that it has now."""
    up, used = flesh.skeleton.up, (flesh.mesh.vertex_areas > 0) & flesh.weights.any(axis=1)
    owners = motions[np.where(flesh.deforms, flesh.weights[used], -1).argmax(axis=1)]
    levels = np.einsum("nj,nj->n", posed[used] - owners[:, :3, 3], owners[:, :3, up])
    return np.eye(3)[up] * (posed[flesh.mesh.vertex_areas > 0, up].min() - levels.min())


def _placed(flesh: Flesh, rest: Floats, floor: float) -> Floats:
    """Scaled by the height of the legs, so that feet stay put."""
    up, count = flesh.skeleton.up, len(flesh.deforms)
    bones = [bone for leg in flesh.legs.values() for bone in leg]
    old, new = (sum(abs(ends[k, up] - ends[flesh.aim(k), up]) for k in bones) for ends in (flesh.ends, rest))
    if old < 0.05 * np.ptp(flesh.heights):  # it has no legs
        old, new = (
            norm(np.ptp(ends[[*flesh.tree, *(count + k for k in flesh.tree)]], axis=0)) for ends in (flesh.ends, rest)
        )
    scale, ground = new / old, np.where(np.arange(3) == up, floor, rest[flesh.hips])
    return np.r_[np.c_[scale * np.eye(3), ground - scale * flesh.ground(flesh.ends[flesh.hips])], [[0, 0, 0, 1]]]


def _hosts(flesh: Flesh) -> list[int]:
    """For each bone, the deforming one that it sits on, or -1 for a root, which stays level on the floor."""
    heads, tails, bones = flesh.skeleton.heads, flesh.skeleton.tails, np.array(list(flesh.tree))
    middles = (heads + tails) / 2
    gaps = np.array([sum(segment_distances(x, heads[k], tails[k]) for x in (heads, heads, middles)) for k in bones])
    gaps += SURE * norm(heads - heads[bones, None])  # so that a hand's control goes with the hand, not the forearm
    gaps -= 1e-3 * flesh.size * (flesh.skeleton.parents == bones[:, None])
    beneath = norm(heads - flesh.ground(heads[flesh.hips])) < 2 * MIDLINE * np.ptp(flesh.heights)
    roots = flesh.is_low(heads) & (flesh.ancestors[flesh.hips] | beneath & (flesh.skeleton.parents < 0))
    return np.where(flesh.deforms, np.arange(len(heads)), np.where(roots, -1, bones[gaps.argmin(axis=0)])).tolist()


def _with_followers(flesh: Flesh, rest: Floats, known: Floats, hosts: list[int], placed: Floats) -> Floats:
    """The ends that are not ``known`` yet keep their place beside their host. Those on the floor stay on it."""
    rest, up, scale = rest.copy(), flesh.skeleton.up, placed[0, 0]
    for end in np.flatnonzero(~known):
        host, point = hosts[end % len(hosts)], flesh.ends[end]
        level = placed[:3] @ np.r_[point, 1]
        if host < 0:
            rest[end] = level
            continue
        (start, stop), (new_start, new_stop) = (ends[[host, flesh.aim(host)]] for ends in (flesh.ends, rest))
        along = np.clip((point - start) @ (stop - start) / ((stop - start) @ (stop - start) + 1e-300), 0, 1)
        rest[end] = new_start + along * (new_stop - new_start) + scale * (point - start - along * (stop - start))
        if point[up] < flesh.heights[0] + 0.005 * flesh.size:
            rest[end, up] = level[up]
    return rest[np.unique(flesh.joints, return_index=True)[1][flesh.joints]]
