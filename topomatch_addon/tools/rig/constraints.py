"""Make the constraints of a refitted rig leave it at rest."""

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...exchange import WarningRecord
from ...jobs import warn
from ...scene.copies import local_copy
from ...scene.references import repoint
from ...scene.selecting import editing
from .armature import ik_chain

ROUNDS = 8
STILL = 2e-4  # the most by which a bone at rest differs from its rest, in radians and in sizes of the rig
NO_TARGETS = WarningRecord(
    "constraints_off", "note", "Constraints that follow $names are switched off in $object.", "Give them targets."
)
RESTLESS_BONES = WarningRecord(
    "restless_bones", "doubt", "Constraints or drivers move $names of $object even at rest.", "Check their settings."
)


def bring_targets(rig: bpy.types.Object, placed: Matrix) -> None:
    """Copy the empties that the bones aim at to the new place. A constraint on any other object is switched off."""
    copies, lost = dict[bpy.types.Object, bpy.types.Object](), []
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            targets: set[bpy.types.Object] = {getattr(constraint, name, None) for name in ("target", "pole_target")}
            for target in targets - {None, rig, *copies}:
                if target.type == "EMPTY":
                    copies[target] = _copy_of_empty(target, rig, placed @ target.matrix_world.translation)
                else:
                    constraint.enabled = False
                    lost.append(target.name)
    repoint(rig, copies)
    if lost:
        warn(NO_TARGETS.about(rig.name, names=sorted(lost)))


def _copy_of_empty(empty: bpy.types.Object, rig: bpy.types.Object, place: Matrix) -> bpy.types.Object:
    copy, world = local_copy(empty), empty.matrix_world.copy()
    copy.animation_data_clear()
    copy.constraints.clear()
    rig.users_collection[0].objects.link(copy)
    copy.select_set(False)
    world.translation = place
    copy.parent, copy.parent_type, copy.matrix_parent_inverse = rig, "OBJECT", rig.matrix_world.inverted_safe()
    copy.matrix_basis = world
    return copy


def settle(rig: bpy.types.Object) -> None:
    """Measure again what constraints have stored. Where they still move a bone, that becomes its rest."""
    for _ in range(ROUNDS):
        _measure_again(rig)
        if not (moved := _moved_bones(rig)):
            return
        places = {bone.name: (bone.head.copy(), bone.tail.copy(), bone.z_axis.copy()) for bone in moved}
        with editing(rig) as edit_bones:
            for name, (head, tail, _) in places.items():
                edit_bones[name].head, edit_bones[name].tail = head, tail
            for name, (_, _, roll) in places.items():
                edit_bones[name].align_roll(roll)
    _measure_again(rig)
    if names := [bone.name for bone in _moved_bones(rig) if bone.bone.use_deform]:
        warn(RESTLESS_BONES.about(rig.name, names=names))


def _measure_again(rig: bpy.types.Object) -> None:
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            if constraint.type == "STRETCH_TO":
                constraint.rest_length = 0  # Blender then measures it
            elif constraint.type == "CHILD_OF":
                constraint.set_inverse_pending = True
            elif constraint.type == "LIMIT_DISTANCE" and constraint.limit_mode == "LIMITDIST_ONSURFACE":
                constraint.distance = 0
            elif constraint.type == "IK" and constraint.pole_target:
                constraint.pole_angle = _pole_angle(bone, constraint)
    rig.update_tag()
    bpy.context.view_layer.update()


def _pole_angle(bone: bpy.types.PoseBone, constraint: bpy.types.KinematicConstraint) -> float:
    """That which leaves the chain as it rests. Blender turns the first bone's cos(a) X + sin(a) Z towards the pole."""
    chain, holder = ik_chain(bone, constraint), constraint.pole_target
    aimed = holder.pose and holder.data.bones.get(constraint.pole_subtarget)
    pole = bone.id_data.matrix_world.inverted_safe() @ holder.matrix_world @ (aimed.head_local if aimed else Vector())
    if not chain:
        return float(constraint.pole_angle)
    first, axes = chain[-1].bone, chain[-1].bone.matrix_local.to_3x3().col
    reach = chain[0].bone.tail_local - first.head_local
    normal = reach.cross(pole - first.head_local)
    x, z = normal.dot(axes[2]), -normal.dot(axes[0])
    sign = np.copysign(1, (x * axes[0] + z * axes[2]).dot(normal.cross(reach)))
    return float(np.arctan2(sign * z, sign * x))


def _moved_bones(rig: bpy.types.Object) -> list[bpy.types.PoseBone]:
    bones = rig.pose.bones
    posed, rest = np.array([bone.matrix for bone in bones]), np.array([bone.bone.matrix_local for bone in bones])
    size = max(np.ptp(rest[:, :3, 3], axis=0).max(), *(bone.bone.length for bone in bones))
    changes = np.abs((posed - rest) / (1, 1, 1, size)).max(axis=(1, 2))
    return [bone for bone, change in zip(bones, changes, strict=True) if change > STILL]
