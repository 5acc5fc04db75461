"""Deterministic annealing of many transport plans at once, in torch."""

import numpy as np
import torch
from torch import Tensor

from topomatch.associate.patches import Patches, kernels
from topomatch.associate.problem import Level, Rotations
from topomatch.associate.transport import KernelMismatch, sinkhorn
from topomatch.compute.arrays import Floats
from topomatch.compute.devices import on_one_thread, to_array, to_tensor

# Temperatures, relative to the mean squared kernel, for each round:
COOLING = np.geomspace(0.12, 0.025, 14)  # from a rotation
LIFTING = np.geomspace(0.06, 0.025, 5)  # from a coarser level's plan
REHEATING = np.geomspace(0.07, 0.02, 8)  # from an earlier fit: warm enough to undo one wrong limb and keep the rest
SETTLING = np.geomspace(0.03, 0.02, 5)  # at the end
ANNEALING_SLACK = 0.5  # of the last rounds: see ``KernelMismatch.anneal``
SURVIVORS = ((3, 40), (6, 16), (len(COOLING), 8))  # (round, number of plans that go on after it)
# Two plans are distinct if a share DISTINCT of the area lands more than APART (sqrt(area)) apart.
APART, DISTINCT = 0.2, 0.03


def anneal_plans(levels: list[Level], start: Rotations | Floats, count: int, device_name: str) -> Floats:
    """At most ``count`` distinct plans (count, L, M) of the last level, the cheapest first.

    They start from rotations or from rough plans of the first level, and are refined level by level.
    """
    device = torch.device(device_name)
    with on_one_thread(device):
        annealer = _Annealer(levels[0], device)
        plans = annealer.from_rotations(start) if isinstance(start, Rotations) else annealer.from_plans(start)
        for level in levels[1:]:
            coarser, annealer = annealer, _Annealer(level, device)
            plans = annealer.from_coarser(coarser, plans)
        return to_array(annealer.best(plans, count))


class _Annealer:
    def __init__(self, level: Level, device: torch.device) -> None:
        self.a, self.b, self._device = level.a, level.b, device
        of_a, of_b = (kernels(patches, level.scale.bandwidth, level.scale.handedness) for patches in (self.a, self.b))
        self._cost = KernelMismatch((of_a, of_b), (self.a.shares, self.b.shares), device, level.pins)

    def from_rotations(self, start: Rotations) -> Tensor:
        turns = to_tensor(start.matrices, self._device).mT
        (points_a, normals_a), (points_b, normals_b) = (
            [to_tensor(x, self._device) for x in (p.centres - p.shares @ p.centres, p.normals)]
            for p in (self.a, self.b)
        )
        gaps = torch.cdist(points_a @ turns, points_b[None]).square()
        scores = normals_a @ turns @ normals_b.T - gaps / (2 * start.reach**2)
        plans, done = sinkhorn(scores, self._cost.rows, self._cost.columns), 0
        for rounds, count in SURVIVORS:
            plans, done = self._distinct(*self._cost.anneal(plans, COOLING[done:rounds]), count), rounds
        return plans

    def from_plans(self, plans: Floats) -> Tensor:
        return self._cost.anneal(to_tensor(plans, self._device), REHEATING)[0]

    def from_coarser(self, other: "_Annealer", plans: Tensor) -> Tensor:
        def overlaps(own: Patches, theirs: Patches) -> Tensor:
            shared = np.zeros((len(own), len(theirs)))
            np.add.at(shared, (own.owner, theirs.owner), own.node_areas)
            return to_tensor(shared / shared.sum(axis=0), self._device)

        return self._cost.anneal(overlaps(self.a, other.a) @ plans @ overlaps(self.b, other.b).T, LIFTING)[0]

    def best(self, plans: Tensor, count: int) -> Tensor:
        """Settle the plans, and keep at most ``count``."""
        return self._distinct(*self._cost.anneal(plans, SETTLING, ANNEALING_SLACK), count)

    def _distinct(self, plans: Tensor, energies: Tensor, count: int) -> Tensor:
        goals = plans.cpu().numpy().argmax(axis=2)
        kept: list[int] = []
        for k in energies.argsort().tolist():
            if len(kept) == count:
                break
            if ((self.b.distances[goals[k], goals[kept]] > APART) @ self.a.shares > DISTINCT).all():
                kept.append(k)
        return plans[kept]
