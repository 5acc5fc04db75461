"""The normals of an OBJ file: its own, or else those that its smoothing groups ask for."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.files.model import Model

FLAT = 0  # the smoothing group of ``s off``


def corner_normals(model: Model, table: Floats, rows: Ints, groups: Ints) -> Floats | None:
    """A normal (c, 3) for each corner, or None if the file leaves them open.

    ``rows`` (c,) are the corners' rows of ``table``, the ``vn`` lines. ``groups`` (p,) are the smoothing groups.
    """
    normals = np.r_[np.nan_to_num(table, posinf=0, neginf=0), [[0, 0, 0]]][rows.clip(-1, len(table))]
    lacking = norm(normals) == 0
    if lacking.all() and (groups == groups[0]).all() and groups[0] != FLAT:
        return None
    if lacking.any():
        normals[lacking] = _sum_by_group(model, groups)[lacking]
    return unit(normals)


def _sum_by_group(model: Model, groups: Ints) -> Floats:
    """At each corner, the sum of the area vectors of its group's polygons round that vertex."""
    polygons, points = model.polygon_of_corner, model.vertices[model.corners]
    points = points - points[model.starts[polygons]]
    areas = np.add.reduceat(np.cross(points, points[model.next_corners]), model.starts)
    own_groups = np.where(groups == FLAT, -1 - np.arange(len(groups)), groups)[polygons]
    fans = np.unique(np.c_[model.corners, own_groups], axis=0, return_inverse=True)[1].ravel()
    return np.column_stack([np.bincount(fans, column)[fans] for column in areas[polygons].T])
