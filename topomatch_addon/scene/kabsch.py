"""The rigid motion between two poses of the same points. The engine's own fit is out of the add-on's reach."""

import numpy as np

from ..exchange import Array


def fit_rigid(rest: Array, posed: Array, weights: Array | None = None) -> tuple[Array, Array, Array]:
    """Kabsch's rotation (3, 3) that best takes weighted points (n, 3) from rest to pose, and the two centroids."""
    weights = np.ones(len(rest)) if weights is None else weights
    before, after = (np.average(points, axis=0, weights=weights) for points in (rest, posed))
    left, _, right = np.linalg.svd((posed - after).T * weights @ (rest - before))
    return left * (1, 1, np.sign(np.linalg.det(left @ right))) @ right, before, after
