"""The annealing as a job for ``with_torch``. Importing this file loads neither torch nor numba."""

from topomatch.associate.problem import Level, Rotations
from topomatch.compute.arrays import Floats


def anneal(levels: list[Level], start: Rotations | Floats, count: int, device: str) -> Floats:
    """See ``annealing.anneal_plans``."""
    from topomatch.associate.annealing import anneal_plans

    return anneal_plans(levels, start, count, device)
