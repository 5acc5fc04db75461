"""Copies of an armature's actions that give the same poses on a rig with another rest pose."""

import math
import re
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Matrix, Quaternion, Vector

UPRIGHT = 0.3  # cosine of the lean beyond which the target is taken to lie, and its animation lies with it
LINEAR = 1  # the number of that interpolation
BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


@dataclass(frozen=True)
class Correction:
    """From a bone's pose on the source to that on the copy: ``turn @ q``, and ``shift + turn @ (scale * t)``."""

    turn: Quaternion
    shift: Vector
    scale: float


def retarget_actions(source: bpy.types.Object, rig: bpy.types.Object, weighted: set[str], name: str) -> None:
    """A copy "<action> on <name>" of each action that animates only bones of the source."""
    corrections = _corrections(source, rig, weighted)
    known = {bpy.utils.escape_identifier(bone) for bone in corrections}
    for action in [
        action for action in bpy.data.actions if "topomatch_rig" not in action or action["topomatch_rig"] == source
    ]:
        posing = [k for k, curves in enumerate(_curve_sets(action)) if set() < _bones_in(curves) <= known]
        if posing:
            copy = action.copy()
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
    old = {b.name: _rigid(source.matrix_world @ b.matrix_local) for b in source.data.bones}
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
            change.to_quaternion(), Vector() if within else change.translation, scale * unit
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
        path = bone.path_from_id("location")
        frames, rows = _sampled(curves, path, (0, 0, 0))
        _key(curves, path, frames, [fix.shift + fix.turn @ (fix.scale * Vector(row)) for row in rows])
        path = bone.path_from_id(f"rotation_{field}")
        frames, rows = _sampled(curves, path, rest)
        _key(curves, path, frames, _turned(rows, fix.turn, mode))


def _turned(rows: list[list[float]], turn: Quaternion, mode: str) -> list[Any]:
    if mode == "QUATERNION":
        return [turn @ Quaternion(row) for row in rows]
    if mode == "AXIS_ANGLE":
        return [
            (angle, *axis) for axis, angle in ((turn @ Quaternion(row[1:], row[0])).to_axis_angle() for row in rows)
        ]
    eulers = [Euler((0, 0, 0), mode)]
    for row in rows:
        eulers.append((turn @ Euler(row, mode).to_quaternion()).to_euler(mode, eulers[-1]))
    return eulers[1:]


def _sampled(curves: Any, path: str, rest: tuple[float, ...]) -> tuple[list[float], list[list[float]]]:
    """A property's value at each key and each whole frame between; once, if it is not animated."""
    own = [curves.find(path, index=k) for k in range(len(rest))]
    keys = {point.co.x for curve in own if curve for point in curve.keyframe_points}
    if not keys:
        keys = {min((curve.range()[0] for curve in curves if curve.keyframe_points), default=1.0)}
    whole = [f for f in range(math.ceil(min(keys)), math.floor(max(keys))) if all(abs(f - key) > 0.01 for key in keys)]
    frames = sorted({*keys, *whole})
    return frames, [
        [curve.evaluate(frame) if curve else value for curve, value in zip(own, rest, strict=True)] for frame in frames
    ]


def _key(curves: Any, path: str, frames: list[float], rows: list[Any]) -> None:
    for k, values in enumerate(np.array(rows).T):
        curve = curves.find(path, index=k) or curves.new(path, index=k)
        curve.keyframe_points.clear()
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.c_[frames, values].astype(np.float32).ravel())
        curve.keyframe_points.foreach_set("interpolation", [LINEAR] * len(frames))
        curve.update()
