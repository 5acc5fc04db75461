"""How pieces sit on their body: the skin beneath each node, and the springs that keep their shape and layers."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.geodesic import length_graph
from topomatch.transfer.outfit.proxy import PROXY_CELL, Proxy

# In sqrt(area). A node follows the skin as averaged over SNUG + BLUR * gap * (1 + gap / LOOSE).
SNUG, BLUR, LOOSE = 0.005, 1.5, 0.05
BENDING = 0.02  # a piece resists bends that are narrower than this, so that it does not take on toes or nipples
ASKEW = 0.03  # factor on the skin's hold on a node that does not face the way the skin does
EDGE_RANGE = 0.02, 5.0  # limits of an edge's stiffness; an edge of an even mesh has 0.6
LAYERED = 0.004  # sqrt(area); layers that are closer are tied no more firmly
COVER_COSINE = 0.3  # least cosine between the skin and what covers it


@dataclass(frozen=True, eq=False)
class Worn:
    """The pieces' stand-in, on a ``body`` that is wound outwards. ``objects`` numbers each node's piece."""

    proxy: Proxy
    body: Mesh
    objects: Ints

    @property
    def points(self) -> Floats:
        return self.proxy.mesh.vertices

    @cached_property
    def parts(self) -> Ints:
        """The connected part of each node."""
        return components(len(self.points), self.proxy.edges)

    @cached_property
    def feet(self) -> Points:
        return closest_points(self.body, self.points)

    @cached_property
    def offsets(self) -> Floats:
        return self.points - self.feet.positions(self.body)

    @cached_property
    def skin_normals(self) -> Floats:
        return unit(self.feet.read(self.body, self.body.normals))

    @cached_property
    def heights(self) -> Floats:
        """Each node's distance from the skin, negative beneath it."""
        return heights_over(self.body, self.feet, self.points)

    @cached_property
    def sides(self) -> Floats:
        """1 for the nodes of a part that mostly faces away from the skin, and -1 for one wound the other way."""
        cosines = dot(self.proxy.mesh.normals, self.skin_normals)
        return np.where(np.bincount(self.parts, self.proxy.areas * cosines) < 0, -1.0, 1.0)[self.parts]

    @cached_property
    def askew(self) -> Mask:
        """The nodes that do not face as the nearest skin does, such as those of a sleeve that hangs by the trunk."""
        return self.sides * dot(self.proxy.mesh.normals, self.skin_normals) < COVER_COSINE

    @cached_property
    def outwards(self) -> Floats:
        """The direction in which each node leaves the skin that it covers."""
        own = self.sides[:, None] * self.proxy.mesh.normals
        return np.where(self.askew[:, None] & own.any(axis=1, keepdims=True), own, self.skin_normals)

    @cached_property
    def holds(self) -> Floats:
        """How firmly the skin holds each node."""
        gaps = np.abs(self.heights)
        return self.proxy.areas * np.where(self.askew, ASKEW, 1) / (SNUG + BLUR * gaps * (1 + gaps / LOOSE)) ** 2

    @cached_property
    def layers(self) -> tuple[Ints, Points]:
        """The nodes with another layer of the pieces between them and the skin, and the nearest point of that layer."""
        down = -unit(self.offsets)
        return first_hits(self.proxy.mesh, self.points + 1e-5 * down, down, self.heights)

    @cached_property
    def springs(self) -> csr_matrix:
        """Rows (s, n) that take the nodes to weighted spans: the edges, and from each node to the layer beneath it."""
        areas, edges, mesh, (upper, beneath) = self.proxy.areas, self.proxy.edges, self.proxy.mesh, self.layers
        cotangents = length_graph(len(areas), mesh.edges, mesh.cotangents)
        along = np.sqrt(np.asarray(cotangents[edges[:, 0], edges[:, 1]]).ravel().clip(*EDGE_RANGE))
        across = np.sqrt(areas[upper]) / np.maximum(norm(self.points[upper] - beneath.positions(mesh)), LAYERED)
        ties = np.c_[upper, mesh.faces[beneath.faces]], across[:, None] * np.c_[np.ones(len(upper)), -beneath.weights]
        return vstack([rows_of(edges, along[:, None] * [1, -1], len(areas)), rows_of(*ties, len(areas))]).tocsr()

    @cached_property
    def stiffness(self) -> csr_matrix:
        """The stiffness matrix (n, n) against motions that stretch the springs or bend the surface."""
        along = self.springs[: len(self.proxy.edges)]
        laplacian = along.T @ along
        bending = laplacian @ diags(BENDING**2 / np.maximum(self.proxy.areas, PROXY_CELL**2 / 2)) @ laplacian
        return (self.springs.T @ self.springs + bending).tocsr()


def heights_over(mesh: Mesh, feet: Points, points: Floats) -> Floats:
    """The distances of points from their closest points, negative on the inner side."""
    offsets = points - feet.positions(mesh)
    return np.copysign(norm(offsets), dot(offsets, feet.read(mesh, mesh.normals)))


def rows_of(columns: Ints, values: Floats, count: int) -> csr_matrix:
    """A matrix (k, count) with the ``values`` (k, c) in these ``columns`` (k, c)."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return csr_matrix((values.ravel(), columns.ravel(), starts), (len(columns), count))


def first_hits(mesh: Mesh, origins: Floats, directions: Floats, reach: Floats) -> tuple[Ints, Points]:
    """The rays that meet the mesh within their ``reach``, and where they first do."""
    import igl

    tree = igl.AABB()
    tree.init(mesh.vertices, mesh.faces)
    faces, lengths, shares = tree.intersect_ray_first(mesh.vertices, mesh.faces, origins, directions)
    hit = np.flatnonzero((faces >= 0) & (lengths < reach))
    return hit, Points(faces[hit], np.c_[1 - shares[hit].sum(axis=1), shares[hit]])
