import numpy as np
import pytest
import torch

from topomatch.associate.patches import Patches, kernels
from topomatch.associate.transport import KernelMismatch, sinkhorn


def test_sinkhorn_reaches_both_marginals():
    rows, columns = torch.tensor([0.5, 0.3, 0.2]), torch.tensor([0.6, 0.4])
    plan = sinkhorn(torch.tensor([[[1.0, 0], [0, 2], [300, 301]]]), rows, columns, steps=50)[0]
    assert plan.sum(1).tolist() == pytest.approx(rows.tolist(), abs=1e-5)
    assert plan.sum(0).tolist() == pytest.approx(columns.tolist(), abs=1e-5)


def test_the_cost_is_the_plain_sum_over_pairs():
    rng = np.random.default_rng(0)
    a, b = (x + x.transpose(0, 2, 1) for x in (rng.random((2, 4, 4)), rng.random((2, 5, 5))))
    plan = rng.random((4, 5))
    cost = KernelMismatch((a, b), (np.full(4, 1 / 4), np.full(5, 1 / 5)), torch.device("cpu"))
    plain = np.einsum("kiIjJ,IJ->ij", (a[:, :, :, None, None] - b[:, None, None]) ** 2, plan)
    scale = ((a**2).sum(0).mean() + (b**2).sum(0).mean()) / 2
    assert cost(torch.tensor(plan[None], dtype=torch.float32))[0].numpy() == pytest.approx(plain / scale, rel=1e-3)


def test_one_kernel_alone_tells_a_shape_from_its_mirror_image():
    rng = np.random.default_rng(0)
    centres, normals, table = rng.random((6, 3)) / 5, rng.normal(size=(6, 3)), np.full((6, 6), 0.1)
    own, mirrored = (
        kernels(Patches(centres * m, normals * m, None, table, None, None)) for m in ([1, 1, 1], [-1, 1, 1])
    )
    assert mirrored == pytest.approx(own * np.array([1, 1, 1, -1, 1, 1, 1])[:, None, None])
    assert abs(own[3]).max() > 1
