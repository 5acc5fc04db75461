"""Split polygons into triangles that cover them and nothing else."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, dot, sum_by, unit


def triangulate(points: Floats, sizes: Ints) -> Ints:
    """Three corner numbers for each triangle, (m, 3), given each corner's position (c, 3).

    A polygon of k corners gives k - 2 triangles, in the polygons' order. It is split as a fan from its first corner,
    unless that folds over, as it may in a concave polygon.
    """
    counts = np.maximum(sizes - 2, 0)
    polygons, starts, firsts = (
        np.repeat(np.arange(len(sizes)), counts),
        np.cumsum(sizes) - sizes,
        np.cumsum(counts) - counts,
    )
    first, step = starts[polygons], np.arange(len(polygons)) - firsts[polygons]
    triangles = np.c_[first, first + step + 1, first + step + 2]
    larger = np.flatnonzero(sizes[polygons] > 3)
    a, b, c = (points[corner] for corner in triangles[larger].T)
    areas = np.cross(b - a, c - a)
    normals = sum_by(polygons[larger], areas, len(sizes))
    around = normals[polygons[larger]]
    for polygon in np.unique(polygons[larger][dot(areas, around) < -1e-9 * dot(around, around)]):
        ears = _ears(points[starts[polygon] : starts[polygon] + sizes[polygon]], normals[polygon])
        if ears is not None:
            triangles[firsts[polygon] : firsts[polygon] + counts[polygon]] = starts[polygon] + ears
    return triangles


def strip_triangles(strip: Ints) -> Ints:
    """The triangles (k - 2, 3) of a strip of k vertices, all wound like the first."""
    triangles = np.c_[strip[:-2], strip[1:-1], strip[2:]]
    triangles[1::2] = triangles[1::2, ::-1]
    return triangles


def _ears(outline: Floats, normal: Floats) -> Ints | None:
    """Ear clipping in the polygon's plane. None for an outline that crosses itself, which has no right answer."""
    from mapbox_earcut import triangulate_float64

    across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    flat, size = (outline - outline[0]) @ np.array([across, np.cross(unit(normal), across)]).T, len(outline)
    ears = triangulate_float64(flat, np.array([size], np.uint32)).astype(np.int64).reshape(-1, 3)
    if len(ears) == 0:
        return None
    # Earcut skips repeated and collinear corners. Each gets a triangle with no area, so that no edge is left open.
    used, faces = np.unique(ears).tolist(), np.sort(ears, axis=1).tolist()
    for before, after in zip(used, [*used[1:], used[0] + size], strict=True):
        faces += [[before, corner % size, (corner + 1) % size] for corner in range(before + 1, after)]
    faces += [[0, 0, 0]] * (size - 2 - len(faces))  # an outline that touches itself needs fewer
    return np.array(faces) if len(faces) == size - 2 else None
