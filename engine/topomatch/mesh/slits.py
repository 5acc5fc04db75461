"""Narrow gaps across which a surface faces itself, as between lips, lids or fingers."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, dot, norm
from topomatch.mesh.nearest import nearest, spatial_order

WALL_OVERLAP = 0.1  # the share of the width by which two walls may have passed through each other


def slits(points: Floats, normals: Floats, chosen: Ints, width: float) -> Ints:
    """Pairs (k, 2) of a ``chosen`` point and the one that it faces, if that lies within ``width``."""
    features = np.c_[points, width / 2 * normals]
    across = nearest(features, features[chosen] * np.repeat((1, -1), 3), spatial_order(features))[0]
    spans, own, other = points[across] - points[chosen], normals[chosen], normals[across]
    facing = (dot(own, other) < -0.2) & (norm(spans) < width) & (dot(spans, own - other) > -WALL_OVERLAP * width)
    return np.c_[chosen, across][facing]
