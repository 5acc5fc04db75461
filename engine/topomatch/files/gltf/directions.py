"""Tangents, and the normals and tangents of morph targets. A model has none: they follow from how its surface changed.

Where the old vertices are known, the file's own are bent with the surface. Otherwise they are computed.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Floats, Ints, norm, rotate, unit
from topomatch.compute.caching import cached_property
from topomatch.files.gltf.primitives import handedness
from topomatch.files.gltf.split import Piece
from topomatch.files.sparse import Sparse, incidence
from topomatch.mesh.bending import Bending, cofactors, perpendicular, smooth_groups
from topomatch.mesh.tangents import tangents

LEAST_CHANGE = 1e-5  # a morph target that changes a normal or tangent by less leaves it alone


def turn(name: str, matrices: Floats, vectors: Floats) -> Floats:
    """A NORMAL or TANGENT (n, 3) in another space."""
    linear = matrices[:, :3, :3]
    turned = unit(rotate(handedness(matrices) * cofactors(linear) if name == "NORMAL" else linear, vectors))
    return np.where(norm(turned)[:, None] > 0.5, turned, (0, 0, 1) if name == "NORMAL" else (1, 0, 0))


def compute_tangents(piece: Piece, uvs: Floats) -> Piece:
    """With those of MikkTSpace. A vertex is split where the UVs are mirrored."""
    part, faces = piece.part, piece.part.faces
    found = tangents(part.vertices[faces], unit(np.asarray(part.normals))[faces], uvs[faces].astype(float))
    found = found.reshape(-1, 4)
    _, first, numbers = np.unique(2 * faces.ravel() + (found[:, 3] < 0), return_index=True, return_inverse=True)
    piece = piece.take(faces.ravel()[first], numbers.reshape(-1, 3))
    found = np.c_[perpendicular(found[first, :3], unit(np.asarray(piece.part.normals))), found[first, 3]]
    return replace(piece, part=replace(piece.part, tangents=found))


class Directions:
    """Of a piece with normals, in the scene. Its tangents are its own if it has them, and otherwise the old ones."""

    def __init__(self, piece: Piece) -> None:
        self._piece, self._part = piece, piece.part

    @cached_property
    def normals(self) -> Floats:
        return unit(np.asarray(self._part.normals))

    @cached_property
    def tangents(self) -> Floats:
        """With the sign of the bitangent, (n, 4)."""
        if self._part.tangents is not None:
            return self._part.tangents
        old, rows = self._piece.origin
        bending = Bending(self._bases[0], self._bases[1], self._part.faces, self._groups)
        signs = np.where(self._read("TANGENT")[:, 3] < 0, -1, 1) * np.sign(np.linalg.det(old.matrices[rows]) + 1e-300)
        return np.c_[perpendicular(bending.tangents(self._place("TANGENT", slice(None), 0)), self.normals), signs]

    def at_rest(self, name: str) -> Floats:
        return self.normals if name == "NORMAL" else self.tangents[:, :3]

    def morph(self, name: str, key: str, own: Sparse | None) -> tuple[Ints, Floats]:
        """The rows in which a key changes the NORMAL or TANGENT, and what it is there with the key set.

        ``own`` is what the file's morph target added to the old rows. If it adds nothing, that is taken as intended.
        """
        part, offsets = self._part, self._part.keys[key].sparse()
        before = self._piece.before if own else None
        if own and not len(own.rows):
            return own.rows, np.empty((0, 3))
        rows, region, faces = self._surround(np.union1d(offsets.rows, own.rows) if own else offsets.rows)
        groups = np.unique(self._groups[region], return_inverse=True)[1]
        base, vectors = self._bases[1][region], self.at_rest(name)[region]

        def bend(start: Floats, end: Floats, given: Floats) -> Floats:
            bending = Bending(start, end, faces, groups)
            return bending.normals(given) if name == "NORMAL" else bending.tangents(given)

        if before and own:
            old = self._bases[0][region]
            keyed = old + before.keys[key].at(region), base + offsets.at(region)
            change = bend(*keyed, self._place(name, region, own.at(region)))
            change -= bend(old, base, self._place(name, region, 0))
        else:
            change = bend(base, base + part.keys[key].at(region), vectors) - vectors
        used = np.isin(region, rows) & (norm(change) > LEAST_CHANGE)
        return region[used], unit(vectors + change)[used]

    @cached_property
    def _bases(self) -> tuple[Floats, Floats]:
        """The vertices with no key applied, as they were and as they are."""
        before = self._piece.before or self._part
        return before.base(), self._part.base()

    @cached_property
    def _groups(self) -> Ints:
        return smooth_groups(self._part.vertices, self.normals)

    @cached_property
    def _faces_of_groups(self) -> csr_matrix:
        return incidence(self._groups[self._part.faces], len(self._groups))

    def _surround(self, moved: Ints) -> tuple[Ints, Ints, Ints]:
        """The vertices whose faces change with the moved ones, a region with all their faces, and its faces."""

        def around(vertices: Ints) -> Ints:
            return self._part.faces[np.unique(self._faces_of_groups[self._groups[vertices]].indices)]

        rows = np.union1d(moved, around(moved))
        region = np.union1d(rows, faces := around(rows))
        return rows, region, np.searchsorted(region, faces)

    def _read(self, name: str, rows: Ints | slice = slice(None)) -> Floats:
        old, own = self._piece.origin
        return old.arrays[name].take(own[rows], axis=0, mode="wrap")  # instances share their rows

    def _place(self, name: str, rows: Ints | slice, added: Floats | int) -> Floats:
        """The file's own normals or tangents plus ``added``, in the space of the scene as it was read."""
        old, own = self._piece.origin
        return turn(name, old.matrices[own[rows]], self._read(name, rows)[:, :3] + added)
