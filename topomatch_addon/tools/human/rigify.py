"""A Rigify rig for the human, generated from Rigify's own metarig."""

import bpy

from ...exchange import Array
from ...scene.selecting import editing, leave_edit_mode, select_only


def obstacle(context: bpy.types.Context) -> str | None:
    if context.scene.topomatch.human_rig == "rigify" and "rigify" not in context.preferences.addons:
        return "Rigify is off. Enable it under Preferences, Add-ons, or choose another rig for the human."
    return None


def generated_rig(
    name: str, bones: dict[str, tuple[Array, Array, Array]], home: bpy.types.Collection
) -> bpy.types.Object:
    """For the heads, tails and Z axes of the deforming ``bones``. The metarig, which has no face, is hidden."""
    objects = bpy.context.view_layer.objects
    selected, active, armatures = list(filter(None, objects.selected)), objects.active, set(bpy.data.armatures)
    bpy.ops.object.armature_human_metarig_add()
    metarig = objects.active
    metarig.matrix_world.identity()
    metarig.name = metarig.data.name = f"{name} Metarig"
    metarig.data.rigify_rig_basename = name
    _move_to(home, metarig)
    with editing(metarig) as edit_bones:
        for bone in [bone for bone in edit_bones if f"DEF-{bone.name}" not in bones]:
            edit_bones.remove(bone)
        for bone in edit_bones:
            own = bones[f"DEF-{bone.name}"]
            bone.head, bone.tail = own[0], bones.get(f"DEF-{bone.name}.001" * (bone.name != "spine"), own)[1]
        for bone in edit_bones:
            bone.align_roll(bones[f"DEF-{bone.name}"][2])
    for bone in metarig.pose.bones:  # left to itself, Rigify takes a hinge from the slight bend of a straight limb
        if bone.rigify_type == "limbs.leg":
            bone.rigify_parameters.rotation_axis = "x"
        elif bone.rigify_type == "limbs.super_finger":
            bone.rigify_parameters.primary_rotation_axis = "X"
    select_only(metarig)
    bpy.ops.pose.rigify_generate()
    leave_edit_mode()
    rig = metarig.data.rigify_target_rig
    bpy.data.batch_remove([x for x in set(bpy.data.armatures) - armatures if not x.users])  # Rigify leaves one behind
    _move_to(home, rig)
    metarig.parent, rig.show_in_front = rig, True
    metarig.hide_set(True)
    select_only(*selected)
    objects.active = active
    return rig


def _move_to(home: bpy.types.Collection, item: bpy.types.Object) -> None:
    for collection in item.users_collection:
        collection.objects.unlink(item)
    home.objects.link(item)
    bpy.context.view_layer.update()
