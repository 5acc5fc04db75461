"""Cool many plans at once in torch, and keep the best that differ."""

import numpy as np
import torch
from torch import Tensor

from topomatch.arrays import Floats
from topomatch.associate.patches import Patches, kernels
from topomatch.associate.task import Level, Rotations, Task
from topomatch.associate.transport import KernelMismatch, sinkhorn
from topomatch.devices import on_one_thread, to_array, to_tensor

COOLING = np.geomspace(0.12, 0.025, 14)  # temperatures, relative to the mean squared kernel
LIFTING = np.geomspace(0.06, 0.025, 5)
REHEATING = np.geomspace(0.07, 0.02, 8)  # lets a plan shed a wrong limb and keep the rest
SETTLING = np.geomspace(0.03, 0.02, 5)
SLACK = 0.5
SURVIVORS = ((3, 40), (6, 16), (len(COOLING), 8))  # after so many rounds, go on with the best so many plans
APART, DISTINCT = 0.2, 0.03  # two plans differ if this share of the area lands this far apart


def solved(task: Task) -> Floats:
    device = torch.device(task.device)
    with on_one_thread(device):
        annealer = _Annealer(task.levels[0], device)
        if isinstance(task.start, Rotations):
            plans = annealer.from_rotations(task.start)
        else:
            plans = annealer.from_plans(task.start)
        for level in task.levels[1:]:
            coarser, annealer = annealer, _Annealer(level, device)
            plans = annealer.from_coarser(coarser, plans)
        return to_array(annealer.best(plans, task.count))


class _Annealer:
    def __init__(self, level: Level, device: torch.device) -> None:
        self.a, self.b, self._device = level.a, level.b, device
        of_a, of_b = (kernels(patches, level.lens.breadth, level.lens.handedness) for patches in (self.a, self.b))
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
        return self._distinct(*self._cost.anneal(plans, SETTLING, SLACK), count)

    def _distinct(self, plans: Tensor, energies: Tensor, count: int) -> Tensor:
        goals = plans.cpu().numpy().argmax(axis=2)
        kept: list[int] = []
        for k in energies.argsort().tolist():
            if len(kept) == count:
                break
            if ((self.b.distances[goals[k], goals[kept]] > APART) @ self.a.shares > DISTINCT).all():
                kept.append(k)
        return plans[kept]
