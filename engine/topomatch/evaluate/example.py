"""An example pair with known truth: one figure, standing free and with a hand fused to its hip."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, dot, norm
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin, zero_level

Vector = tuple[float, float, float]
VOXEL = 0.011  # metres
FACES = 9000
SMOOTH_UNION = 0.014  # metres; the blending radius of the smooth union of the limbs
SKIN_FALLOFF = 0.012  # metres over which a bone's skin weight falls by a factor of e


@dataclass(frozen=True)
class Bone:
    """A joint, and the flesh that moves with it: cones (start, end, start radius, end radius) with round ends."""

    parent: str
    joint: Vector
    flesh: tuple[tuple[Vector, Vector, float, float], ...]


# In metres, Z up, facing -Y. Bones named "left ..." are mirrored to the right.
_SPINE_AND_LEFT = {
    "hips": Bone("", (0, 0, 0.96), (
        ((-0.05, 0, 0.97), (0.05, 0, 0.97), 0.095, 0.095), ((0, -0.012, 0.98), (0, -0.01, 1.13), 0.1, 0.096),
        ((0.06, 0.035, 0.93), (0.04, 0, 1.1), 0.085, 0.075), ((-0.06, 0.035, 0.93), (-0.04, 0, 1.1), 0.085, 0.075))),
    "chest": Bone("hips", (0, 0, 1.14), (
        ((0.035, 0, 1.16), (0.062, -0.012, 1.33), 0.08, 0.098),
        ((-0.035, 0, 1.16), (-0.062, -0.012, 1.33), 0.08, 0.098),
        ((0, 0.02, 1.43), (0.16, 0.015, 1.41), 0.055, 0.045), ((0, 0.02, 1.43), (-0.16, 0.015, 1.41), 0.055, 0.045))),
    "head": Bone("chest", (0, 0.015, 1.49), (
        ((0, 0.02, 1.47), (0, 0.005, 1.58), 0.047, 0.044), ((0, 0.012, 1.675), (0, -0.022, 1.68), 0.083, 0.077),
        ((0, -0.02, 1.65), (0, -0.062, 1.575), 0.066, 0.03), ((0, -0.09, 1.66), (0, -0.112, 1.628), 0.006, 0.011),
        ((-0.08, 0.005, 1.65), (0.08, 0.005, 1.65), 0.015, 0.015))),
    "left arm": Bone("chest", (0.185, 0.015, 1.405), (((0.19, 0.015, 1.405), (0.42, 0.03, 1.245), 0.054, 0.036),)),
    "left forearm": Bone("left arm", (0.42, 0.03, 1.245), (((0.45, 0.025, 1.225), (0.63, -0.01, 1.1), 0.04, 0.023),)),
    "left hand": Bone("left forearm", (0.63, -0.01, 1.1), (
        ((0.66, -0.03, 1.08), (0.76, -0.05, 1.01), 0.016, 0.011),
        ((0.66, -0.012, 1.08), (0.775, -0.025, 1.0), 0.016, 0.011),
        ((0.66, 0.004, 1.08), (0.75, 0.0, 1.015), 0.016, 0.011),
        ((0.655, -0.03, 1.075), (0.68, -0.09, 1.04), 0.016, 0.011))),
    "left thigh": Bone("hips", (0.088, 0, 0.92), (((0.095, 0, 0.87), (0.15, -0.012, 0.51), 0.08, 0.05),)),
    "left shin": Bone("left thigh", (0.15, -0.012, 0.5), (
        ((0.15, -0.005, 0.48), (0.19, 0.02, 0.09), 0.045, 0.029),
        ((0.163, 0.024, 0.38), (0.18, 0.022, 0.2), 0.052, 0.03))),
    "left foot": Bone("left shin", (0.19, 0.02, 0.08), (
        ((0.19, 0.04, 0.036), (0.2, -0.14, 0.022), 0.035, 0.021),
        ((0.193, 0, 0.05), (0.232, -0.11, 0.02), 0.033, 0.019))),
}  # fmt: skip

# Rotation vectors in degrees, about each joint, in the parent's frame.
STRIDING: dict[str, Vector] = {
    "left arm": (0, -35, 0), "left forearm": (0, -55, -15), "right arm": (0, -10, 15), "right forearm": (0, 0, 30),
    "left thigh": (-22, 0, 0), "left shin": (25, 0, 0), "right thigh": (10, 0, 0), "right shin": (12, 0, 0),
    "head": (0, 0, 15),
}  # fmt: skip
HAND_ON_HIP: dict[str, Vector] = {
    "left arm": (0, 15, 0), "left forearm": (0, 100, 0), "left hand": (0, -58, 0),
    "right arm": (0, 25, 20), "right forearm": (0, 50, 25), "chest": (0, -4, 0), "head": (5, 6, -15),
    "left thigh": (0, 3, 0), "right thigh": (-12, 5, 0), "right shin": (20, 0, 0),
}  # fmt: skip


def _mirror_bone(bone: Bone) -> Bone:
    def flip(point: Vector) -> Vector:
        return (-point[0], point[1], point[2])

    flesh = tuple((flip(start), flip(end), r0, r1) for start, end, r0, r1 in bone.flesh)
    return Bone(bone.parent.replace("left", "right"), flip(bone.joint), flesh)


BONES = _SPINE_AND_LEFT | {
    n.replace("left", "right"): _mirror_bone(b) for n, b in _SPINE_AND_LEFT.items() if "left" in n
}


@dataclass(frozen=True, eq=False)
class Example:
    """A is clean. B is rebuilt from a volume, like a scan; ``truth`` is each of its vertices' point on A."""

    a: Mesh
    b: Mesh
    truth: Points


def make_example() -> Example:
    b, truth = scan_figure(HAND_ON_HIP)
    return Example(pose_figure(STRIDING), b, truth)


def scan_figure(pose: dict[str, Vector]) -> tuple[Mesh, Points]:
    """The figure with touching parts fused, and each vertex's point on the clean figure."""
    clean = pose_figure(pose)
    scan = _tidy(rebuild_skin(clean, VOXEL, grow=0.002))
    return scan, closest_points(clean, scan.vertices)


def pose_figure(pose: dict[str, Vector]) -> Mesh:
    """The clean figure by linear blend skinning. Every pose has the same vertices and faces."""
    rest, weights = _figure()
    moves: dict[str, tuple[Floats, Floats]] = {"": (np.eye(3), np.zeros(3))}
    vertices = np.zeros_like(rest.vertices)
    for (name, bone), weight in zip(BONES.items(), weights.T, strict=True):
        outer, shift = moves[bone.parent]
        turn = outer @ Rotation.from_rotvec(pose.get(name, (0, 0, 0)), degrees=True).as_matrix()
        moves[name] = turn, shift + (outer - turn) @ bone.joint
        vertices += weight[:, None] * (rest.vertices @ turn.T + moves[name][1])
    return rest.with_vertices(vertices)


@cache
def _figure() -> tuple[Mesh, Floats]:
    """The rest pose and its skin weights (n, bones)."""
    origin, top = np.array([-0.83, -0.22, -0.04]), np.array([0.83, 0.18, 1.81])
    shape = tuple(np.ceil((top - origin) / VOXEL).astype(int))
    points = origin + VOXEL * np.moveaxis(np.indices(shape), 0, -1)
    density = np.full(shape, 1e-3)
    for cone in (cone for bone in BONES.values() for cone in bone.flesh):
        ends, reach = np.array(cone[:2]) - origin, max(cone[2:]) + 6 * SMOOTH_UNION
        low, high = np.maximum(ends.min(axis=0) - reach, 0) // VOXEL, (ends.max(axis=0) + reach) // VOXEL
        box = tuple(slice(int(i), int(j) + 1) for i, j in zip(low, high, strict=True))
        density[box] += np.exp(-2 * _cone_distances(points[box], *cone) / SMOOTH_UNION)
    rest = _tidy(zero_level(-np.log(density) * SMOOTH_UNION / 2, origin, VOXEL))
    gaps = np.array([np.min([_cone_distances(rest.vertices, *c) for c in b.flesh], axis=0) for b in BONES.values()]).T
    weights = np.exp(-gaps / SKIN_FALLOFF)
    return rest, rest.smooth(weights / weights.sum(axis=1, keepdims=True), 3)


def _cone_distances(points: Floats, start: Vector, end: Vector, start_radius: float, end_radius: float) -> Floats:
    axis, arms = np.subtract(end, start), points - start
    along = np.clip(dot(arms, axis) / (axis @ axis), 0, 1)
    return norm(arms - along[..., None] * axis) - start_radius - along * (end_radius - start_radius)


def _tidy(mesh: Mesh) -> Mesh:
    mesh, _ = mesh.part(largest_piece(mesh))
    return decimate_evenly(mesh.with_vertices(mesh.smooth(mesh.vertices, 1)), FACES)
