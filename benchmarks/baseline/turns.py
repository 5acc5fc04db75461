"""The small turns of the inputs by which noise is measured."""

import numpy as np
from numpy.typing import NDArray

DEGREES = 3.0  # changes every tie and every voxel, but a figure still stands upright


def turn_matrix(turn: int, side: int = 1) -> NDArray[np.float64]:
    """A rotation (3, 3) about a random axis, which differs for A (side 0) and B (side 1). Turn 0 is the identity."""
    axis = np.random.default_rng([turn, side]).normal(size=3)
    cross, angle = np.cross(np.eye(3), axis / np.linalg.norm(axis)), np.radians(DEGREES if turn else 0)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
