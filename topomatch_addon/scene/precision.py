"""Warn where Blender's single precision is too coarse for a mesh, as at survey coordinates."""

import bpy
import numpy as np

from ..exchange import Array, WarningRecord
from ..jobs import warn

COARSE = 0.004  # of a mesh's size, which is 7 mm on a person; a rounding step that spoils its shape
ROUNDED_VERTICES = WarningRecord(
    "rounded_vertices",
    "doubt",
    "The vertices of $object lie so far from its origin that they are rounded in steps of $details of its size.",
    "Move it near the origin in the program that made it, and import it again.",
)
FAR_RIG = WarningRecord(
    "far_rig",
    "doubt",
    "$object stands so far from the world's origin that it may jump off its rig, in steps of $details of its size.",
    "Move the original near the origin, and start again.",
)


def check_vertices(item: bpy.types.Object) -> None:
    """Whether the mesh's own coordinates have kept its shape."""
    if share := _rounding(np.array(item.bound_box)):
        warn(ROUNDED_VERTICES.about(item.name, details=[f"{share:.1%}"]))


def check_posable(name: str, points: Array) -> None:
    """For a rigged result with these points in the world, where Blender computes its poses."""
    if share := _rounding(points):
        warn(FAR_RIG.about(name, details=[f"{share:.1%}"]))


def _rounding(points: Array) -> float:
    """The step between single-precision numbers there as a share of the points' size, or 0 if that is fine."""
    step, size = float(np.spacing(np.float32(np.abs(points).max()))), float(np.ptp(points, axis=0).max())
    return step / size if step > COARSE * size > 0 else 0.0
