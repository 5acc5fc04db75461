"""MakeHuman's metarig and its weights, as the deforming bones that Blender's human metarig generates."""

import re
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.files.skeleton import Skeleton

BODY_BONES = re.compile(
    r"(spine|shoulder|upper_arm|forearm|hand|palm|thumb|f_\w+|pelvis|thigh|shin|foot|toe|heel)(\.|$)"
)
TWISTED = ("upper_arm", "forearm", "thigh", "shin")  # Rigify deforms each with two bones
# MakeHuman has four bones above the hips and one in the neck, where Rigify has three and two. For each of MakeHuman's,
# the bones of Rigify that take its place.
SPINE = {
    "spine.001": ("spine.001",), "spine.002": ("spine.001",), "spine.003": ("spine.002",), "spine.004": ("spine.003",),
    "spine.005": ("spine.004", "spine.005"),
}  # fmt: skip
SKULL = "spine.006"
# For the vertex groups of bones that Rigify lacks: the bones that take their weights, in shares that follow
# MakeHuman's constraints.
GROUP_SHARES = {
    r"DEF-elbow-helper\.(.)": {r"upper_arm.\1.001": 0.5, r"forearm.\1": 0.5},
    r"DEF-knee-helper\.(.)": {r"thigh.\1.001": 0.5, r"shin.\1": 0.5},
    r"DEF-shoulder-helper\.(.)": {r"shoulder.\1": 0.5, r"upper_arm.\1": 0.5},
    r"DEF-pelvis-helper(?:\.front)?\.(.)": {"spine": 0.5, r"thigh.\1": 0.5},
    r"breast\..": {"spine.003": 0.65, "spine.004": 0.35},
    r"toe\d-\d\.(.)": {r"toe.\1": 1.0},
    r"DEF-eye_master\..": {SKULL: 1.0},
    r"DEF-(\w+\..\.001)": {r"\1": 1.0},
    r"mhmask-.*": {},  # masks for modifiers, which are no weights
}


def deforming_bones(metarig: Skeleton) -> Skeleton:
    """The ``DEF-`` bones that Rigify generates from the metarig, parented into one tree."""
    rows: dict[str, tuple[Floats, Floats, Floats, int]] = {}
    last = {-1: -1}
    for k, name in enumerate(metarig.names):
        parts = SPINE.get(name) or ((name, f"{name}.001") if name.partition(".")[0] in TWISTED else (name,))
        ends, last[k] = np.linspace(metarig.heads[k], metarig.tails[k], len(parts) + 1), last[metarig.parents[k]]
        for part, head, tail in zip(parts, ends, ends[1:], strict=False):
            if part in rows:  # it spans two of MakeHuman's bones
                head, _, _, last[k] = rows[part]
            rows[part] = head, tail, metarig.rolls[k], last[k]
            last[k] = list(rows).index(part)
    heads, tails, rolls, parents = map(np.array, zip(*rows.values(), strict=True))
    return Skeleton(tuple(f"DEF-{name}" for name in rows), heads, tails, rolls, parents)


def deforming_weights(groups: dict[str, Floats], bones: dict[str, Any], heights: Floats) -> dict[str, Floats]:
    """The weights (n,) of each deforming bone, from those of MakeHuman's ``groups``.

    The neck's weight is divided between its two bones by the vertices' ``heights``.
    """
    merged: dict[str, Floats] = {}
    for group, weights in groups.items():
        for bone, share in _shares(group, bones).items():
            parts, portions = SPINE.get(bone, (bone,)), [share * weights]
            if len(parts) == 2:
                low, high = (bones[bone][end]["default_position"][2] for end in ("head", "tail"))
                upper = ((heights - low) / (high - low)).clip(0, 1)
                portions = [portions[0] * (1 - upper), portions[0] * upper]
            for part, portion in zip(parts, portions, strict=True):
                merged[f"DEF-{part}"] = merged.get(f"DEF-{part}", 0) + portion
    return merged


def _shares(group: str, bones: dict[str, Any]) -> dict[str, float]:
    """The bones that take a vertex group's weights, with their shares.

    Raises ``KeyError`` for a group that is not listed and belongs to neither the body nor the face.
    """
    for pattern, shares in GROUP_SHARES.items():
        if found := re.fullmatch(pattern, group):
            return {found.expand(bone): share for bone, share in shares.items()}
    if BODY_BONES.match(group):
        return {group: 1.0}
    while group != "face":
        group = bones[group]["parent"]
    return {SKULL: 1.0}
