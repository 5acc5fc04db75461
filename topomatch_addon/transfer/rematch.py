"""Let a stored match serve a character that has been cut: its surface is the same, with more vertices."""

import io
from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from .. import rollback, storage
from ..character import Character
from ..geometry import Array, Shape
from .joined import Joined
from .pair import A, B, Pair

GRAIN = 1e-6  # of the mesh's size; vertices that round to the same place are one


def store_for_cut(home: bpy.types.Collection, pair: Pair, uncut: Joined, cut: Character) -> None:
    """Store in ``home`` the pair's match as one of A with ``cut``, which stands where B stood when it was ``uncut``."""
    bpy.context.view_layer.update()
    with rollback.temporary():
        new = Joined(cut, displayed=False, mirrored=any(piece.half for piece in uncut.subjects)).shape
    a, b, old = pair[A], pair[B], (uncut.rest_shape if pair.in_place else uncut.shape).vertices
    stored = storage.match_of(a, b)
    sides, characters = ("ba", (a, cut)) if b.was(storage.stored_pieces(stored)[1]) else ("ab", (cut, a))
    file = io.BytesIO()
    np.savez(file, **_recut(dict(storage.arrays(storage.stored_match(stored))), sides[0], sides[1], old, new))
    storage.store(home, file.getvalue(), *characters, pair.as_displayed)


def _recut(match: dict[str, Array], own: str, other: str, old: Array, new: Shape) -> dict[str, Any]:
    """The arrays of ``match.npz`` with the ``new`` vertices and triangles for the side named ``own``."""
    there, back, faces = f"{own}_to_{other}", f"{other}_to_{own}", new.corners[new.triangles]

    def landings(way: str, side: str) -> Array:
        corners = match[f"{side}_faces"][match[f"{way}_face"]]
        return _blended(match[f"{side}_vertices"], corners, match[f"{way}_barycentric"])

    def mapped(way: str, vertices: Array, triangles: Array, points: Array) -> dict[str, Array]:
        found, weights = _closest(vertices, triangles, points)
        nearest = triangles[found, weights.argmax(axis=1)]
        return {way: nearest, f"{way}_face": found, f"{way}_barycentric": weights.astype(np.float32)}

    nearest = _rows_in(old, new.vertices)
    added = nearest < 0
    found, weights = _closest(old, match[f"{own}_faces"], new.vertices[added])
    corners = match[f"{own}_faces"][found]
    nearest[added] = corners[np.arange(len(found)), weights.argmax(axis=1)]
    names = [f"{own}_{x}" for x in ("cuts", "confidence", "extras", "colours")]
    names += there, f"{there}_face", f"{there}_barycentric"
    changed = {name: match[name][nearest] for name in names if name in match}
    between = _blended(landings(there, other), corners, weights)
    for name, values in mapped(there, match[f"{other}_vertices"], match[f"{other}_faces"], between).items():
        changed[name][added] = values
    vertices = match[f"{own}_vertices"][nearest]
    vertices[added] = _blended(match[f"{own}_vertices"], corners, weights)
    changed |= {f"{own}_vertices": vertices, f"{own}_faces": faces.astype(np.int32)}
    return match | changed | mapped(back, vertices, faces, landings(back, own))


def _rows_in(vertices: Array, points: Array) -> Array:
    """For each point the vertex that is there, or -1."""
    low, grain = vertices.min(axis=0), GRAIN * np.ptp(vertices, axis=0).max()
    keys, wanted = (np.round((x - low) / grain).astype(np.int64) @ (1, 2**21, 2**42) for x in (vertices, points))
    order = np.argsort(keys)
    rows = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == wanted, rows, -1)


def _blended(values: Array, corners: Array, weights: Array) -> Array:
    return np.einsum("kc,kcd->kd", weights, values[corners])


def _closest(vertices: Array, faces: Array, points: Array) -> tuple[Array, Array]:
    """For each point, the nearest triangle and its barycentric weights there."""
    centre, size = vertices.mean(axis=0), np.ptp(vertices, axis=0).max()  # the tree has single precision
    tree = BVHTree.FromPolygons(((vertices - centre) / size).tolist(), faces.tolist(), all_triangles=True)
    found = np.array([tree.find_nearest(point)[2] for point in ((points - centre) / size).tolist()], np.int32)
    corners = vertices[faces[found]]
    shares = np.einsum("kd,kdc->kc", points - corners[:, 0], np.linalg.pinv(corners[:, 1:] - corners[:, :1]))
    weights = np.c_[1 - shares.sum(axis=1), shares].clip(min=0)
    return found, weights / weights.sum(axis=1, keepdims=True)
