"""Smooth normals and MikkTSpace tangents: the frame in which Blender and glTF read a normal map."""

import numpy as np

from topomatch.compute.arrays import Floats, dot, sum_by, unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams


def smooth_normals(mesh: Mesh) -> Floats:
    """For each vertex, its faces' normals weighted by their angles. Seams do not show."""
    whole, leaders = weld_seams(mesh)
    facing = np.repeat(mesh.face_normals[:, None], 3, axis=1)
    weighted = facing * _angles(mesh.vertices[mesh.faces], facing)[..., None]
    return unit(sum_by(whole.faces.ravel(), weighted.reshape(-1, 3), len(mesh.vertices)))[leaders]


def tangents(points: Floats, normals: Floats, uvs: Floats) -> Floats:
    """From the values at triangles' corners (m, 3, ...): each corner's tangent and the bitangent's sign, (m, 3, 4)."""
    (first, second), (along, across) = ((x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) for x in (points, uvs))
    areas = along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]
    own = (np.sign(areas)[:, None] * (across[:, 1:] * first - along[:, 1:] * second))[:, None]
    weighted = _project_to_plane(own, normals) * _angles(points, normals)[..., None]
    signs = np.broadcast_to(np.where(areas < 0, -1.0, 1.0)[:, None, None], (len(points), 3, 1))
    keys = np.concatenate([points, normals, uvs, signs], axis=2).astype(np.float32) + np.float32(0)  # not -0
    groups = np.unique(keys.reshape(-1, 9).view("V36").ravel(), return_inverse=True)[1]
    shared = unit(sum_by(groups, weighted.reshape(-1, 3), groups.max() + 1))[groups]
    return np.concatenate([shared.reshape(-1, 3, 3), signs], axis=2)


def from_tangent_space(vectors: Floats, frames: Floats, normals: Floats) -> Floats:
    """A normal map's vectors (k, 3) in space, given the ``tangents`` (k, 4) and the normals at their points."""
    (x, y, z), along, normals = vectors.T[..., None], frames[:, :3], unit(normals)
    return x * along + y * frames[:, 3:] * np.cross(normals, along) + z * normals


def _project_to_plane(vectors: Floats, normals: Floats) -> Floats:
    return unit(vectors - dot(vectors, normals)[..., None] * normals)


def _angles(points: Floats, normals: Floats) -> Floats:
    """The angle of each corner (m, 3), as seen along its normal."""
    left, right = (_project_to_plane(np.roll(points, shift, axis=1) - points, normals) for shift in (1, -1))
    return np.arccos(dot(left, right).clip(-1, 1))
