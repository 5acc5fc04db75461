"""A colour for each finger, toe or horn. One rainbow over a whole body gives a hand a single hue."""

import heapq
import zlib

import numpy as np

from .geometry import Array

SHORTEST = 0.012  # of sqrt(area): a toe counts, and a wrinkle does not
LARGEST = 0.02  # of the area: the rainbow tells larger parts apart
FLATTEST = 0.4  # length of the mean normal: a finger has 0.1, half a ball 0.5 and a flat patch 1
MOST_NODES = 25_000  # a denser mesh is clustered first, as the search is plain Python
GRAIN = 1e-6  # of the mesh's size; vertices that round to the same place are one
PALETTE = np.array(  # sRGB. Seven, so that no two digits of a hand are alike, nor one and its twin on the other
    [(0.95, 0.1, 0.1), (1, 0.9, 0.1), (0.1, 0.35, 1), (0.1, 0.75, 0.2), (1, 1, 1), (1, 0.5, 0), (0.1, 0.9, 0.95)]
)
_last: dict[int, Array] = {}  # moving a pin changes the map, but not the mesh


def digit_colours(vertices: Array, faces: Array) -> Array:
    """For each vertex sRGB and 1 if it is on a digit, and otherwise zeros (n, 4)."""
    key = zlib.crc32(faces.tobytes(), zlib.crc32(vertices.astype(np.float32).tobytes()))
    if key not in _last:
        _last.clear()
        numbers = _digit_numbers(vertices, faces)
        _last[key] = np.c_[PALETTE[numbers % len(PALETTE)], np.ones(len(numbers))] * (numbers >= 0)[:, None]
    return _last[key]


def face_areas(corners: Array) -> Array:
    return np.linalg.norm(_area_normals(corners), axis=1)


def _area_normals(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _digit_numbers(vertices: Array, faces: Array) -> Array:
    """Each vertex's digit, or -1. Those of one hand are numbered in a row."""
    nodes, edges = _graph(vertices, faces)
    of_faces = _area_normals(vertices[faces]) / 3
    *normal, areas = (
        np.bincount(nodes[faces].ravel(), np.repeat(x, 3), nodes.max() + 1)
        for x in (*of_faces.T, np.linalg.norm(of_faces, axis=1))
    )
    points = np.stack([np.bincount(nodes, x) for x in vertices.T], axis=1) / np.bincount(nodes)[:, None]
    points = (points - np.average(points, axis=0, weights=areas)) / np.sqrt(areas.sum())
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    neighbours: list[list[tuple[int, float]]] = [[] for _ in points]
    for (start, end), length in zip(edges.tolist(), lengths.tolist(), strict=True):
        neighbours[start].append((end, length))
    numbers, count, normals = np.full(len(points), -1), 0, np.stack(normal, axis=1)
    for members in _branches(neighbours, _distances(neighbours, np.linalg.norm(points, axis=1))):
        if np.linalg.norm(normals[members].sum(axis=0)) / FLATTEST < areas[members].sum() < LARGEST * areas.sum():
            numbers[members], count = count, count + 1
    return numbers[nodes]


def _graph(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """Each vertex's node, and the edges between nodes, both ways. Seams are closed, and only neighbours cluster."""
    cells = np.round((vertices - vertices.min(axis=0)) / (GRAIN * np.ptp(vertices, axis=0).max())).astype(np.int64)
    nodes = np.unique(cells @ (1, 2**21, 2**42), return_inverse=True)[1]
    edges = nodes[faces[:, [0, 1, 1, 2, 2, 0, 1, 0, 2, 1, 0, 2]].reshape(-1, 2)]
    while True:
        count = nodes.max() + 1
        edges = np.stack(np.divmod(np.unique(edges[edges[:, 0] != edges[:, 1]] @ (count, 1)), count), axis=1)
        if len(np.unique(edges[:, 0])) <= MOST_NODES:
            return nodes, edges
        ranks = np.random.default_rng(0).permutation(count)
        np.minimum.at(ranks, edges[:, 0], ranks[edges[:, 1]])
        clusters = np.unique(ranks, return_inverse=True)[1]
        nodes, edges = clusters[nodes], clusters[edges]


def _distances(neighbours: list[list[tuple[int, float]]], from_centre: Array) -> dict[int, float]:
    """Along edges, from the innermost node of each loose piece, in the order in which the nodes are reached."""
    found: dict[int, float] = {}
    for source in np.argsort(from_centre).tolist():
        heap = [(0.0, source)]
        while heap:
            distance, node = heapq.heappop(heap)
            if node not in found:
                found[node] = distance
                for other, length in neighbours[node]:
                    if other not in found:
                        heapq.heappush(heap, (distance + length, other))
    return found


def _branches(neighbours: list[list[tuple[int, float]]], distances: dict[int, float]) -> list[list[int]]:
    """The leaves of the distance's merge tree, each as its nodes.

    A region grows inwards from each tip, which names it. Where two long ones meet, each that had no fork is a leaf.
    """
    tip_of: dict[int, int] = {}
    members: dict[int, list[int]] = {}
    leaves: dict[int, list[list[int]]] = {}
    for node, distance in reversed(distances.items()):
        met = {tip_of[other] for other, _ in neighbours[node] if other in tip_of}
        tip, *others = sorted(met, key=distances.__getitem__, reverse=True) or [node]
        for other in others:
            if distances[other] - distance > SHORTEST:
                own, more = (leaves.pop(x, []) or [members[x][:]] for x in (tip, other))
                leaves[tip] = own + more
            tip_of.update(dict.fromkeys(members[other], tip))
            members[tip] += members.pop(other)
        tip_of[node] = tip
        members.setdefault(tip, []).append(node)
    return [leaf for each in leaves.values() for leaf in each]
