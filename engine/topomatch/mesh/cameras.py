"""Orthographic views from all round a mesh."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, norm, unit
from topomatch.mesh.core import Mesh

HALF_WIDTH = 1.1  # the picture's half-width, in radii of the mesh


@dataclass(frozen=True, eq=False)
class Cameras:
    """``axes`` (views, 2, 3) take a point, less ``centre``, to picture coordinates from -1 to 1.

    ``blur`` is one axis of the Gaussian kernel G_{k, sigma}.
    """

    centre: Floats
    axes: Floats
    pixels: int
    blur: Floats

    @classmethod
    def around(
        cls, mesh: Mesh, views: int = 50, pixels: int = 256, blur_size: int = 5, blur_sigma: float = 1
    ) -> "Cameras":
        """Views along a Fibonacci spiral, which spreads them evenly over the sphere."""
        height, angle = 1 - (2 * np.arange(views) + 1) / views, np.pi * (3 - 5**0.5) * np.arange(views)
        ring = np.sqrt(1 - height**2)
        forward = np.c_[ring * np.cos(angle), ring * np.sin(angle), height]
        right = unit(np.cross([0, 0, 1], forward))
        centre = (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2
        axes = np.stack([right, np.cross(forward, right)], axis=1) / (HALF_WIDTH * norm(mesh.vertices - centre).max())
        return cls(centre, axes, pixels, gaussian(blur_size, blur_sigma))


def gaussian(size: int, sigma: float) -> Floats:
    weights = np.exp(-(((np.arange(size) - (size - 1) / 2) / sigma) ** 2) / 2)
    return weights / weights.sum()
