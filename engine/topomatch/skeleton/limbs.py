"""The limbs of any rigged mesh and their hinges, found from its shape. Names of bones are not read."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, unit
from topomatch.skeleton.skinned import SkinnedMesh

WRIST = 0.6  # share of the way along an arm's bones from which a fork is a hand, and no sleeve
BENT = np.radians(15)  # a hinge that is bent more at rest shows which way it folds
FARTHEST_FOLD = np.radians(160)


@dataclass(frozen=True, eq=False)
class Hinge:
    """A knee or an elbow. It folds by a positive turn about its ``axis``, and has folded by ``bend`` at rest."""

    axis: Floats
    bend: float


def find_limbs(skinned: SkinnedMesh) -> list[list[int]]:
    """The runs of main bones that leave the middle of the body, each down to its end or to where it branches."""
    main, limbs = skinned.main_bones, []
    for bone in (x for x in main[1:] if not skinned.is_central(x) and skinned.is_central(skinned.tree[x])):
        limbs.append(limb := [bone])
        while len(children := [x for x in skinned.children(limb[-1]) if x in main]) == 1:
            limb += children
    return limbs


def find_arms(skinned: SkinnedMesh) -> list[list[int]]:
    """The two largest limbs that are no legs and no neck, down to their hands, on a figure that has two legs."""
    ends = [*skinned.feet, skinned.head_bones[0]]
    others = [x for x in find_limbs(skinned) if len(x) > 2 and not skinned.below[x[0], ends].any()]
    arms = sorted(others, key=lambda limb: -skinned.shares[limb[0]])[:2] if len(skinned.legs) == 2 else []
    return [_without_fingers(skinned, arm) for arm in arms]


def _without_fingers(skinned: SkinnedMesh, arm: list[int]) -> list[int]:
    """The bones of a mitten's one finger are as large as main ones. The hand is the last bone with a fork."""
    ways = skinned.paths[arm[0], arm]
    forks = (k for k, x in enumerate(arm) if sum(bool(skinned.children(child)) for child in skinned.children(x)) > 1)
    return arm[: 1 + max((k for k in forks if k > 1 and ways[k] > WRIST * ways[-1]), default=len(arm))]


def find_hinges(skinned: SkinnedMesh) -> dict[int, Hinge]:
    """By the lower bone: the knees and elbows of a figure on two legs. Straight ones fold by where its toes point."""
    if len(skinned.legs) != 2 or not skinned.mirror:
        return {}
    heads, front, hinges = skinned.skeleton.heads, find_front(skinned), {}
    legs = [[*leg[::-1], ankle] for ankle, leg in skinned.legs.items() if len(leg) > 1]
    for limb, fold in (*((x, -front) for x in legs), *((x, front) for x in find_arms(skinned))):
        ways = skinned.paths[limb[has_collar(skinned, limb)], limb]
        k = 1 + int(np.abs(ways[1:-1] - ways[-1] / 2).argmin())
        upper, lower = unit(np.diff(heads[limb[k - 1 : k + 2]], axis=0))
        bend = np.arccos(np.clip(upper @ lower, -1, 1))
        axis = unit(np.cross(upper, lower) if bend > BENT else np.cross(lower, fold))
        hinges[limb[k]] = Hinge(axis, float(np.arctan2(np.cross(upper, lower) @ axis, upper @ lower)))
    return hinges


def find_front(skinned: SkinnedMesh) -> Floats:
    """Where the toes point, or zero if the figure has no feet or no sides."""
    if not (skinned.mirror and skinned.legs):
        return np.zeros(3)
    front = np.cross(skinned.mirror.normal, np.eye(3)[skinned.skeleton.up])
    toes = sum(skinned.mesh.vertices[skinned.skin_below(x)].mean(axis=0) - skinned.ends[x] for x in skinned.legs)
    return front * np.sign(front @ toes)


def has_collar(skinned: SkinnedMesh, arm: list[int]) -> bool:
    """Whether an arm's first bone is a collar bone, which starts far nearer to the middle than the next one.

    The two after it are then of like length, which a forearm and a wrist bone are not.
    """
    if len(arm) < 4:
        return False
    collar, upper, lower = np.diff(skinned.paths[arm[0], arm[:4]])
    if not skinned.mirror:
        return bool(collar < upper < 2 * lower)
    first, second = np.abs(skinned.mirror.heights(skinned.ends[arm[:2]]))
    return bool(2 * first < second and 2 * lower > upper)
