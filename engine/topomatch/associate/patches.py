"""Patches of a surface, and the kernels that describe how each pair of them lies."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, dot, norm, unit


@dataclass(frozen=True, eq=False)
class Patches:
    """L patches P_k: centres c_k, normals, shares of the area, and geodesic distances (L, L).

    ``owner`` and ``node_areas`` give the patch and the area of each node of the graph.
    """

    centres: Floats
    normals: Floats
    shares: Floats
    distances: Floats
    owner: Ints
    node_areas: Floats

    def __len__(self) -> int:
        return len(self.centres)


@dataclass(frozen=True, eq=False)
class Association:
    """A soft bijection Pi (L, M) between the patches of A and those of B; it sums to one."""

    a: Patches
    b: Patches
    plan: Floats

    def reversed(self) -> "Association":
        return Association(self.b, self.a, self.plan.T)


def gaussian_falloff(lengths: Floats, width: float) -> Floats:
    """A Gaussian of height one, clamped so that it never gives a slow denormal number."""
    return np.exp(-np.minimum((lengths / width) ** 2 / 2, 20))


def kernels(patches: Patches, bandwidth: float = 1, handedness: float = 1) -> Floats:
    """Symmetric kernels (7, L, L) that a change of pose leaves nearly alone.

    Widths are in sqrt(area), times ``bandwidth``. ``handedness`` scales the kernel that a mirror changes.
    """
    centres, normals, lengths = (x.astype(np.float32) for x in (patches.centres, patches.normals, patches.distances))
    chords = (centres[None] - centres[:, None]) / bandwidth
    here, there, along = normals[:, None], normals[None], unit(chords)

    def near(width: float, weight: float = 1) -> Floats:
        return gaussian_falloff(lengths, width * bandwidth) * (weight**0.5 / width)

    return np.stack(
        [
            near(0.1),
            near(0.25),
            near(0.45),
            near(0.15, 16 * handedness**2) * dot(np.cross(here, there), along),  # tells left from right
            near(0.12, 3) * dot(there - here, along),  # how the surface bends
            near(0.15, 2) * dot(here, there),
            near(0.4) * gaussian_falloff(norm(chords), 0.2),  # near through space too: how thick a part is
        ]
    )
