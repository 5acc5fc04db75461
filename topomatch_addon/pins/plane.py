"""The plane in which a surface is its own mirror image, as the engine finds it."""

import numpy as np

from ..exchange import Array, Mirror
from ..worker import engine
from .surface import Surface


def request_plane(surface: Surface, frame: Array) -> Mirror | None:
    """Of several planes, that across the X axis of an object's ``frame`` (4, 4) is taken."""
    if not surface.size:
        return None
    with engine.scratch() as folder:
        np.savez(folder / "mesh.npz", vertices=surface.points, faces=surface.faces, frame=frame)
        engine.run_at_once("mirror-plane", folder / "mesh.npz", f"--out={folder / 'plane.npy'}")
        plane = np.load(folder / "plane.npy")
    return Mirror.from_row(plane) if plane.size else None
