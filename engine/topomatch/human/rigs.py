"""The human's skeletons and weights, with Z up."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, rotate, unit
from topomatch.files.skeleton import Skeleton
from topomatch.human.makehuman import base_mesh, rig_file

FILES = {
    "mixamo": ("standard/rig.mixamo", "standard/weights.mixamo"),
    "game_engine": ("standard/rig.game_engine", "standard/weights.game_engine"),
    "rigify": ("rigify/rig.human", "rigify/weights.human_toes"),
}
RIGIFY_BODY = re.compile(
    r"(spine|shoulder|upper_arm|forearm|hand|palm|thumb|f_\w+|pelvis|thigh|shin|foot|toe|heel)(\.|$)"
)
RIGIFY_TWISTS = ("upper_arm", "forearm", "thigh", "shin")  # Rigify deforms each with two bones
T_POSED = re.compile("Arm|Hand|Leg")  # the Mixamo bones that are turned into its T-pose
FAINT = 0.01  # a smaller weight is dropped


def rig_of(kind: str, points: Floats) -> tuple[Skeleton, Floats]:
    """For the base mesh at ``points``, in its own A-pose: the skeleton, parents first, and the weights (n, b)."""
    bones, weights = (rig_file(name) for name in FILES[kind])
    names = _parents_first({name: x for name, x in bones.items() if kind != "rigify" or RIGIFY_BODY.match(name)})
    heads, tails = (np.array([_end(bones[name][end], points) for name in names]) for end in ("head", "tail"))
    rolls = np.array([_roll(bones[name], span) for name, span in zip(names, tails - heads, strict=True)])
    parents = np.array([names.index(bones[name]["parent"]) if bones[name]["parent"] else -1 for name in names])
    skeleton = Skeleton(tuple(names), heads, tails, rolls, parents)
    if kind == "rigify":
        skeleton = _deforming(skeleton)
        weights = _on_deforming(weights, bones, skeleton.names)
    table = np.zeros((len(points), len(skeleton.names)), np.float32)
    for k, name in enumerate(skeleton.names):
        rows = np.array(weights.get(name, ())).reshape(-1, 2)
        np.add.at(table[:, k], rows[:, 0].astype(np.int64), rows[:, 1])
    table[table < FAINT] = 0
    return skeleton, table / np.maximum(table.sum(axis=1, keepdims=True), FAINT)


def t_posed(skeleton: Skeleton) -> tuple[Skeleton, Floats]:
    """A Mixamo skeleton in the rest pose and with the axes that Mixamo's actions count on, and each bone's motion."""
    bones = [rig_file(FILES["mixamo"][0])[name] for name in skeleton.names]
    heads, tails = (np.array([bone[end]["default_position"] for bone in bones]) for end in ("head", "tail"))
    motions = np.tile(np.eye(4), (len(bones) + 1, 1, 1))
    for k, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        turn = np.eye(3)
        if T_POSED.search(name):
            fan = np.flatnonzero((skeleton.parents == k) & name.endswith("Hand"))
            own, goals = (
                np.r_[ends[[k]], starts[fan]] - starts[k]
                for starts, ends in ((skeleton.heads, skeleton.tails), (heads, tails))
            )
            turn = (
                Rotation.align_vectors(goals, own @ motions[parent, :3, :3].T)[0].as_matrix() @ motions[parent, :3, :3]
            )
        head = motions[parent, :3, :3] @ skeleton.heads[k] + motions[parent, :3, 3]
        motions[k, :3] = np.c_[turn, head - turn @ skeleton.heads[k]]
    rolls = np.array([_roll(bone, span) for bone, span in zip(bones, tails - heads, strict=True)])
    heads, tails = (
        rotate(motions[:-1, :3, :3], ends) + motions[:-1, :3, 3] for ends in (skeleton.heads, skeleton.tails)
    )
    return replace(skeleton, heads=heads, tails=tails, rolls=rolls), motions[:-1]


def _parents_first(bones: dict[str, Any], parent: str = "") -> list[str]:
    children = (name for name, bone in bones.items() if bone["parent"] == parent)
    return [each for name in children for each in (name, *_parents_first(bones, name))]


def _end(entry: dict[str, Any], points: Floats) -> Floats:
    if entry["strategy"] == "CUBE":
        return points[base_mesh().vertices_of(entry["cube_name"])].mean(axis=0)
    chosen = points[entry.get("vertex_indices") or [entry["vertex_index"]]]
    return chosen.diagonal() if entry["strategy"] == "XYZ" else chosen.mean(axis=0)


def _roll(bone: dict[str, Any], span: Floats) -> Floats:
    """The Z axis. Blender's roll is an angle from where the shortest turn of +Y onto the bone takes +Z."""
    if strategy := bone.get("roll_strategy"):
        return unit(np.cross((1, 0, 0), span)) if strategy == "ALIGN_X_WORLD_X" else np.array([0.0, 0, 1])
    return Rotation.align_vectors([span], [(0, 1, 0)])[0].apply([np.sin(bone["roll"]), 0, np.cos(bone["roll"])])


def _deforming(metarig: Skeleton) -> Skeleton:
    """The bones that Rigify makes of a metarig's, in one tree."""
    rows, last = [], {-1: -1}
    for k, name in enumerate(metarig.names):
        ends = np.linspace(metarig.heads[k], metarig.tails[k], 3 if name.partition(".")[0] in RIGIFY_TWISTS else 2)
        last[k] = last[metarig.parents[k]]
        for suffix, head, tail in zip(("", ".001"), ends, ends[1:], strict=False):
            rows.append((f"DEF-{name}{suffix}", head, tail, metarig.rolls[k], last[k]))
            last[k] = len(rows) - 1
    names, heads, tails, rolls, parents = zip(*rows, strict=True)
    return Skeleton(names, np.array(heads), np.array(tails), np.array(rolls), np.array(parents))


def _on_deforming(weights: dict[str, Any], bones: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """The weights of the face, the toes and the helpers go to the bones that carry them."""
    merged: dict[str, Any] = {}
    for name, rows in weights.items():
        if not name.startswith("mhmask"):
            bone = re.sub(r"^toe.*\.", "toe.", name if name in bones else name.removeprefix("DEF-"))
            while f"DEF-{bone}" not in names:
                bone = bones[bone]["parent"] if bone in bones else "spine.006"
            merged.setdefault(f"DEF-{bone}", []).extend(rows)
    return merged
