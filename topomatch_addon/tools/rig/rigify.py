"""A Rigify rig is generated anew from its metarig, if that is in the file."""

import bpy
from mathutils import Matrix

from ...exchange import WarningRecord
from ...jobs import quoted, warn
from ...scene.copies import local_copy
from ...scene.selecting import editing, working_on

NOT_GENERATED = WarningRecord(
    "rigify_failed",
    "note",
    "Rigify could not generate $object ($details), so the old rig was refitted.",
    "For a new one, mend the metarig and rig again.",
)


def generated(original: bpy.types.Object, fitted: bpy.types.Object) -> bpy.types.Object:
    """A new rig in place of ``fitted``, which is a refitted copy of the ``original``; or None, and that stays."""
    found = (
        x for x in bpy.data.objects if x.type == "ARMATURE" and getattr(x.data, "rigify_target_rig", None) == original
    )
    if (given := next(found, None)) is None or any(f"ORG-{x.name}" not in fitted.data.bones for x in given.data.bones):
        return None
    name, fitted.name, fitted.data.name = fitted.name, "TopoMatch Fitted", "TopoMatch Fitted"  # Rigify takes the name
    metarig = _fitted_metarig(given, fitted, name)
    if (rig := _generate(metarig, original)) is None:
        fitted.name = fitted.data.name = name
        return None
    for field in ("location", "rotation_mode", "rotation_euler", "rotation_quaternion", "scale", "delta_scale"):
        setattr(rig, field, getattr(fitted, field))
    _copy_switches(fitted, rig)
    for collection in rig.users_collection:
        collection.objects.unlink(rig)
    fitted.users_collection[0].objects.link(rig)
    rig.select_set(False)
    _copy_bones([bone for bone in fitted.data.bones if bone.name not in original.data.bones], rig)
    metarig.parent, metarig.matrix_basis, metarig.delta_scale = rig, Matrix(), (1, 1, 1)
    bpy.data.batch_remove([fitted, fitted.data])
    rig.show_in_front = True
    bpy.context.view_layer.update()
    return rig


def _generate(metarig: bpy.types.Object, original: bpy.types.Object) -> bpy.types.Object:
    """A rig with all the deforming bones of the original; or None, and then the metarig is gone too."""
    known = set(bpy.data.armatures)
    with working_on(metarig):
        try:
            bpy.ops.pose.rigify_generate()
            made = metarig.data.rigify_target_rig.data.bones
            lacking = [bone.name for bone in original.data.bones if bone.use_deform and bone.name not in made]
            reason = f"the metarig does not make {quoted(lacking[:5])}." if lacking else None
        except RuntimeError as error:
            reason = str(error).strip().splitlines()[-1]
    bpy.data.batch_remove([x for x in set(bpy.data.armatures) - known if not x.users])  # Rigify leaves one behind
    metarig.hide_set(True)
    rig = metarig.data.rigify_target_rig
    if not reason:
        return rig
    warn(NOT_GENERATED.about(metarig.data.rigify_rig_basename, details=[reason.rstrip(".")]))
    widgets = metarig.data.rigify_widgets_collection
    objects = [metarig, *filter(None, [rig]), *(widgets.objects if widgets else ())]
    bpy.data.batch_remove([*objects, *(x.data for x in objects), *filter(None, [widgets, metarig.data.rigify_rig_ui])])
    return None


def _copy_bones(bones: list[bpy.types.Bone], rig: bpy.types.Object) -> None:
    """Those that were added for props and cloth, which the metarig does not know."""
    if not bones:
        return
    with editing(rig) as edit_bones:
        for bone in bones:
            copy = edit_bones.new(bone.name)
            copy.head, copy.tail, copy.parent = bone.head_local, bone.tail_local, edit_bones[bone.parent.name]
            copy.align_roll(bone.matrix_local.col[2].xyz)


def _copy_switches(old: bpy.types.Object, new: bpy.types.Object) -> None:
    """What actions count on and may not key: each control's rotation mode, and its sliders such as IK to FK."""
    for bone in new.pose.bones:
        if given := old.pose.bones.get(bone.name):
            bone.rotation_mode = given.rotation_mode
            for name, value in given.items():
                if name in bone and isinstance(value, int | float):
                    bone[name] = value


def _fitted_metarig(given: bpy.types.Object, fitted: bpy.types.Object, name: str) -> bpy.types.Object:
    """Each bone of a metarig lives on in its rig, as an ORG bone."""
    metarig = local_copy(given)
    metarig.data = local_copy(given.data)
    metarig.name = metarig.data.name = f"{name} Metarig"
    metarig.parent, metarig.hide_viewport = None, False
    metarig.matrix_basis.identity()
    metarig.data.rigify_target_rig = metarig.data.rigify_rig_ui = metarig.data.rigify_widgets_collection = None
    metarig.data.rigify_rig_basename = name
    fitted.users_collection[0].objects.link(metarig)
    metarig.select_set(False)
    with editing(metarig) as edit_bones:
        places = [(bone, fitted.data.bones[f"ORG-{bone.name}"]) for bone in edit_bones]
        for bone, place in places:
            bone.head, bone.tail = place.head_local, place.tail_local
        for bone, place in places:
            bone.align_roll(place.matrix_local.col[2].xyz)
    return metarig
