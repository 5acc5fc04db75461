"""Rewrite the F-curves of one property through a function that mixes its channels."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import bpy
import numpy as np

from ...scene.geometry import read

Loop: TypeAlias = tuple[tuple[Any, ...], tuple[float, ...]]  # its settings, and its first and last frame
LINEAR = 1  # the number of that interpolation
CYCLE_SETTINGS = ("mode_before", "mode_after", "cycles_before", "cycles_after")


def resample(
    curves: Any,
    path: str,
    rest: tuple[float, ...],
    convert: Callable[[list[list[float]]], list[Any]],
    affine: bool,
    first: float = 1,
) -> None:
    """Key the converted values at the frames of ``timing``. ``affine`` says that ``convert`` is."""
    frames, loop = timing(channels_of(curves, path, len(rest)), affine, first)
    rewrite(curves, path, frames, convert(sample(curves, path, rest, frames)), loop)


def channels_of(curves: Any, path: str, count: int) -> list[bpy.types.FCurve]:
    """None for each that is missing or muted."""
    found = (curves.find(path, index=k) for k in range(count))
    return [curve if curve and not curve.mute else None for curve in found]


def timing(channels: list[bpy.types.FCurve], affine: bool, first: float = 1) -> tuple[list[float], Loop | None]:
    """Each key and each whole frame between, or only ``first`` if nothing is animated; and a loop that all share.

    A loop's offsets survive only an ``affine`` change. Other modifiers, and extrapolation, take in the scene's frames.
    """
    animated = [curve for curve in channels if curve]
    keys = {x for curve in animated for x in read(curve.keyframe_points, "co", 2, np.float32)[:, 0].tolist()}
    loops = {_loop(curve, affine) for curve in animated}
    loop = loops.pop() if len(loops) == 1 else None
    if not loop and any(curve.modifiers or curve.extrapolation != "CONSTANT" for curve in animated):
        keys |= {bpy.context.scene.frame_start, bpy.context.scene.frame_end}
    keys = keys or {first}
    whole = set(range(math.ceil(min(keys)), math.floor(max(keys))))
    return sorted(keys | whole - {round(x) for x in keys if abs(x - round(x)) <= 0.01}), loop


def sample(curves: Any, path: str, rest: tuple[float, ...], frames: list[float]) -> list[list[float]]:
    channels = list(zip(channels_of(curves, path, len(rest)), rest, strict=True))
    return [[curve.evaluate(frame) if curve else value for curve, value in channels] for frame in frames]


def rewrite(curves: Any, path: str, frames: list[float], rows: Any, loop: Loop | None) -> None:
    for k, values in enumerate(np.array(rows).T):
        curve = curves.find(path, index=k) or curves.new(path, index=k)
        _key(curve, frames, values)
        if loop:
            cycles = curve.modifiers.new("CYCLES")
            for name, value in zip(CYCLE_SETTINGS, loop[0], strict=True):
                setattr(cycles, name, value)


def _loop(curve: bpy.types.FCurve, affine: bool) -> Loop | None:
    """The settings and the frames of a curve's loop, if that is all its modifiers do and it survives conversion."""
    modifiers = [modifier for modifier in curve.modifiers if not modifier.mute]
    if [m.type for m in modifiers] != ["CYCLES"] or modifiers[0].use_restricted_range or modifiers[0].use_influence:
        return None
    settings = tuple(getattr(modifiers[0], name) for name in CYCLE_SETTINGS)
    return (settings, tuple(curve.range())) if affine or "REPEAT_OFFSET" not in settings else None


def _key(curve: bpy.types.FCurve, frames: list[float], values: Any) -> None:
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    curve.mute, curve.extrapolation = False, "CONSTANT"
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(frames))
    curve.keyframe_points.foreach_set("co", np.column_stack([frames, values]).astype(np.float32).ravel())
    curve.keyframe_points.foreach_set("interpolation", [LINEAR] * len(frames))
    curve.update()
