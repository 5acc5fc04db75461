"""Closest points on a mesh, in space or in a space of features."""

import heapq
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.compute.threads import in_parallel
from topomatch.mesh.boxes import DEEPEST, Boxes, boxes_of
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.nearest import nearest, spatial_order

CHUNK = 20_000  # queries that one thread takes at a time
_BOXES: WeakKeyDictionary[Mesh, Boxes] = WeakKeyDictionary()


def closest_points(mesh: Mesh, queries: Floats) -> Points:
    """The closest point of the surface to each query (k, 3)."""
    if len(queries) == 0:
        return Points(np.empty(0, np.int64), np.empty((0, 3)))
    if mesh not in _BOXES:
        _BOXES[mesh] = boxes_of(mesh)
    points, corners = np.ascontiguousarray(mesh.vertices, np.float64), np.ascontiguousarray(mesh.faces, np.int64)

    def find(chunk: Floats) -> Points:
        faces = _closest_faces(points, corners, *_BOXES[mesh], chunk)
        return Points(faces, weights_on_faces(points, corners[faces], chunk))

    queries = np.ascontiguousarray(queries, np.float64)
    return Points.concatenate(in_parallel(find, np.array_split(queries, 1 + len(queries) // CHUNK)))


def closest_nearby(mesh: Mesh, queries: Floats, reach: float) -> Points:
    """``closest_points``, quicker for queries in a few small regions. Exact only within ``reach`` of the surface."""
    faces = faces_near(mesh, queries, reach)
    if not (near := Mesh(mesh.vertices, mesh.faces[faces])).area > 0:
        return Points(np.zeros(len(queries), np.int64), np.full((len(queries), 3), 1 / 3))
    found = closest_points(near, queries)
    return Points(faces[found.faces], found.weights)


def faces_near(mesh: Mesh, points: Floats, reach: float) -> Ints:
    """The faces that come within ``reach`` of any of the points, and perhaps some more."""
    if not len(points):
        return np.empty(0, np.int64)
    below, above = mesh.vertices < points.min(axis=0) - reach, mesh.vertices > points.max(axis=0) + reach
    sides = np.packbits(np.c_[below, above], axis=1)[:, 0][mesh.faces]
    faces = np.flatnonzero(sides[:, 0] & sides[:, 1] & sides[:, 2] == 0)
    corners = mesh.vertices[mesh.faces[faces]]
    radii = norm(corners[:, 1:] - corners[:, :1]).max(axis=1, initial=0)
    return faces[cKDTree(points).query(corners[:, 0])[0] <= reach + radii]


def closest_in_features(faces: Ints, features: Floats, queries: Floats) -> Points:
    """``closest_points`` for a surface with ``features`` (n, d) in place of positions, and queries (k, d).

    Looks at the faces round the nearest vertex, which suits meshes without long edges.
    """
    used = np.unique(faces)
    order = used[spatial_order(features[used])]
    fans = csr_matrix((np.ones(faces.size, bool), (faces.ravel(), np.arange(faces.size) // 3)))

    def find(chunk: Floats) -> tuple[Ints, Floats]:
        vertices, _ = nearest(features, chunk, order)
        found = _best_of_fans(features, faces, fans.indptr, fans.indices, vertices, chunk)
        return found, weights_on_faces(features, faces[found], chunk)

    queries = np.ascontiguousarray(queries)
    found, weights = zip(*in_parallel(find, np.array_split(queries, 2 + len(queries) // CHUNK)), strict=True)
    return Points(np.concatenate(found), np.concatenate(weights))


def walk_towards(mesh: Mesh, starts: Ints, goals: Floats, detour: float = np.inf) -> Points:
    """The closest point to each goal among the faces reached from its start face, through none farther from the goal.

    Nor is a face passed that lies ``detour`` times as far as the best one so far, which makes a long walk quick.
    """
    points, faces, goals = mesh.vertices, mesh.faces, np.ascontiguousarray(goals)
    found = _approach(points, faces, mesh.fans.indptr, mesh.fans.indices, starts, goals, detour)
    return Points(found, weights_on_faces(points, faces[found], goals))


@kernel
def _closest_faces(points: Floats, corners: Ints, bounds: Floats, spans: Ints, faces: Ints, queries: Floats) -> Ints:
    """Depth first through ``Boxes``, the nearer half first."""
    found, boxes, gaps = np.zeros(len(queries), np.int64), np.empty(DEEPEST, np.int64), np.empty(DEEPEST)
    for q in range(len(queries)):
        best, waiting, boxes[0], gaps[0] = np.inf, 1, 0, 0.0
        while waiting:
            waiting -= 1
            box, half = boxes[waiting], spans[boxes[waiting], 2]
            if gaps[waiting] >= best:
                continue
            if half == 0:
                for k in range(spans[box, 0], spans[box, 1]):
                    face = faces[k]
                    square = _project(points, corners[face, 0], corners[face, 1], corners[face, 2], queries, q)[0]
                    if square < best:
                        best, found[q] = square, face
                continue
            first = second = 0.0
            for c in range(3):
                first += max(bounds[half, 0, c] - queries[q, c], queries[q, c] - bounds[half, 1, c], 0.0) ** 2
                second += max(bounds[half + 1, 0, c] - queries[q, c], queries[q, c] - bounds[half + 1, 1, c], 0.0) ** 2
            boxes[waiting], boxes[waiting + 1] = (half + 1, half) if first < second else (half, half + 1)
            gaps[waiting], gaps[waiting + 1] = max(first, second), min(first, second)
            waiting += 2
    return found


@kernel
def _approach(
    points: Floats, faces: Ints, firsts: Ints, fans: Ints, starts: Ints, goals: Floats, detour: float
) -> Ints:
    """Best-first search over the faces that are no farther from the goal than the start."""
    found, visit = starts.copy(), np.full(len(faces), -1)
    for q in range(len(goals)):
        face = starts[q]
        best = limit = _project(points, faces[face, 0], faces[face, 1], faces[face, 2], goals, q)[0]
        heap, visit[face] = [(best, face)], q
        while heap and best > 1e-9 * limit and heap[0][0] < detour**2 * best:
            _, face = heapq.heappop(heap)
            for corner in range(3):
                for slot in range(firsts[faces[face, corner]], firsts[faces[face, corner] + 1]):
                    other = np.int64(fans[slot])
                    if visit[other] != q:
                        visit[other] = q
                        square = _project(points, faces[other, 0], faces[other, 1], faces[other, 2], goals, q)[0]
                        if square < best:
                            best, found[q] = square, other
                        if square < limit:
                            heapq.heappush(heap, (square, other))
    return found


@inline_kernel
def _project(points: Floats, i: int, j: int, k: int, queries: Floats, row: int) -> tuple[float, float, float]:
    """Squared distance from a query to a triangle, and the weights of corners j and k at the closest point."""
    uu = uv = vv = uq = vq = qq = 0.0
    for d in range(points.shape[1]):
        u, v, q = points[j, d] - points[i, d], points[k, d] - points[i, d], queries[row, d] - points[i, d]
        uu, uv, vv, uq, vq, qq = uu + u * u, uv + u * v, vv + v * v, uq + u * q, vq + v * q, qq + q * q
    area = uu * vv - uv * uv
    if area > 1e-14 * uu * vv:
        s, t = (vv * uq - uv * vq) / area, (uu * vq - uv * uq) / area
        if s >= 0 and t >= 0 and s + t <= 1:
            return qq - s * uq - t * vq, s, t
    far = min(max((vq - uq - uv + uu) / (uu - 2 * uv + vv + 1e-300), 0.0), 1.0)
    on_u, on_v = min(max(uq / (uu + 1e-300), 0.0), 1.0), min(max(vq / (vv + 1e-300), 0.0), 1.0)
    best = (np.inf, 0.0, 0.0)
    for s, t in ((on_u, 0.0), (0.0, on_v), (1 - far, far)):
        square = qq - 2 * (s * uq + t * vq) + s * s * uu + 2 * s * t * uv + t * t * vv
        if square < best[0]:
            best = (square, s, t)
    return best


@kernel
def weights_on_faces(points: Floats, corners: Ints, queries: Floats) -> Floats:
    """Barycentric weights of the point nearest to each query on its own triangle ``corners`` (k, 3)."""
    weights = np.empty((len(queries), 3))
    for q in range(len(queries)):
        _, s, t = _project(points, corners[q, 0], corners[q, 1], corners[q, 2], queries, q)
        weights[q, 0], weights[q, 1], weights[q, 2] = max(1 - s - t, 0.0), s, t
    return weights


@kernel
def _best_of_fans(points: Floats, faces: Ints, starts: Ints, fans: Ints, vertices: Ints, queries: Floats) -> Ints:
    """The closest face that touches the vertex's fan."""
    found = np.empty(len(queries), np.int64)
    for q in range(len(queries)):
        best, found[q] = np.inf, fans[starts[vertices[q]]]
        for corner in range(4):
            vertex = vertices[q] if corner == 0 else faces[found[q], corner - 1]
            for slot in range(starts[vertex], starts[vertex + 1]):
                face = fans[slot]
                square, _, _ = _project(points, faces[face, 0], faces[face, 1], faces[face, 2], queries, q)
                if square < best:
                    best, found[q] = square, face
    return found
