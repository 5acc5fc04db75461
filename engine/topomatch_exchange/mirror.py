"""A plane of symmetry, which the engine finds and the add-on mirrors pins and wraps in."""

from dataclasses import dataclass

import numpy as np

from .archive import Array


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane of the points x with ``normal . x == offset``."""

    normal: Array
    offset: float

    @classmethod
    def from_row(cls, row: Array | list[float]) -> "Mirror":
        return cls(np.array(row[:3]), float(row[3]))

    def to_row(self) -> list[float]:
        return [*self.normal.tolist(), self.offset]

    @property
    def matrix(self) -> Array:
        return np.eye(3) - 2 * np.outer(self.normal, self.normal)

    def heights(self, points: Array) -> Array:
        return points @ self.normal - self.offset

    def __call__(self, points: Array) -> Array:
        """The mirror images of points (..., 3)."""
        return points - 2 * self.heights(points)[..., None] * self.normal
