"""The inputs of one transport problem. They are plain arrays, so that they can be sent to the torch process."""

from dataclasses import dataclass

from topomatch.associate.patches import Patches
from topomatch.compute.arrays import Floats


@dataclass(frozen=True)
class KernelScale:
    """The resolution of a search: the number of patches, and the bandwidth and handedness of their ``kernels``."""

    patches: int
    bandwidth: float = 1.0
    handedness: float = 1.0


@dataclass(frozen=True, eq=False)
class Level:
    """The patches of both surfaces at one scale, and the mass (L, M) that pins put on pairs of patches."""

    a: Patches
    b: Patches
    scale: KernelScale
    pins: Floats


@dataclass(frozen=True, eq=False)
class Rotations:
    """Start from a soft match of normals, and of positions within ``reach``, under each of ``matrices`` (S, 3, 3)."""

    matrices: Floats
    reach: float
