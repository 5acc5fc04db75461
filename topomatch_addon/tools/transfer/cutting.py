"""Repeat on a character's pieces the cuts that the engine has made in their polygons.

BMesh makes the new elements, and so carries all that a mesh holds onto them, also what the engine never sees.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from itertools import pairwise

import bmesh
import bpy
import numpy as np
from mathutils import Vector

from ...exchange import Array, MatchFile
from ...jobs import Status, UserError, rollback
from ...meshes.joined import Joined
from ...meshes.marks import keeping_normals
from ...meshes.model import Layer, Model
from ...scene.copies import copy_character
from ...scene.geometry import runs
from ...scene.spaces import to_local
from ...worker import engine
from ..pair import B, Pair


@dataclass(frozen=True, eq=False)
class Cutting:
    """The ``tags`` go to the engine with the ``joined`` pieces: polygons' numbers, and vertices' local places."""

    joined: Joined
    tags: list[Layer]

    @classmethod
    def of(cls, joined: Joined, in_place: bool) -> "Cutting":
        """Within ``rollback.temporary``. Refuses what cannot be cut."""
        places = []
        for piece in joined.subjects:
            item, half = piece.item, piece.half
            if not joined.remeshed and any(modifier.type == "MULTIRES" for modifier in item.modifiers):
                raise UserError(f"A cut would lose the Multires detail of “{item.name}”. Untick Cut Along Seams.")
            if half and not half.is_part_of(piece.shape, item.data):
                raise UserError(
                    f"The Mirror modifier of “{item.name}” bisects or merges its faces. Apply it and match again, "
                    "or untick Cut Along Seams."
                )
            shape = piece.rest_shape if in_place else piece.shape
            places.append(to_local(shape.vertices, item.matrix_world))
        polygons = Layer("TAG", "polygon", "face", "plain", np.arange(joined.shape.count("face")))
        return cls(joined, [polygons, Layer("TAG", "place", "point", "plain", np.concatenate(places))])

    def apply(self, item: bpy.types.Object, number: int, whole: Model, layers: list[Layer]) -> list[Layer]:
        """Cut the mesh of piece ``number`` as the ``whole`` is cut, and give its part of that whole's layers."""
        parents, places = (next(x.values for x in whole.layers if x.label == tag.label) for tag in self.tags)
        shape, piece = whole.shape, self.joined.subjects[number]
        points, faces = (
            self.joined.starts(x)[number] + (piece.half.rows[x] if piece.half else np.arange(piece.shape.count(x)))
            for x in ("point", "face")
        )
        counts = np.bincount(parents)[faces]
        faces = runs(np.searchsorted(parents, faces), counts)
        corners = runs(shape.starts[faces], shape.sizes[faces])
        points = np.r_[points, np.setdiff1d(shape.corners[corners], points)]
        numbers = np.zeros(len(places), int)
        numbers[points] = np.arange(len(points))
        if counts.max() > 1:
            with keeping_normals(item.data):
                _cut(item.data, counts, numbers[shape.corners[corners]], shape.sizes[faces], places[points])
        rows = {"point": points, "face": faces, "corner": corners}
        return [replace(layer, values=layer.values[rows[layer.domain]]) for layer in layers]


def match_of_cut(pair: Pair, cutting: Cutting, whole: Model) -> Generator[Status, None, MatchFile]:
    """The pair's match for B once it is cut. Only Blender knows the order of those vertices, so a trial copy is cut."""
    uncut = cutting.joined
    with rollback.temporary():
        trial = copy_character(pair[B], "trial", pair.as_displayed and not pair.in_place, held=False)
        for number, item in enumerate(trial.pieces):
            cutting.apply(item, number, whole, [])
        bpy.context.view_layer.update()
        cut = Joined(trial, displayed=False, mirrored=any(piece.half for piece in uncut.subjects)).shape
    with engine.scratch() as folder:
        models = {"target": Model(uncut.rest_shape if pair.in_place else uncut.shape)}
        options = f"--cut={cut.save(folder / 'cut.npz')}", f"--out={folder / 'out.npz'}"
        yield from pair.run("recut", folder, models, *options)
        return MatchFile.read(folder / "out.npz")


def _cut(mesh: bpy.types.Mesh, counts: Array, corners: Array, sizes: Array, places: Array) -> None:
    """Put so many of the new polygons in place of each old one. Those that are not cut stay as they are."""
    bm, count = bmesh.new(), len(mesh.vertices)
    bm.from_mesh(mesh, use_shape_key=True)
    vertices, faces = dict(enumerate(bm.verts)), list(bm.faces)
    starts, ends, ranks = np.cumsum(sizes) - sizes, np.cumsum(sizes), np.cumsum(counts) - counts
    outlines = {
        old: [corners[starts[new] : ends[new]].tolist() for new in range(ranks[old], ranks[old] + counts[old])]
        for old in np.flatnonzero(counts > 1).tolist()
    }
    for pieces in outlines.values():
        _split_edges(bm, vertices, pieces, places, count)
    for face, rank in zip(faces, ranks.tolist(), strict=True):
        face.index = rank
    for old, pieces in outlines.items():
        faces[old].normal_update()
        for vertex in {vertex for piece in pieces for vertex in piece if vertex not in vertices}:
            vertices[vertex] = _inner_vertex(bm, faces[old], Vector(places[vertex]))
        for rank, piece in enumerate(pieces, int(ranks[old])):
            face = bm.faces.new([vertices[vertex] for vertex in piece], faces[old])
            face.copy_from_face_interp(faces[old], False)
            face.index = rank
        bm.faces.remove(faces[old])
    for index, vertex in vertices.items():
        vertex.index = index
    bm.verts.sort()
    bm.faces.sort()
    bm.to_mesh(mesh)
    bm.free()


def _split_edges(
    bm: bmesh.types.BMesh, vertices: dict[int, bmesh.types.BMVert], pieces: list[list[int]], places: Array, count: int
) -> None:
    """Add to the ``vertices`` those on the rim of one polygon's pieces. The first ``count`` are old."""
    sides = {side for piece in pieces for side in pairwise([*piece, piece[0]])}
    rim = {start: end for start, end in sides if (end, start) not in sides}
    for start in (vertex for vertex in rim if vertex < count):
        run = [start, rim[start]]
        while run[-1] >= count:
            run.append(rim[run[-1]])
        for before, new in pairwise(run[:-1]):
            if new not in vertices:
                near, far = np.linalg.norm(places[[new, run[-1]]] - places[before], axis=1)
                edge = bm.edges.get((vertices[before], vertices[run[-1]]))
                vertices[new] = bmesh.utils.edge_split(edge, vertices[before], near / far if far else 0.5)[1]


def _inner_vertex(bm: bmesh.types.BMesh, face: bmesh.types.BMFace, place: Vector) -> bmesh.types.BMVert:
    """On a face that is not flat, BMesh's blend of the corners misses the place. Shape keys keep only their offsets."""
    vertex = bm.verts.new(place)
    vertex.copy_from_face_interp(face)
    if keys := bm.verts.layers.shape.values():
        miss = place - vertex[keys[0]]
        for key in keys:
            vertex[key] = vertex[key] + miss
    return vertex
