"""The few solids from which all clothes, props and animals are put together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from trimesh.util import append_faces

from topomatch.compute.arrays import Floats, unit
from topomatch.mesh.core import Mesh

X, Y, Z = np.eye(3)


def sheet(grid: Floats, closed: bool = True) -> Mesh:
    """Points (rows, columns, 3) as a surface. If it is ``closed``, the last column joins the first."""
    numbers = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    numbers = np.c_[numbers, numbers[:, :1]] if closed else numbers
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Mesh(grid.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3))


def strand(path: Floats, radii: Floats, across: Floats = X, flat: float = 1, power: float = 2, sides: int = 12) -> Mesh:
    """A tube along a path. It has its ``radii`` towards ``across``, and ``flat`` times those the other way.

    A ``power`` of 2 makes it round, a higher one square, and 1 a rhombus.
    """
    along = unit(np.gradient(path, axis=0))
    first = unit(across + 1e-3 - (along @ (across + 1e-3))[:, None] * along)
    ring = _rounded(np.linspace(0, 2 * np.pi, sides, endpoint=False), power) * (1, flat)
    return sheet(path[:, None] + radii[:, None, None] * (ring @ np.stack([first, np.cross(along, first)], axis=1)))


def lathe(
    start: Floats, end: Floats, radii: Sequence[float] | Floats, across: Floats = X, flat: float = 1, power: float = 2
) -> Mesh:
    """A straight, capped ``strand``, through evenly spaced ``radii``."""
    shares = np.r_[-2e-3, -1e-3, np.linspace(0, 1, 13), 1 + 1e-3, 1 + 2e-3]
    sizes = np.interp(shares, np.linspace(0, 1, len(radii)), radii) * np.r_[0, 0.5, np.ones(13), 0.5, 0]
    return strand(start + shares[:, None] * (end - start), sizes, across, flat, power, 16)


def blob(centre: Floats, radii: Floats | float, power: float = 2) -> Mesh:
    """An ellipsoid or, with a higher ``power``, a box."""
    rising, turning = np.linspace(0, np.pi, 17)[:, None], np.linspace(0, 2 * np.pi, 24, endpoint=False)
    parts = np.sin(rising) * np.cos(turning), np.cos(rising) + 0 * turning, np.sin(rising) * np.sin(turning)
    return sheet(centre + radii * onto_blob(np.stack(parts, axis=2), power))


def onto_blob(points: Floats, power: float) -> Floats:
    """Along their rays onto the ``blob`` of radius one."""
    return points / (np.linalg.norm(points, power, axis=-1, keepdims=True) + 1e-9)


def curve(*points: Floats, count: int = 12) -> Floats:
    """The Bézier curve of these control points."""
    shares, rows = np.linspace(0, 1, count)[:, None], [np.tile(point, (count, 1)) for point in points]
    while len(rows) > 1:
        rows = [a + shares * (b - a) for a, b in pairwise(rows)]
    return rows[0]


def taper(*radii: float, count: int = 12) -> Floats:
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(radii)), radii)


def join(meshes: Sequence[Mesh]) -> Mesh:
    return Mesh(*append_faces([mesh.vertices for mesh in meshes], [mesh.faces for mesh in meshes]))


def mirrored(mesh: Mesh) -> Mesh:
    return Mesh(mesh.vertices * (-1, 1, 1), mesh.faces[:, ::-1])


def _rounded(angles: Floats, power: float) -> Floats:
    return onto_blob(np.c_[np.cos(angles), np.sin(angles)], power)


class Dice:
    """Random choices, in few words."""

    def __init__(self, seed: int | Sequence[int]) -> None:
        self.rng = np.random.default_rng(seed)

    def __call__(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def ratio(self, low: float, high: float) -> float:
        """Even in its logarithm."""
        return float(np.exp(self(np.log(low), np.log(high))))

    def ratios(self, low: float, high: float, count: int = 3) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), count))

    def count(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def jitter(self, spread: float) -> Floats:
        return self.rng.normal(0, spread, 3)

    def power(self) -> float:
        """Mostly round, and sometimes square."""
        return 2 if self.chance(0.55) else self.ratio(2, 10)

    def waves(self, points: Floats, length: float) -> Floats:
        """Smooth noise of about unit height and this wavelength."""
        return np.sin(points @ self.rng.normal(0, 4 / length, (3, 6)) + self.rng.uniform(0, 7, 6)).sum(axis=-1) / 2
