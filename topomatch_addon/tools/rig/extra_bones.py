"""Add the bones of twists, props and cloth to a new rig, and take away the fingers that were not asked for."""

import math

import bpy

from ...exchange import Bones
from ...scene.selecting import editing
from .plan import Plan


def add_missing(edit_bones: bpy.types.ArmatureEditBones, bones: Bones) -> None:
    """Those of the fitted bones that the source lacks, each where its parent is."""
    for name, parent in zip(bones.names, bones.parents, strict=True):
        if name not in edit_bones:
            bone, host = edit_bones.new(name), edit_bones[bones.names[parent]]
            bone.parent, bone.head, bone.tail = host, host.head, host.tail


def finish_bones(rig: bpy.types.Object, plan: Plan) -> None:
    """A rig with constraints keeps its spare fingers, which those may count on. They move nothing."""
    if plan.spare and not any(bone.constraints for bone in rig.pose.bones):
        with editing(rig) as edit_bones:
            for name in plan.spare:
                edit_bones.remove(edit_bones[name])
    for name, driver, share in plan.twists:
        roll = rig.pose.bones[name].constraints.new("TRANSFORM")
        roll.name, roll.target, roll.subtarget = "Twist", rig, driver
        roll.target_space = roll.owner_space = "LOCAL"
        roll.map_from = roll.map_to = "ROTATION"
        roll.from_rotation_mode, roll.from_min_y_rot, roll.from_max_y_rot = "SWING_TWIST_Y", -math.pi, math.pi
        roll.to_min_y_rot, roll.to_max_y_rot = -share * math.pi, share * math.pi
