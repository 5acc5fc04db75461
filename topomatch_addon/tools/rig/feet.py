"""Apply the engine's ``Footing`` to an action's curves."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...exchange import Footing
from .curves import Loop, channels_of, sample, timing
from .rotations import in_mode, rotation_of, to_quaternion


def plant_feet(
    curves: Any, source: bpy.types.Object, footing: Footing
) -> list[tuple[str, list[float], Any, Loop | None]]:
    """What ``rewrite`` needs for each property that has to change. Legs with constraints are left to those."""
    bones, scales = [source.pose.bones[name] for name in footing.names], source.matrix_world.to_scale()
    if any(x.enabled for bone in bones for x in bone.constraints) or not 0 < max(scales) < 1.01 * min(scales):
        return []
    properties = [
        [
            (bone.path_from_id(name), rest)
            for name, rest in (("location", (0, 0, 0)), rotation_of(bone), ("scale", (1, 1, 1)))
        ]
        for bone in bones
    ]
    channels = [x for own in properties for path, rest in own for x in channels_of(curves, path, len(rest))]
    if not any(channels):
        return []
    frames, loop = timing(channels, affine=True)
    bases = np.empty((len(bones), len(frames), 4, 4))
    for basis, bone, own in zip(bases, bones, properties, strict=True):
        rows = zip(*(sample(curves, path, rest, frames) for path, rest in own), strict=True)
        basis[:] = [Matrix.LocRotScale(x, to_quaternion(y, bone.rotation_mode).normalized(), z) for x, y, z in rows]
    bases[..., :3, 3] *= scales.x
    changes = []
    for k, basis in footing.correct(bases).items():
        turns = [Matrix(each.tolist()).to_quaternion() for each in basis]
        for before, turn in pairwise(turns):
            turn.make_compatible(before)
        values = basis[:, :3, 3] / scales.x, in_mode(turns, bones[k].rotation_mode)
        changes += [(path, frames, rows, loop) for (path, _), rows in zip(properties[k], values, strict=False)]
    return changes
