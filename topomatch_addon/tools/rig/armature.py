"""Read an armature's bones, and make a copy of it with the bones that the engine fitted."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...exchange import Array, Bones, WarningRecord
from ...jobs import warn
from ...meshes.joined import Joined
from ...scene.animation import remove_motion_drivers, stop_actions
from ...scene.character import armature_of
from ...scene.copies import local_copy
from ...scene.geometry import transformed
from ...scene.references import repoint
from ...scene.selecting import editing
from ...scene.spaces import inverse_of
from .extra_bones import add_missing

MEETS = 1e-3  # of a bone's length
LEAST_BEND, STRAIGHT = 0.01, 0.06  # how far a knee lies off the line from hip to ankle, in lengths of that line
OTHER_RIGS = WarningRecord(
    "not_carried",
    "note",
    "Only the rig $object was transferred, and not $names.",
    "Join the armatures first to get them all.",
)


def bones_of(joined: Joined) -> Bones:
    """Of the character's main armature: at rest, or as posed if its meshes were read so."""
    armature = joined.character.armature
    if others := {armature_of(item) for item in joined.character.pieces} - {armature, None}:
        warn(OTHER_RIGS.about(armature.name, names=sorted(x.name for x in others)))
    bones, world = armature.data.bones, armature.matrix_world
    if joined.remeshed:
        places = [(b.head, b.tail, b.matrix) for b in (armature.pose.bones[bone.name] for bone in bones)]
    else:
        places = [(bone.head_local, bone.tail_local, bone.matrix_local) for bone in bones]
    return Bones(
        bones.keys(),
        transformed(np.array([head for head, _, _ in places]), world),
        transformed(np.array([tail for _, tail, _ in places]), world),
        np.array([(world @ matrix).col[2].xyz for _, _, matrix in places]),
        np.array([bones.find(bone.parent.name) if bone.parent else -1 for bone in bones]),
    )


def fitted_copy(
    armature: bpy.types.Object, bones: Bones, name: str, home: bpy.types.Collection, box: Array
) -> bpy.types.Object:
    """A copy of the armature with the fitted bones, beneath the character whose ``box`` (2, 3) is given.

    It keeps the armature's own axes and scale. Its delta scale is the ratio of the legs, which scales the travel of
    every action that is played on it.
    """
    rig = local_copy(armature)
    rig.data = local_copy(armature.data)
    rig.name = rig.data.name = name
    rig.hide_select = False
    rig.parent, rig.hide_viewport, rig.show_in_front, rig.data.pose_position = None, False, True, "POSE"
    rig.constraints.clear()
    placed = Matrix(bones.placed.tolist())
    rig.delta_location, rig.delta_rotation_euler, rig.delta_rotation_quaternion = (0, 0, 0), (0, 0, 0), (1, 0, 0, 0)
    rig.delta_scale = (1, 1, 1)
    rig.matrix_basis = placed.to_quaternion().to_matrix().to_4x4() @ armature.matrix_world
    origin = np.array(placed @ armature.matrix_world.translation)
    beneath = (np.abs(origin - box.mean(axis=0)) < 0.6 * np.ptp(box, axis=0)).all()
    rig.location, rig.delta_scale = origin if beneath else (*box.mean(axis=0)[:2], box[0, 2]), placed.to_scale()
    _stand_alone(rig, armature)
    home.objects.link(rig)
    rig.select_set(False)
    bpy.context.view_layer.update()
    _place_bones(rig, bones)
    return rig


def ik_chain(bone: bpy.types.PoseBone, constraint: bpy.types.KinematicConstraint) -> list[bpy.types.PoseBone]:
    """The bones that the constraint moves, from the tip up."""
    return [*[bone] * constraint.use_tail, *bone.parent_recursive][: constraint.chain_count or None]


def _stand_alone(rig: bpy.types.Object, original: bpy.types.Object) -> None:
    """Drop the original's pose and animation, and point all that looked at the original at the copy."""
    repoint(rig, {original: rig, original.data: rig.data})
    stop_actions(rig)
    remove_motion_drivers(rig)
    stop_actions(rig.data)
    for bone in rig.pose.bones:
        bone.matrix_basis = Matrix()


def _place_bones(rig: bpy.types.Object, bones: Bones) -> None:
    """A tail that met a head still does, if they are connected or constraints may count on it."""
    inverse, constrained = inverse_of(rig.matrix_world), any(bone.constraints for bone in rig.pose.bones)
    heads, tails = transformed(bones.heads, inverse), transformed(bones.tails, inverse)
    rolls = bones.rolls @ inverse[:3, :3].T
    chains = [ik_chain(bone, each) for bone in rig.pose.bones for each in bone.constraints if each.type == "IK"]
    hinges = [[bones.names.index(bone.name) for bone in pair] for chain in chains for pair in pairwise(chain)]
    with editing(rig) as edit_bones:
        add_missing(edit_bones, bones)
        own = [edit_bones[name] for name in bones.names]
        old_heads, old_tails = (np.array([getattr(bone, end) for bone in own]) for end in ("head", "tail"))
        lengths = np.array([bone.length for bone in own])
        gaps = np.linalg.norm(old_tails[:, None] - old_heads, axis=2)
        held = np.array([constrained or any(child.use_connect for child in bone.children) for bone in own])
        met = held & (gaps.min(axis=1) < MEETS * lengths)
        tails[met] = heads[gaps.argmin(axis=1)[met]]
        for lower, upper in hinges:
            old = own[upper].head, own[lower].head, own[lower].tail
            shift = _bend(old, own[upper].z_axis, (heads[upper], heads[lower], tails[lower]), rolls[upper])
            for new_ends, old_ends in ((heads, old_heads), (tails, old_tails)):
                new_ends[np.linalg.norm(old_ends - old_heads[lower], axis=1) < MEETS * lengths[lower]] += shift
        for bone, head, tail in zip(own, heads, tails, strict=True):
            bone.head, bone.tail = head, tail
        for bone, roll, length in zip(own, rolls, lengths, strict=True):
            bone.align_roll(roll)
            bone.bbone_x, bone.bbone_z = (size * bone.length / length for size in (bone.bbone_x, bone.bbone_z))


def _bend(old: Any, old_roll: Any, new: Any, new_roll: Any) -> Array:
    """The shift that bends a limb's middle joint to the side that it was bent to, since IK bends it on that way.

    ``old`` and ``new`` are the limb's three joints, and the rolls are the upper bone's. A clear bend is left alone.
    """
    (was, _, _), (now, axes, length) = _knee(np.array(old), old_roll), _knee(np.array(new), new_roll)
    if (bent := np.linalg.norm(was)) < MEETS / 10 or np.linalg.norm(now) > STRAIGHT:
        return np.zeros(3)
    return (was / bent * max(now @ was / bent, min(bent, LEAST_BEND)) - now) @ axes * length


def _knee(joints: Array, roll: Any) -> tuple[Array, Array, float]:
    """The middle joint's offset (2,) from the line between the others, its axes (2, 3), and that line's length."""
    upper, line = joints[1:] - joints[0]
    across = np.cross(upper, roll)
    axes = np.array([np.cross(np.cross(line, across), line), np.cross(across, line)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True) + 1e-30
    length = float(np.linalg.norm(line)) + 1e-30
    return axes @ upper / length, axes, length
