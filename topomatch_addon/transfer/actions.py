"""Copies of an armature's actions that give the same poses on a rig with another rest pose."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import bpy
from mathutils import Euler, Matrix, Quaternion, Vector

from ..copies import local_copy
from .curves import resample

UPRIGHT = 0.3  # cosine of the lean beyond which the target is taken to lie, and its animation lies with it
BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


@dataclass(frozen=True)
class Correction:
    """From a bone's pose on the source to that on the copy: ``turn @ q``, and ``shift + turn @ (scale * t)``.

    Under a negative scale the source's bones are left-handed. The copy's have X reversed, and ``hand`` is -1.
    """

    turn: Quaternion
    shift: Vector
    scale: float
    hand: int

    def locations(self, rows: list[list[float]]) -> list[Vector]:
        return [self.shift + self.turn @ (self.scale * Vector((self.hand * x, y, z))) for x, y, z in rows]

    def rotation(self, given: Quaternion) -> Quaternion:
        return self.turn @ Quaternion((given.w, given.x, self.hand * given.y, self.hand * given.z))


def retarget_actions(source: bpy.types.Object, rig: bpy.types.Object, weighted: set[str], name: str) -> None:
    """A copy "<action> on <name>" of each action that animates only bones of the source."""
    corrections = _corrections(source, rig, weighted)
    known = {bpy.utils.escape_identifier(bone) for bone in corrections}
    for action in [
        action for action in bpy.data.actions if "topomatch_rig" not in action or action["topomatch_rig"] == source
    ]:
        posing = [k for k, curves in enumerate(_curve_sets(action)) if set() < _bones_in(curves) <= known]
        if posing:
            copy = local_copy(action)
            copy.name, copy.use_fake_user, copy["topomatch_rig"] = f"{action.name} on {name}", True, rig
            for k in posing:
                _rewrite(_curve_sets(copy)[k], rig, corrections)


def _curve_sets(action: bpy.types.Action) -> list[Any]:
    if not hasattr(action, "slots") or not action.layers:  # before Blender 4.4
        return [getattr(action, "fcurves", [])]
    return [bag.fcurves for layer in action.layers for strip in layer.strips for bag in strip.channelbags]


def _bones_in(curves: Any) -> set[str]:
    return {found[1] for curve in curves if (found := BONE_PATH.match(curve.data_path))}


def _corrections(source: bpy.types.Object, rig: bpy.types.Object, weighted: set[str]) -> dict[str, Correction]:
    bones, unit = rig.data.bones, source.matrix_world.median_scale
    hand = -1 if source.matrix_world.is_negative else 1
    flip = Matrix.Diagonal((hand, 1, 1, 1))
    old = {b.name: _rigid(source.matrix_world @ b.matrix_local @ flip) for b in source.data.bones}
    new = {b.name: _rigid(b.matrix_local) for b in bones}
    flesh = [bone for bone in bones if bone.name in weighted] or list(bones)
    scale = sum(bone.length for bone in flesh) / sum(source.data.bones[bone.name].length * unit for bone in flesh)

    # The source's rest pose, placed where the target is: by the hips, and standing on the same floor.
    hips = next((bone for bone in flesh if len(bone.children) > 1), flesh[0]).name
    turn = new[hips].to_quaternion() @ old[hips].to_quaternion().inverted()
    place = new[hips].translation.copy()
    if (turn @ Vector((0, 0, 1))).z > UPRIGHT:
        turn = Quaternion((turn.w, 0, 0, turn.z)).normalized()
        floors = [min(rest[bone.name].translation.z for bone in flesh) for rest in (old, new)]
        place.z = floors[1] + scale * (old[hips].translation.z - floors[0])
    placed = {
        name: Matrix.LocRotScale(
            place + turn @ (scale * (rest.translation - old[hips].translation)), turn @ rest.to_quaternion(), None
        )
        for name, rest in old.items()
    }

    corrections = {}
    for bone in bones:
        wanted, rest = (
            frames[bone.parent.name].inverted() @ frames[bone.name] if bone.parent else frames[bone.name]
            for frames in (placed, new)
        )
        change = rest.inverted() @ wanted
        # Bones within the body keep the target's proportions. Roots and controls go where the source's are.
        within = any(b.name in weighted for b in bone.parent_recursive) and any(
            b.name in weighted for b in (bone, *bone.children_recursive)
        )
        corrections[bone.name] = Correction(
            change.to_quaternion(), Vector() if within else change.translation, scale * unit, hand
        )
    return corrections


def _rigid(matrix: Matrix) -> Matrix:
    return Matrix.LocRotScale(matrix.translation, matrix.to_quaternion(), None)


def _rewrite(curves: Any, rig: bpy.types.Object, corrections: dict[str, Correction]) -> None:
    for curve in [curve for curve in curves if curve.data_path.startswith(("location", "rotation_", "scale"))]:
        curves.remove(curve)  # the copy stands where the target does
    for bone in rig.pose.bones:
        fix, mode = corrections[bone.name], bone.rotation_mode
        field, rest = {"QUATERNION": ("quaternion", (1, 0, 0, 0)), "AXIS_ANGLE": ("axis_angle", (0, 0, 1, 0))}.get(
            mode, ("euler", (0, 0, 0))
        )
        location, rotation = bone.path_from_id("location"), bone.path_from_id(f"rotation_{field}")
        resample(curves, location, (0, 0, 0), fix.locations, affine=True)
        resample(curves, rotation, rest, partial(_turned, fix=fix, mode=mode), affine=mode == "QUATERNION")


def _turned(rows: list[list[float]], fix: Correction, mode: str) -> list[Any]:
    if mode == "QUATERNION":
        return [fix.rotation(Quaternion(row)) for row in rows]
    if mode == "AXIS_ANGLE":
        turns = (fix.rotation(Quaternion(row[1:], row[0])).to_axis_angle() for row in rows)
        return [(angle, *axis) for axis, angle in turns]
    eulers = [Euler((0, 0, 0), mode)]
    for row in rows:
        eulers.append(fix.rotation(Euler(row, mode).to_quaternion()).to_euler(mode, eulers[-1]))
    return eulers[1:]
