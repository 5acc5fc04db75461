"""Where the bones go that move no skin: roots, controls and IK targets."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.skeleton.skinned import SkinnedMesh, segment_distances

HEAD_WEIGHT = 0.05  # of the distance between heads in choosing a host: a hand's control takes the hand, not the forearm
MIDLINE = 0.05  # share of the height; a bone on the floor is a root if it is this near to the point beneath the hips


def place_root(skinned: SkinnedMesh, rest: Floats, floor: float) -> Floats:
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


def find_hosts(skinned: SkinnedMesh) -> list[int]:
    """For each bone, the deforming one that it sits on, or -1 for a root, which stays level on the floor."""
    heads, tails, bones = skinned.skeleton.heads, skinned.skeleton.tails, np.array(list(skinned.tree))
    middles = (heads + tails) / 2
    gaps = np.array([sum(segment_distances(x, heads[k], tails[k]) for x in (heads, heads, middles)) for k in bones])
    gaps += HEAD_WEIGHT * norm(heads - heads[bones, None])
    gaps -= 1e-3 * skinned.size * (skinned.skeleton.parents == bones[:, None])
    beneath = norm(heads - skinned.ground(heads[skinned.hips])) < 2 * MIDLINE * np.ptp(skinned.heights)
    roots = skinned.is_low(heads) & (skinned.ancestors[skinned.hips] | beneath & (skinned.skeleton.parents < 0))
    return np.where(skinned.deforms, np.arange(len(heads)), np.where(roots, -1, bones[gaps.argmin(axis=0)])).tolist()


def place_followers(skinned: SkinnedMesh, rest: Floats, known: Floats, hosts: list[int], placed: Floats) -> Floats:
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
