"""The plane in which a surface is its own mirror image, as the engine finds it."""

from dataclasses import dataclass

import numpy as np

from .. import engine
from ..geometry import Array
from .surface import Surface


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with ``normal . x == offset``."""

    normal: Array
    offset: float

    def height(self, point: Array) -> float:
        return float(point @ self.normal - self.offset)

    def image(self, point: Array) -> Array:
        return point - 2 * self.height(point) * self.normal


def request_plane(surface: Surface, frame: Array) -> Plane | None:
    """Of several planes, that across the X axis of an object's ``frame`` (4, 4) is taken."""
    if not surface.size:
        return None
    with engine.scratch() as folder:
        np.savez(folder / "mesh.npz", vertices=surface.points, faces=surface.faces, frame=frame)
        engine.run_at_once("mirror-plane", folder / "mesh.npz", f"--out={folder / 'plane.npy'}")
        plane = np.load(folder / "plane.npy")
    return Plane(plane[:3], float(plane[3])) if plane.size else None
