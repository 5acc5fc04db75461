"""Short stand-ins for a mesh's contents, by which two states of it can be compared."""

import hashlib

import bpy

from ..exchange import Array
from .geometry import read_corners, read_indices, rest_points


def digest(*arrays: Array) -> bytes:
    total = hashlib.sha1(usedforsecurity=False)
    for values in arrays:
        total.update(values.tobytes())
    return total.digest()


def digest_faces(item: bpy.types.Object) -> object:
    mesh = item.data
    corners, starts = read_corners(mesh), read_indices(mesh.polygons, "loop_start")
    return len(mesh.vertices), len(mesh.edges), digest(corners, starts)


def digest_vertices(item: bpy.types.Object) -> object:
    return digest(rest_points(item.data))
