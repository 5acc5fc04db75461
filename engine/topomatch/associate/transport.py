"""Entropic Gromov-Wasserstein transport between two sets of patches, many plans at once."""

import numpy as np
import torch
from torch import Tensor

from topomatch.compute.arrays import Floats
from topomatch.compute.devices import to_tensor

LEAST_EXPONENT = -30.0  # exponents stop here, so that no product becomes a slow denormal number
SINKHORN_STEPS = 8
LOG2_E = 1.4426950408889634  # exp2 is several times quicker than exp
AT_ONCE = 150_000  # entries of plans that a CPU anneals in one batch: as many as fit its cache
# The rank of the kernels' low-rank approximation: a share of the patches, with a minimum. Kernels are smooth.
RANK_SHARE, LEAST_RANK = 0.36, 32
RANK_STEP = 8  # the rank is a multiple of this, since matrix products are slower at other sizes


def sinkhorn(scores: Tensor, rows: Tensor, columns: Tensor, steps: int = SINKHORN_STEPS) -> Tensor:
    """Scale exp(scores), (S, L, M), towards the given row (L,) and column (M,) sums."""
    scores = scores - scores.detach().amax(dim=2, keepdim=True)
    plan = scores.sub_(scores.detach().amax(dim=1, keepdim=True)).clamp_(min=LEAST_EXPONENT).mul_(LOG2_E).exp2_()
    right = columns.expand(len(plan), 1, -1)
    for _ in range(steps):
        left = rows / (right @ plan.mT)
        right = columns / (left @ plan)
    return (plan * left.mT).mul_(right)


class KernelMismatch:
    """The cost of pairing i with j: the sum over kernels k and pairs (i', j') of plan x (A_k[i, i'] - B_k[j, j'])²."""

    def __init__(
        self,
        kernels: tuple[Floats, Floats],
        shares: tuple[Floats, Floats],
        device: torch.device,
        known: Floats | None = None,
    ) -> None:
        """``known`` (L, M) is added to every plan: pairs that are certain."""
        self._known = to_tensor(known, device) if known is not None and known.any() else None
        squares = [(stack**2).sum(axis=0) for stack in kernels]
        scale = sum(share @ square @ share for share, square in zip(shares, squares, strict=True)) / 2
        rank = max(LEAST_RANK, RANK_STEP * round(RANK_SHARE * len(shares[0]) / RANK_STEP))
        bases = [np.linalg.eigh((stack @ stack).sum(axis=0))[1][:, -rank:] for stack in kernels]
        self.rows, self.columns = (to_tensor(share, device) for share in shares)
        self._squares = [to_tensor(square / scale, device) for square in squares]
        self._bases = [to_tensor(basis, device) for basis in bases]
        self._kernels = [
            to_tensor(basis.T @ stack @ basis * factor, device)
            for basis, stack, factor in zip(bases, kernels, (-2 / scale, 1), strict=True)
        ]

    def __call__(self, plans: Tensor) -> Tensor:
        """Costs (S, L, M) under plans (S, L, M)."""
        plans = plans if self._known is None else plans + self._known
        basis_a, basis_b = self._bases
        small = basis_a.T @ (plans @ basis_b)
        count, rows, columns = small.shape
        stacked = small.transpose(0, 1).reshape(rows * count, columns)
        cross = plans.new_zeros(rows, count * columns)
        for of_a, of_b in zip(*self._kernels, strict=True):
            cross.addmm_(of_a, (stacked @ of_b).view(rows, -1))
        cost = basis_a @ cross.view(rows, count, columns).transpose(0, 1) @ basis_b.T
        cost += (plans.sum(2) @ self._squares[0])[:, :, None]
        return cost.add_((plans.sum(1) @ self._squares[1])[:, None])

    def anneal(self, plans: Tensor, temperatures: Floats, slack: float = 0) -> tuple[Tensor, Tensor]:
        """Improve each plan while cooling. Returns the plans and their energies.

        With ``slack`` above 0 the areas need not balance: surplus surface crowds onto its neighbours'
        partners, where strict balance would send it to some other limb.
        """
        parts = plans.chunk(1 + plans.numel() // AT_ONCE) if plans.is_cpu else (plans,)
        cooled, energies = zip(*(self._cool(part, temperatures, slack) for part in parts), strict=True)
        return torch.cat(cooled), torch.cat(energies)

    def _cool(self, plans: Tensor, temperatures: Floats, slack: float) -> tuple[Tensor, Tensor]:
        for temperature in temperatures:
            cost = self(plans)
            scores = cost * (-1 / temperature)
            plans = sinkhorn(scores, self.rows, self.columns)
            if slack:
                scores = torch.lerp(plans.log(), scores, slack)
                by_row, by_column = (_softmax(scores, dim) for dim in (2, 1))
                plans = (by_row * self.rows[:, None] + by_column * self.columns) / 2
        return plans, (plans * cost).sum(dim=(1, 2))


def _softmax(scores: Tensor, dim: int) -> Tensor:
    return (scores - scores.amax(dim=dim, keepdim=True)).clamp(min=LEAST_EXPONENT).softmax(dim)
