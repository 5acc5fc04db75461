"""The triangle mesh and what is derived from it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, sum_by, unit
from topomatch.compute.caching import cached_property
from topomatch.compute.kernels import kernel

# The cached properties that depend on the faces alone, and so are kept by ``with_vertices``.
_CONNECTIVITY = {"half_edges", "_edge_table", "valence", "hinges", "twins", "pieces", "adjacency", "genus"}


class Origin(IntEnum):
    """Where a vertex of a working surface comes from."""

    SEEN = 0  # the input's own surface
    LID = 1  # closes a hole that the input has
    CAP = 2  # closes a cut
    INNER = 3  # the input's own, but in a cavity


@dataclass(frozen=True, eq=False)
class Mesh:
    """Vertices (n, 3) float64 and faces (m, 3) int64. Half-edge ``3f + k`` leaves corner k of face f."""

    vertices: Floats
    faces: Ints

    def __reduce__(self) -> tuple[type["Mesh"], tuple[Floats, Ints]]:
        return Mesh, (self.vertices, self.faces)  # what is derived is cheaper to work out again than to send

    def with_vertices(self, vertices: Floats) -> "Mesh":
        """The same faces on other positions."""
        mesh = Mesh(np.ascontiguousarray(vertices, np.float64), self.faces)
        vars(mesh).update({name: known for name, known in vars(self).items() if name in _CONNECTIVITY})
        return mesh

    def part(self, keep: Mask) -> tuple["Mesh", Ints]:
        """The chosen faces without unused vertices, and the old index of each vertex left."""
        faces = self.faces[keep]
        used = np.bincount(faces.ravel(), minlength=len(self.vertices)) > 0
        return Mesh(self.vertices[used], (np.cumsum(used) - 1)[faces]), np.flatnonzero(used)

    @cached_property
    def area_vectors(self) -> Floats:
        """Each face's normal times its area, (m, 3)."""
        return _area_vectors(
            np.ascontiguousarray(self.vertices, np.float64), np.ascontiguousarray(self.faces, np.int64)
        )

    @cached_property
    def face_areas(self) -> Floats:
        return norm(self.area_vectors)

    @cached_property
    def face_normals(self) -> Floats:
        return unit(self.area_vectors)

    @cached_property
    def face_centres(self) -> Floats:
        first, second, third = (self.vertices.take(corner, axis=0) for corner in self.faces.T)
        return (first + second + third) / 3

    @cached_property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @cached_property
    def centre(self) -> Floats:
        """The centroid of the surface."""
        return self.face_areas @ self.face_centres / self.area

    @cached_property
    def principal_axes(self) -> Floats:
        """The columns of a rotation, from the direction in which the surface is thinnest to its longest."""
        arms = self.face_centres - self.centre
        axes = np.linalg.eigh((arms * self.face_areas[:, None]).T @ arms)[1]
        return axes * (np.linalg.det(axes), 1, 1)

    def to_vertices(self, face_values: Floats) -> Floats:
        """Sum a value of each face onto its three vertices."""
        first, second, third = (sum_by(corner, face_values, len(self.vertices)) for corner in self.faces.T)
        return first + second + third

    def faces_with(self, half_edges: Mask) -> Mask:
        """The faces that have any of the marked half-edges (3m,)."""
        return half_edges[0::3] | half_edges[1::3] | half_edges[2::3]

    @cached_property
    def vertex_areas(self) -> Floats:
        return self.to_vertices(self.face_areas / 3)

    @cached_property
    def normals(self) -> Floats:
        """Area-weighted unit normals of the vertices."""
        return unit(self.to_vertices(self.area_vectors))

    @cached_property
    def half_edges(self) -> Ints:
        """Start and end vertex of each half-edge, (3m, 2)."""
        return np.stack([self.faces.ravel(), self.faces[:, [1, 2, 0]].ravel()], axis=1)

    @cached_property
    def _edge_table(self) -> tuple[Ints, Ints]:
        return _number_edges(np.ascontiguousarray(self.half_edges, np.int64), len(self.vertices))

    @property
    def edges(self) -> Ints:
        """Each edge once, lower vertex first, (e, 2)."""
        return self._edge_table[0]

    @property
    def edge_of(self) -> Ints:
        """The edge of each half-edge, (3m,)."""
        return self._edge_table[1]

    @cached_property
    def edge_lengths(self) -> Floats:
        return norm(np.subtract(*self.vertices.take(self.edges.T, axis=0)))

    @property
    def longest_sides(self) -> Floats:
        """The length of each face's longest edge."""
        return self.edge_lengths[self.edge_of].reshape(-1, 3).max(axis=1)

    @cached_property
    def valence(self) -> Ints:
        """How many faces lie on each half-edge's edge: 1 on a border, 2 on a manifold."""
        return np.bincount(self.edge_of)[self.edge_of]

    @cached_property
    def hinges(self) -> Ints:
        """The two half-edges of each edge that has exactly two faces, (k, 2), in the order of ``edges``."""
        inner = np.flatnonzero(self.valence == 2)
        first, second = np.full(len(self.edges), self.faces.size), np.full(len(self.edges), -1)
        np.minimum.at(first, self.edge_of[inner], inner)
        np.maximum.at(second, self.edge_of[inner], inner)
        return np.c_[first, second][second >= 0]

    @cached_property
    def twins(self) -> Ints:
        """The half-edge that runs the other way along each one's hinge, or -1."""
        first, second = self.hinges[np.diff(self.faces.ravel()[self.hinges]).ravel() != 0].T
        twins = np.full(self.faces.size, -1)
        twins[first], twins[second] = second, first
        return twins

    @cached_property
    def pieces(self) -> Ints:
        """For each face, the number of the piece it belongs to, joined across hinges."""
        return components(len(self.faces), self.hinges // 3)

    @cached_property
    def adjacency(self) -> csr_matrix:
        """Ones between neighbouring vertices, (n, n)."""
        both = np.concatenate([self.edges, self.edges[:, ::-1]])
        return csr_matrix((np.ones(len(both)), (both[:, 0], both[:, 1])), (len(self.vertices),) * 2)

    @cached_property
    def fans(self) -> csr_matrix:
        """The faces round each vertex, (n, m)."""
        return csr_matrix((np.ones(self.faces.size, bool), (self.faces.ravel(), np.arange(self.faces.size) // 3)))

    @cached_property
    def genus(self) -> int:
        """The number of handles of a connected manifold, open or closed."""
        border = self.half_edges[self.valence == 1]
        holes = len(np.unique(components(len(self.vertices), border)[border[:, 0]]))
        return (2 - holes - len(self.vertices) + len(self.edges) - len(self.faces)) // 2

    @cached_property
    def cotangents(self) -> Floats:
        """Each edge's cotangent weight, (cot a + cot b) / 2."""
        tip = self.vertices[self.faces[:, [2, 0, 1]].ravel()]
        left, right = (self.vertices[end] - tip for end in self.half_edges.T)
        doubled = np.maximum(2 * np.repeat(self.face_areas, 3), 1e-3 * norm(left) * norm(right) + 1e-20)
        return np.bincount(self.edge_of, dot(left, right) / doubled / 2)

    @cached_property
    def angle_defects(self) -> Floats:
        """The Gaussian curvature at each inner vertex: what the angles round it lack of a full turn."""
        sides = unit(np.subtract(*self.vertices[self.half_edges.T[::-1]])).reshape(-1, 3, 3)
        angles = np.arccos(np.clip(-dot(sides, np.roll(sides, 1, axis=1)), -1, 1))
        return 2 * np.pi - np.bincount(self.faces.ravel(), angles.ravel(), len(self.vertices))

    def smooth(self, values: Floats, rings: int) -> Floats:
        """Average vertex values (n, ...) with their neighbours', ``rings`` times."""
        shape, values = values.shape, values.reshape(len(values), -1)
        count = np.diff(self.adjacency.indptr)[:, None] + 1
        for _ in range(rings):
            values = (values + self.adjacency @ values) / count
        return values.reshape(shape)


@dataclass(frozen=True, eq=False)
class Points:
    """Points on a mesh: a face (k,) and barycentric weights (k, 3) for each."""

    faces: Ints
    weights: Floats

    @classmethod
    def concatenate(cls, parts: list["Points"]) -> "Points":
        return cls(np.concatenate([part.faces for part in parts]), np.concatenate([part.weights for part in parts]))

    def __getitem__(self, chosen: Ints) -> "Points":
        return Points(self.faces[chosen], self.weights[chosen])

    def read(self, mesh: Mesh, values: Floats) -> Floats:
        """Interpolate vertex values (n, ...) at the points."""
        corners = mesh.faces.take(self.faces, axis=0)
        weights = self.weights.reshape(-1, 3, *[1] * (values.ndim - 1))
        weights = weights.astype(np.float32) if values.dtype == np.float32 else weights
        total = weights[:, 0] * values.take(corners[:, 0], axis=0)
        for k in (1, 2):
            total += weights[:, k] * values.take(corners[:, k], axis=0)
        return total

    def positions(self, mesh: Mesh) -> Floats:
        return self.read(mesh, mesh.vertices)

    def nearest_vertices(self, mesh: Mesh) -> Ints:
        """The corner of its face that each point is closest to."""
        corners = mesh.faces.take(self.faces, axis=0)
        gaps = norm(mesh.vertices.take(corners, axis=0) - self.positions(mesh)[:, None])
        return corners[np.arange(len(corners)), gaps.argmin(axis=1)]


def random_points(mesh: Mesh, count: int, rng: np.random.Generator) -> Points:
    """Random points on the mesh, uniform by area."""
    return Points(rng.choice(len(mesh.faces), count, p=mesh.face_areas / mesh.area), rng.dirichlet(np.ones(3), count))


@dataclass(frozen=True, eq=False)
class Frame:
    """The engine's units for one input: centred, and scaled to an area of one."""

    origin: Floats
    size: float

    @classmethod
    def of(cls, mesh: Mesh) -> "Frame":
        return cls(mesh.centre, float(np.sqrt(mesh.area)))

    def then(self, inner: "Frame") -> "Frame":
        """The frame that has the effect of this one followed by ``inner``."""
        return Frame(self.origin + self.size * inner.origin, self.size * inner.size)

    def in_units(self, points: Floats) -> Floats:
        return (points - self.origin) / self.size

    def from_units(self, points: Floats) -> Floats:
        return points * self.size + self.origin

    def to_unit(self, mesh: Mesh) -> Mesh:
        return mesh.with_vertices(self.in_units(mesh.vertices))

    def from_unit(self, mesh: Mesh) -> Mesh:
        return mesh.with_vertices(self.from_units(mesh.vertices))


@kernel
def _area_vectors(vertices: Floats, faces: Ints) -> Floats:
    vectors = np.empty((len(faces), 3))
    for f in range(len(faces)):
        a, b, c = vertices[faces[f, 0]], vertices[faces[f, 1]], vertices[faces[f, 2]]
        for x in range(3):
            y, z = (x + 1) % 3, (x + 2) % 3
            vectors[f, x] = ((b[y] - a[y]) * (c[z] - a[z]) - (b[z] - a[z]) * (c[y] - a[y])) / 2
    return vectors


@kernel
def _number_edges(half_edges: Ints, count: int) -> tuple[Ints, Ints]:
    """The sorted distinct edges (e, 2), and the edge of each half-edge. Two counting sorts beat a general sort."""
    order = np.arange(len(half_edges))
    lows, highs = np.minimum(half_edges[:, 0], half_edges[:, 1]), np.maximum(half_edges[:, 0], half_edges[:, 1])
    for keys in (highs, lows):
        places, before = np.zeros(count + 1, np.int64), order.copy()
        for key in keys:
            places[key + 1] += 1
        places = np.cumsum(places)
        for k in before:
            order[places[keys[k]]] = k
            places[keys[k]] += 1
    edges, numbers, last = np.empty_like(half_edges), np.empty_like(order), -1
    for k in order:
        if last < 0 or edges[last, 0] != lows[k] or edges[last, 1] != highs[k]:
            last += 1
            edges[last, 0], edges[last, 1] = lows[k], highs[k]
        numbers[k] = last
    return edges[: last + 1].copy(), numbers
