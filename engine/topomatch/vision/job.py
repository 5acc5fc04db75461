"""The network as a job for ``with_torch``. Importing this file loads neither torch nor numba."""

from pathlib import Path

from topomatch.compute.arrays import Floats, Ints


def encode(file: Path, patches: Ints, cells: Ints, grid: int, device: str) -> Floats:
    """See ``dino.encode``."""
    from topomatch.vision import dino

    return dino.encode(file, patches, cells, grid, device)
