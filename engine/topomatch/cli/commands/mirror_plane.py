"""The plane across which the add-on mirrors pins. This command is not public."""

from argparse import Namespace

import numpy as np

from topomatch.cli.console import Console
from topomatch.compute.arrays import unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.symmetry import find_mirror
from topomatch_exchange.mirror import Mirror

SYMMETRIC_SHARE = 0.95  # of the surface; a small prop on one side does not stop the mirroring


def run_mirror_plane(options: Namespace, console: Console) -> str:
    """Reads ``vertices``, ``faces`` and the object's ``frame`` (4, 4). Writes the normal and the offset, or nothing."""
    with np.load(options.mesh) as given:
        mesh, frame = Mesh(given["vertices"].astype(np.float64), given["faces"].astype(np.int64)), given["frame"]
    normal = unit(frame[:3, 0])
    guess = Mirror(normal, float(normal @ frame[:3, 3])) if normal.any() else None
    found = find_mirror(mesh, SYMMETRIC_SHARE, guess)
    np.save(options.out, found.to_row() if found else [])
    return "Found" if found else "Not symmetric"
