"""Read an armature's bones, and make a copy of it with the bones that the engine fitted."""

import bpy
import numpy as np
from mathutils import Matrix

from .. import rollback
from ..character import Character, carrying_bone
from ..copies import copy_settings, local_copy, repoint
from ..geometry import Array
from .actions import retarget_actions
from .model import Bones


def bones_of(armature: bpy.types.Object, posed: bool) -> Bones:
    bones, world = armature.data.bones, armature.matrix_world
    if posed:
        places = [(b.head, b.tail, b.matrix) for b in (armature.pose.bones[bone.name] for bone in bones)]
    else:
        places = [(bone.head_local, bone.tail_local, bone.matrix_local) for bone in bones]
    return Bones(
        bones.keys(),
        np.array([world @ head for head, _, _ in places]),
        np.array([world @ tail for _, tail, _ in places]),
        np.array([(world @ matrix).col[2].xyz for _, _, matrix in places]),
        np.array([bones.find(bone.parent.name) if bone.parent else -1 for bone in bones]),
    )


def fitted_copy(giver: Character, bones: Bones, taker: Character, placings: list[Array]) -> bpy.types.Object:
    """A copy of the giver's armature, at rest in the taker's pose, that deforms the taker's pieces.

    Each piece is first moved by its entry of ``placings``.
    """
    armature = giver.armature
    rig = local_copy(armature)
    rig.data = local_copy(armature.data)
    rig.name = rig.data.name = f"{taker.name} Rig"
    rig.parent, rig.hide_viewport, rig.show_in_front, rig.data.pose_position = None, False, True, "POSE"
    rig.constraints.clear()
    rig.delta_location, rig.delta_rotation_euler, rig.delta_scale = (0, 0, 0), (0, 0, 0), (1, 1, 1)
    rig.delta_rotation_quaternion, rig.matrix_basis = (1, 0, 0, 0), Matrix()
    _stand_alone(rig, armature)
    taker.pieces[0].users_collection[0].objects.link(rig)
    _place_bones(rig, bones)
    for bone in () if giver.is_mesh else filter(None, map(carrying_bone, giver.pieces)):
        if bone.id_data == armature:  # what it carried, it now moves by weights
            rig.data.bones[bone.name].use_deform = True

    example = next((item for item in giver.pieces if item.find_armature() == armature), giver.pieces[0])
    worlds = [Matrix(motion.tolist()) @ x.matrix_world for x, motion in zip(taker.pieces, placings, strict=True)]
    for skin, world in zip(taker.pieces, worlds, strict=True):
        _copy_modifiers(example, skin, rig)
        skin.parent, skin.parent_type = rig, "OBJECT"
        skin.matrix_parent_inverse = world @ skin.matrix_basis.inverted_safe()  # exact even under a sheared parent
    retarget_actions(armature, rig, {group.name for skin in taker.pieces for group in skin.vertex_groups}, taker.name)
    return rig


def _copy_modifiers(giver: bpy.types.Object, skin: bpy.types.Object, rig: bpy.types.Object) -> None:
    """The giver's Armature modifiers, in place of the skin's, or else as far down its stack as they are in the giver's.

    They always follow Mirror, or both sides would move as one.
    """
    given, old = (
        [m for m in item.modifiers if m.type == "ARMATURE" and m.object in (item.find_armature(), None)]
        for item in (giver, skin)
    )
    above = giver.modifiers[: giver.modifiers.find(given[0].name)] if given and not old else []
    earlier = {"MIRROR", *(modifier.type for modifier in above)}
    place = max((k + 1 for k, m in enumerate(skin.modifiers) if m.type in earlier or m in old[:1]), default=0)
    names = {}
    for k, modifier in enumerate(given or [None]):
        copy = skin.modifiers.new("Armature", "ARMATURE")
        if modifier:
            copy_settings(modifier, copy, but={"name", "object", "use_pin_to_last"})
        copy.object, names[copy] = rig, modifier.name if modifier else "Armature"
        skin.modifiers.move(skin.modifiers.find(copy.name), place + k)

    def replace_old() -> None:
        for modifier in old:
            skin.modifiers.remove(modifier)
        for copy, name in names.items():
            copy.name = name

    rollback.on_success(replace_old)


def _stand_alone(rig: bpy.types.Object, original: bpy.types.Object) -> None:
    """Drop the original's pose and animation, and point all that looked at the original at the copy."""
    repoint(rig, {original: rig, original.data: rig.data})
    for animation in (rig.animation_data, rig.data.animation_data):
        if animation:
            animation.action = None
            for track in list(animation.nla_tracks):
                animation.nla_tracks.remove(track)
    for bone in rig.pose.bones:
        bone.matrix_basis = Matrix()
        for constraint in bone.constraints:
            if constraint.type == "STRETCH_TO":
                constraint.rest_length = 0  # Blender measures it again


def _place_bones(rig: bpy.types.Object, bones: Bones) -> None:
    layer, mirrored = bpy.context.view_layer, rig.data.use_mirror_x
    active, rig.data.use_mirror_x = layer.objects.active, False
    layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        before = {bone.name: bone.length for bone in rig.data.edit_bones}
        for name, head, tail in zip(bones.names, bones.heads, bones.tails, strict=True):
            bone = rig.data.edit_bones[name]
            bone.head, bone.tail = head, tail
        for name, roll in zip(bones.names, bones.rolls, strict=True):
            bone = rig.data.edit_bones[name]
            bone.align_roll(roll)
            bone.bbone_x, bone.bbone_z = (size * bone.length / before[name] for size in (bone.bbone_x, bone.bbone_z))
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")
        rig.select_set(False)
        layer.objects.active, rig.data.use_mirror_x = active, mirrored
