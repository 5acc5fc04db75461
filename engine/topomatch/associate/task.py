"""What torch is asked to solve. It is plain arrays, so that it can be sent to the torch process."""

from dataclasses import dataclass

from topomatch.arrays import Floats
from topomatch.associate.patches import Patches


@dataclass(frozen=True)
class Lens:
    """How a search sees the surfaces: through so many patches, with ``kernels`` of this breadth and handedness."""

    patches: int
    breadth: float = 1.0
    handedness: float = 1.0


@dataclass(frozen=True, eq=False)
class Level:
    """Both surfaces through one lens, and the mass (L, M) that pins put on pairs of patches."""

    a: Patches
    b: Patches
    lens: Lens
    pins: Floats


@dataclass(frozen=True, eq=False)
class Rotations:
    """Start from a soft match of normals, and of positions within ``reach``, under each of ``matrices`` (S, 3, 3)."""

    matrices: Floats
    reach: float


@dataclass(frozen=True, eq=False)
class Task:
    """Grow plans from rotations or from rough plans (S, L, M), through ever finer levels on the same two graphs."""

    levels: list[Level]
    start: Rotations | Floats
    count: int
    device: str

    def __call__(self) -> Floats:
        """At most ``count`` distinct plans of the last level, the cheapest first."""
        from topomatch.associate.annealing import solved

        return solved(self)
