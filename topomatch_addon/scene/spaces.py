"""From the world to an object's own coordinates, in double precision.

``mathutils`` has single precision, in which the inverse of a turned object at survey coordinates is half a metre out.
"""

from typing import Any

import numpy as np

from ..exchange import Array

FAR = 100  # times a mesh's own size; this far from the origin, single precision holds it to a part in 100,000


def inverse_of(matrix: Any) -> Array:
    """The inverse (4, 4) of an object's matrix. An axis with a scale of zero stays flat."""
    matrix, inverse = np.array(matrix, np.float64), np.eye(4)
    inverse[:3, :3] = np.linalg.pinv(matrix[:3, :3])
    inverse[:3, 3] = -inverse[:3, :3] @ matrix[:3, 3]
    return inverse


def far_offset(points: Array) -> Array:
    """What to take off points of the world before they are put in single precision: nothing, unless they are far."""
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2 * (np.abs(low + high).max() / 2 > FAR * (high - low).max())


def to_local(points: Array, matrix: Any) -> Array:
    """Points of the world in the coordinates of an object with this ``matrix``."""
    matrix = np.array(matrix, np.float64)
    return (points - matrix[:3, 3]) @ np.linalg.pinv(matrix[:3, :3]).T
