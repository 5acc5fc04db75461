"""Find several distinct associations between two surfaces, from rotations or from earlier fits."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor

from topomatch.arrays import Floats, Ints
from topomatch.associate.patches import Association, Patches, kernels, make_patches
from topomatch.associate.transport import KernelMismatch, sinkhorn
from topomatch.devices import to_array, to_tensor
from topomatch.mesh.graph import Graph

COOLING = np.geomspace(0.12, 0.025, 14)  # temperatures, relative to the mean squared kernel
LIFTING = np.geomspace(0.06, 0.025, 5)
REHEATING = np.geomspace(0.07, 0.02, 8)  # lets a plan shed a wrong limb and keep the rest
SETTLING = np.geomspace(0.03, 0.02, 5)
PIN_MASS = 0.08  # a pin sways the search like this share of the area, for up to four pins
SLACK = 0.5
SURVIVORS = ((3, 40), (6, 16), (len(COOLING), 8))  # after so many rounds, go on with the best so many plans
APART, DISTINCT = 0.2, 0.03  # two plans differ if this share of the area lands this far apart


@dataclass(frozen=True)
class Lens:
    """How a search sees the surfaces: through so many patches, with ``kernels`` of this breadth and handedness."""

    patches: int
    breadth: float = 1.0
    handedness: float = 1.0


class Search:
    """Associations between two cluster graphs, under one guess (``detours``) at their true geodesics."""

    def __init__(self, a: Graph, b: Graph, detours: tuple[Floats, Floats], device: torch.device, lens: Lens) -> None:
        self._areas, self._device = (a.areas, b.areas), device
        self.a, self.b = make_patches(a, detours[0], lens.patches), make_patches(b, detours[1], lens.patches)
        pins = np.zeros((len(self.a), len(self.b)))
        np.add.at(pins, (self.a.owner[a.pinned], self.b.owner[b.pinned]), PIN_MASS / max(1, len(a.pins) / 4))
        of_a, of_b = (kernels(patches, lens.breadth, lens.handedness) for patches in (self.a, self.b))
        self._cost = KernelMismatch((of_a, of_b), (self.a.shares, self.b.shares), device, pins)

    def cube_rotations(self, tilts: Floats) -> Floats:
        """For each of the ``tilts`` (k, 3, 3), the 24 rotations that take A's principal axes to B's, so tilted."""
        cubes = (Rotation.create_group("O").as_matrix() @ tilts[:, None]).reshape(-1, 3, 3)
        return _principal_axes(self.b) @ cubes @ _principal_axes(self.a).T

    def from_rotations(self, rotations: Floats, reach: float) -> Tensor:
        """Plans grown from a soft match of normals, and of positions within ``reach``, under each rotation."""
        turns = to_tensor(rotations, self._device).mT
        (points_a, normals_a), (points_b, normals_b) = (
            [to_tensor(x, self._device) for x in (p.centres - p.shares @ p.centres, p.normals)]
            for p in (self.a, self.b)
        )
        gaps = torch.cdist(points_a @ turns, points_b[None]).square()
        scores = normals_a @ turns @ normals_b.T - gaps / (2 * reach**2)
        plans, done = sinkhorn(scores, self._cost.rows, self._cost.columns), 0
        for rounds, count in SURVIVORS:
            plans, done = self._distinct(*self._cost.anneal(plans, COOLING[done:rounds]), count), rounds
        return plans

    def from_coarser(self, other: "Search", plans: Tensor) -> Tensor:
        """Plans grown from those of a search on the same graphs with fewer patches."""

        def overlaps(own: Patches, theirs: Patches, areas: Floats) -> Tensor:
            shared = np.zeros((len(own), len(theirs)))
            np.add.at(shared, (own.owner, theirs.owner), areas)
            return to_tensor(shared / shared.sum(axis=0), self._device)

        of_a, of_b = overlaps(self.a, other.a, self._areas[0]), overlaps(self.b, other.b, self._areas[1])
        return self._cost.anneal(of_a @ plans @ of_b.T, LIFTING)[0]

    def from_partners(self, partners: list[tuple[Ints, Ints]]) -> Tensor:
        """Plans grown from maps between the nodes, each given as (A to B, B to A). Nodes mapped to -1 start afresh."""
        plans = np.zeros((len(partners), len(self.a), len(self.b)))
        for plan, (forward, backward) in zip(plans, partners, strict=True):
            np.add.at(plan, (self.a.owner, self.b.owner[forward]), self._areas[0] * (forward >= 0))
            np.add.at(plan, (self.a.owner[backward], self.b.owner), self._areas[1] * (backward >= 0))
            free_a = np.bincount(self.a.owner, self._areas[0] * (forward < 0))
            free_b = np.bincount(self.b.owner, self._areas[1] * (backward < 0))
            plan += np.outer(free_a, free_b) / ((free_a.sum() + free_b.sum()) / 4 + 1e-12)
        plans /= plans.sum(axis=(1, 2), keepdims=True)
        return self._cost.anneal(to_tensor(plans, self._device), REHEATING)[0]

    def best(self, plans: Tensor, count: int) -> list[Association]:
        """Settle the plans, and return at most ``count`` distinct ones, the cheapest first."""
        kept = self._distinct(*self._cost.anneal(plans, SETTLING, SLACK), count)
        return [Association(self.a, self.b, plan) for plan in to_array(kept)]

    def _distinct(self, plans: Tensor, energies: Tensor, count: int) -> Tensor:
        goals = to_array(plans).argmax(axis=2)
        kept: list[int] = []
        for k in energies.argsort().tolist():
            if ((self.b.distances[goals[k], goals[kept]] > APART) @ self.a.shares > DISTINCT).all():
                kept.append(k)
        return plans[kept[:count]]


def _principal_axes(patches: Patches) -> Floats:
    """The columns of a right-handed frame that depends on the shape alone."""
    points = patches.centres - patches.shares @ patches.centres
    axes = np.linalg.eigh((points * patches.shares[:, None]).T @ points)[1]
    axes = axes * np.where(patches.shares @ (points @ axes) ** 3 < 0, -1, 1)
    axes[:, 0] *= np.linalg.det(axes)
    return axes
