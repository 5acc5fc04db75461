"""Twist bones, which spread the roll of an upper arm or a hand along the arm, so that its skin is not wrung."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.files.names import name_after
from topomatch.files.skeleton import Action, Skeleton, Track
from topomatch.skeleton.limbs import find_arms, has_collar
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.actions import OWN_POSE

SHARE = 0.6  # of a roll that a twist bone takes, or takes back
ALONG = 0.9  # the least cosine between a bone's Y axis and its limb, for it to roll about that axis


@dataclass(frozen=True)
class Twist:
    """A child of the bone ``host`` that rolls by a ``share`` of the roll of ``driver``."""

    name: str
    host: int
    driver: int
    share: float


def plan_twists(skinned: SkinnedMesh) -> list[Twist]:
    """For each upper arm and forearm. An arm with further bones in it or beside it has twist bones of its own."""
    twists, names, axes = [], skinned.skeleton.names, skinned.skeleton.frames[:, :3, 1]
    for arm in find_arms(skinned):
        upper, lower, hand, *more = arm[has_collar(skinned, arm) :]
        plain = skinned.children(upper) == [lower] and skinned.children(lower) == [hand] and len(more) < 2
        if plain and dot(axes[[upper, lower]], unit(np.diff(skinned.ends[[upper, lower, hand]], axis=0))).min() > ALONG:
            for host, driver, share in ((upper, upper, -SHARE), (lower, hand, SHARE)):
                twists.append(Twist(name_after(names[host], "_twist"), host, driver, share))
    return [twist for twist in twists if twist.name not in names]


def add_twists(bones: Skeleton, points: Floats, weights: Floats, twists: list[Twist]) -> tuple[Skeleton, Floats]:
    """The skeleton with the twist bones, which its actions move, and the points' weights (n, b) with theirs."""
    count, hosts = len(bones.names), [twist.host for twist in twists]
    weights = np.c_[weights, weights[:, : len(twists)]]
    grown = bones.with_bones([twist.name for twist in twists], hosts, bones.heads[hosts], bones.tails[hosts])
    for k, twist in enumerate(twists, count):
        head, span = bones.heads[twist.host], bones.tails[twist.host] - bones.heads[twist.host]
        along = np.clip((points - head) @ span / norm(span) ** 2, 0, 1)
        weights[:, k] = weights[:, twist.host] * (along if twist.share > 0 else 1 - along)
        weights[:, twist.host] -= weights[:, k]
        grown.heads[k], grown.tails[k] = head + np.outer((0.5, 1) if twist.share > 0 else (0, 0.5), span)

    def with_rolls(action: Action) -> Action:
        turns = {x.bone: x for x in action.tracks if x.path == "rotation" and action.name != OWN_POSE}
        rolls = (_roll(turns[x.driver], k, x.share) for k, x in enumerate(twists, count) if x.driver in turns)
        return Action(action.name, (*action.tracks, *rolls))

    return replace(grown, actions=tuple(map(with_rolls, bones.actions))), weights


def _roll(track: Track, bone: int, share: float) -> Track:
    """A share of a track's turn about Y."""
    _, y, _, w = track.values.T
    halves = share * np.arctan2(np.where(w < 0, -y, y), np.abs(w))
    return Track(bone, "rotation", track.times, np.c_[0 * y, np.sin(halves), 0 * y, np.cos(halves)], track.stepped)
