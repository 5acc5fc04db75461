"""Rigid ICP with scale from many starts at once, and starts that are spun round an axis."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, dot, unit
from topomatch.mesh.nearest import nearest, spatial_order
from topomatch.mesh.similarity import Similarity, fit_similarity

GROWTH = (0.85, 1.18)  # limits of the scale, without which a face would shrink onto a smooth spot
SLIDING = 0.15  # weight of a gap along the surface, which a coarse mesh has anywhere, against one across it
SPINS = 12  # starts round an axis; a fit makes up the 15 degrees that are left


def spin_round(axis: Floats) -> Floats:
    """Evenly spaced rotations (SPINS, 3, 3) about a unit vector."""
    return Rotation.from_rotvec(np.outer(np.arange(SPINS) * 2 * np.pi / SPINS, axis)).as_matrix()


def register(
    samples: Floats, goals: Floats, moves: Similarity, rounds: int, reach: float, sizes: Floats | float = 1
) -> tuple[Similarity, Floats]:
    """The k ``moves`` of the samples onto the goals after so many rounds, and the gaps (k, n) to their partners.

    The rows of both are a position, a weighted normal and any features. A partner ``reach`` away pulls half as hard.
    Each move's scale stays near its one of the ``sizes``.
    """
    rest, order, posed = samples[:, :3], spatial_order(goals), np.tile(samples, (len(moves.scale), 1, 1))
    for _ in range(rounds):
        posed[..., :3], posed[..., 3:6] = moves.apply(rest), samples[:, 3:6] @ moves.rotation.swapaxes(1, 2)
        nodes, squares = (x.reshape(posed.shape[:2]) for x in nearest(goals, np.concatenate(posed), order))
        partners = goals[nodes]
        along = np.cross(partners[..., :3] - posed[..., :3], unit(partners[..., 3:6]))
        squares = np.maximum(squares - (1 - SLIDING) * dot(along, along), 0)
        moves = fit_similarity(rest, partners[..., :3], 1 / (1 + squares / reach**2))
        moves = replace(moves, scale=moves.scale.clip(*np.multiply.outer(GROWTH, sizes)))
    return moves, np.sqrt(squares)
