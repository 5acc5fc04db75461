"""A rotation in any of Blender's modes."""

from typing import Any

import bpy
from mathutils import Euler, Quaternion


def rotation_of(bone: bpy.types.PoseBone | bpy.types.Object) -> tuple[str, tuple[float, ...]]:
    """The property that holds it, and its value at rest."""
    kinds = {"QUATERNION": ("rotation_quaternion", (1, 0, 0, 0)), "AXIS_ANGLE": ("rotation_axis_angle", (0, 0, 1, 0))}
    return kinds.get(bone.rotation_mode, ("rotation_euler", (0, 0, 0)))


def quaternion_of(item: bpy.types.Object) -> Quaternion:
    return to_quaternion(getattr(item, rotation_of(item)[0])[:], item.rotation_mode).normalized()


def to_quaternion(row: list[float], mode: str) -> Quaternion:
    if mode in {"QUATERNION", "AXIS_ANGLE"}:
        return Quaternion(row) if mode == "QUATERNION" else Quaternion(row[1:], row[0])
    return Euler(row, mode).to_quaternion()


def turn_rows(rows: list[list[float]], turn: Quaternion, mode: str) -> list[Any]:
    return in_mode([turn @ to_quaternion(row, mode) for row in rows], mode)


def in_mode(turns: list[Quaternion], mode: str) -> list[Any]:
    if mode == "QUATERNION":
        return turns
    if mode == "AXIS_ANGLE":
        return [(angle, *axis) for axis, angle in (each.to_axis_angle() for each in turns)]
    eulers = [Euler((0, 0, 0), mode)]
    for each in turns:
        eulers.append(each.to_euler(mode, eulers[-1]))
    return eulers[1:]
