"""Fit a skeleton to the target's pose and proportions."""

from dataclasses import replace

import numpy as np

from topomatch.associate.patches import gaussian_falloff
from topomatch.compute.arrays import components, dot, norm, unit
from topomatch.files.model import Skeleton
from topomatch.result.carry import similarity
from topomatch.transfer.link import Link

STRAY_WEIGHT = 1e-3  # of skin that a joint's bones do not move; it decides only where they move none
SURE = 0.05  # added to the confidence, so that a bone in a part that the target lacks still follows that part


def fitted_skeleton(link: Link, skeleton: Skeleton) -> Skeleton:
    """Each joint keeps its place within the ring of skin around it, and each bone turns with the skin it moves."""
    rest, posed = link.source.vertices, link.wrapped
    areas = link.match.a.moved(rest).vertex_areas * (link.match.confidence_a + SURE)
    named = {attribute.name: attribute.values for attribute in link.source.with_role("weight")}
    skins = [named.get(name, np.zeros(len(rest))) for name in skeleton.names]
    count, size = len(skins), np.sqrt(link.match.a.moved(rest).area)

    # Ends that coincide are one joint, and stay together.
    ends = np.r_[skeleton.heads, skeleton.tails]
    joints = components(len(ends), np.argwhere(norm(ends[:, None] - ends) < 1e-4 * size))
    placed, turns = np.empty_like(ends), np.empty((len(ends), 3, 3))
    for joint in range(joints.max() + 1):
        members = np.flatnonzero(joints == joint)
        bones = {*(members % count), *skeleton.parents[members[members < count]]} - {-1}
        weights = areas * (STRAY_WEIGHT + sum(skins[bone] for bone in bones))
        gaps = norm(rest - ends[members[0]])
        own = weights > 0.2 * areas if (weights > 0.2 * areas).any() else areas > 0
        reach = 1.5 * np.quantile(gaps[own], 0.02) + 0.01 * size
        move, before, after = similarity(rest, posed, weights * gaussian_falloff(gaps, reach))
        placed[members], turns[members] = after + move @ (ends[members[0]] - before), move

    for bone, skin in enumerate(skins):
        if (skin > 0.3).sum() > 10:
            gaps = norm(rest - (skeleton.heads[bone] + skeleton.tails[bone]) / 2)
            turns[bone] = similarity(
                rest, posed, areas * skin**2 * gaussian_falloff(gaps, np.quantile(gaps[skin > 0.3], 0.25))
            )[0]
    heads, tails = placed[:count], placed[count:]
    old, new = unit(np.einsum("bij,bj->bi", turns[:count], skeleton.tails - skeleton.heads)), unit(tails - heads)
    rolls = np.einsum("bij,bj->bi", turns[:count], skeleton.rolls)
    # The least rotation from where the skin points the bone to where its joints do.
    rolls -= (old + new) * (dot(rolls, new) / np.maximum(1 + dot(old, new), 1e-6))[:, None]
    return replace(skeleton, heads=heads, tails=tails, rolls=unit(rolls))
