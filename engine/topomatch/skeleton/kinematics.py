"""Bones that turn and stretch, and the skin that they move."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Chain:
    """Each bone's head at rest (b, 3), and its parent, which comes before it. The first bone is the root.

    The columns of ``axes`` (b, 3, 3) are each bone's own, which may be mirrored. By default they are the world's.
    """

    heads: Floats
    parents: Ints
    axes: Floats | None = None

    def motions(self, turns: Floats, stretches: Floats) -> Floats:
        """Each bone's affine map (..., b, 3, 4). The root's head stays where it is.

        A bone is scaled about its head by its ``stretches`` (..., b, 3), and then turned (..., b, 3, 3) against its
        parent, both in its axes at rest. A child takes on its parent's turn, but not its stretch.
        """
        axes = np.eye(3) if self.axes is None else self.axes
        turns, scalings = (x @ axes.swapaxes(-1, -2) for x in (axes @ turns, axes * stretches[..., None, :]))
        motions = np.empty((*turns.shape[:-1], 4))
        for bone, (head, parent) in enumerate(zip(self.heads, self.parents, strict=True)):
            place = head
            if parent >= 0:
                turns[..., bone, :, :] = turns[..., parent, :, :] @ turns[..., bone, :, :]
                place = motions[..., parent, :, :] @ np.append(head, 1)
            motions[..., bone, :, :3] = linear = turns[..., bone, :, :] @ scalings[..., bone, :, :]
            motions[..., bone, :, 3] = place - linear @ head
        return motions

    def joints(self, motions: Floats) -> Floats:
        """The heads (..., b, 3) after their motions."""
        return move_points(motions, self.heads)


def blend_motions(weights: Floats, motions: Floats) -> Floats:
    """Linear blend skinning: the map (..., n, 3, 4) of each point, from its ``weights`` (n, b)."""
    return (weights @ motions.reshape(*motions.shape[:-2], 12)).reshape(*motions.shape[:-3], weights.shape[0], 3, 4)


def move_points(motions: Floats, points: Floats) -> Floats:
    """Each of the points (n, 3) under its own map (..., n, 3, 4)."""
    return np.einsum("...nij,nj->...ni", motions[..., :3], points) + motions[..., 3]
