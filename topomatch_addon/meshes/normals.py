"""Smooth shading across split vertices, such as a glTF file has along its UV seams."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ..exchange import Array
from ..scene.geometry import read, read_corners, unit

ALIKE = 0.9995  # the cosine above which two normals are one: about two degrees


@contextmanager
def staying_smooth(mesh: bpy.types.Mesh) -> Iterator[None]:
    """Corners that share a place and a custom normal still share one after the vertices have been moved within.

    Blender turns each with the faces round its own vertex alone, so a split would show as a crease.
    """
    groups = _shared_normals(mesh) if mesh.has_custom_normals else None
    yield
    if groups is not None:
        normals = read(mesh.corner_normals, "vector", 3, np.float32)
        sums = np.stack([np.bincount(groups, column) for column in normals.T], axis=1)[groups]
        mesh.normals_split_custom_set(unit(sums))


def _shared_normals(mesh: bpy.types.Mesh) -> Array | None:
    """For each corner the first with its place and normal, or None if no split vertices share one."""
    corners, normals = read_corners(mesh), read(mesh.corner_normals, "vector", 3, np.float32)
    places = np.unique(read(mesh.vertices, "co", 3, np.float32), axis=0, return_inverse=True)[1].ravel()[corners]
    groups, left = np.arange(len(corners)), np.arange(len(corners))
    while len(left):
        _, firsts, rows = np.unique(places[left], return_index=True, return_inverse=True)
        groups[left] = leaders = left[firsts[rows]]
        left = left[((normals[left] * normals[leaders]).sum(axis=1) < ALIKE) & (left != leaders)]
    return groups if (corners[groups] != corners).any() else None
