"""Split a mesh's triangles at new vertices, keeping track of where in the old triangles each piece lies."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm, pair_keys
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.paths import on_half_edges

FLIP_ROUNDS = 10  # at most; a triangle has few pieces


class Splitter:
    """A ``mesh`` that is split step by step.

    Each face lies in the original face given by ``parents`` (m,), in which its corners have the barycentric ``weights``
    (m, 3, 3). New vertices are numbered in the order in which they are given.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.parents = mesh, np.arange(len(mesh.faces))
        self.weights = np.tile(np.eye(3), (len(mesh.faces), 1, 1))

    def split_faces(self, points: Points) -> None:
        """Split each point's face into three at that point. No two points may lie in one face."""
        new = self._add_vertices(points.positions(self.mesh))
        self._fan(points, new, [np.full(len(new), side) for side in range(3)])

    def split_edges(self, edges: Ints, shares: Floats) -> None:
        """Split distinct edges (k, 2), lower vertex first, at ``shares`` of their lengths, in all their faces."""
        if len(edges) == 0:
            return
        first, second = self.mesh.vertices[edges.T]
        new = self._add_vertices(first + shares[:, None] * (second - first))
        keys, lengths = pair_keys(edges[:, 0], edges[:, 1], len(self.mesh.vertices)), norm(second - first)
        order, is_end = np.argsort(keys), np.bincount(edges.ravel(), minlength=len(self.mesh.vertices)) > 0
        while True:
            faces = np.flatnonzero(self.mesh.faces_with(is_end[self.mesh.faces.ravel()]))
            starts, ends = self.mesh.faces[faces], self.mesh.faces[faces][:, [1, 2, 0]]
            own = pair_keys(np.minimum(starts, ends), np.maximum(starts, ends), len(is_end))
            rows = order[np.searchsorted(keys, own, sorter=order).clip(max=len(keys) - 1)]
            is_due = keys[rows] == own
            if len(due := np.flatnonzero(is_due.any(axis=1))) == 0:
                return
            sides = np.where(is_due, lengths[rows], -1)[due].argmax(axis=1)  # the longest first leaves the best shapes
            rows = rows[due, sides]
            along = np.where((starts < ends)[due, sides], shares[rows], 1 - shares[rows])
            self._fan(on_half_edges(3 * faces[due] + sides, along), new[rows], [sides + 1, sides + 2])

    def flip(self, locked: Mask) -> Ints:
        """Make the pieces of each old triangle a Delaunay triangulation, and give the ends of the edges that are new.

        An edge between two ``locked`` vertices stays.
        """
        split, touched = np.flatnonzero(np.bincount(self.parents)[self.parents] > 1), [np.empty(0, np.int64)]
        faces = self.mesh.faces.copy()
        for _ in range(FLIP_ROUNDS):
            part = Mesh(self.mesh.vertices, faces[split])
            hinges = part.hinges[np.equal(*self.parents[split[part.hinges.T // 3]])]
            due = (part.cotangents[part.edge_of[hinges[:, 0]]] < -1e-6) & ~locked[part.half_edges[hinges[:, 0]]].all(1)
            if len(hinges := hinges[due]) == 0:
                break
            firsts = np.bincount(np.unique(hinges // 3, return_index=True)[1] // 2)  # one flip a face at a time
            hinges = hinges[np.flatnonzero(firsts == 2)]
            # Each face's half-edge now ends at the other face's tip.
            ends, tips = (3 * split[hinges // 3] + (hinges + step) % 3 for step in (1, 2))
            for table in (faces.reshape(-1), self.weights.reshape(-1, 3)):
                table[ends] = table[tips[:, ::-1]]
            touched.append(faces.ravel()[tips].ravel())
        self.mesh = Mesh(self.mesh.vertices, faces)
        return np.concatenate(touched)

    def _add_vertices(self, places: Floats) -> Ints:
        self.mesh = Mesh(np.r_[self.mesh.vertices, places], self.mesh.faces)
        return np.arange(len(self.mesh.vertices) - len(places), len(self.mesh.vertices))

    def _fan(self, points: Points, new: Ints, sides: list[Ints]) -> None:
        """Put triangles from the given sides to the new vertex in place of each point's face."""
        old = points.faces[:, None]
        tips = np.einsum("kc,kcd->kd", points.weights, self.weights[points.faces])[:, None]
        ends = [np.c_[side, side + 1] % 3 for side in sides]
        faces = [np.c_[self.mesh.faces[old, each], new] for each in ends]
        weights = [np.concatenate([self.weights[old, each], tips], axis=1) for each in ends]
        self.mesh = Mesh(self.mesh.vertices, np.concatenate([self.mesh.faces, *faces[1:]]))
        self.weights = np.concatenate([self.weights, *weights[1:]])
        self.mesh.faces[points.faces], self.weights[points.faces] = faces[0], weights[0]
        self.parents = np.r_[self.parents, np.tile(self.parents[points.faces], len(sides) - 1)]
