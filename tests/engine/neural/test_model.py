"""The networks' layers, the blending and the losses, against values worked out by hand or by plain loops."""

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from shapes import sheet, sphere
from topomatch.neural import losses
from topomatch.neural.feast import FastFeaSt, FeaStConv
from topomatch.neural.networks import AssociationNetwork, DeformationNetwork, rotations_from_6d
from topomatch.neural.patched import Patched, blend, patch_owners, patch_seeds, rigid_motions
from topomatch.settings import Settings


def patched(mesh, count, device="cpu"):
    return Patched.of(mesh, patch_owners(mesh, patch_seeds(mesh, count)), torch.device(device))


def test_permutation_loss():
    assert losses.permutation_loss(torch.eye(3)[[2, 0, 1]]) == 0
    assert losses.permutation_loss(torch.full((2, 2), 0.5)) == 0.25  # every entry is off by a half


def test_match_loss():
    association, goals = torch.tensor([[0.5, 0.5], [0, 1]]), torch.tensor([[0.0, 0, 0], [2, 0, 0]])
    assert losses.match_loss(association, goals, torch.tensor([[1.0, 3, 0], [2, 0, 0]])) == 9 / 6


def test_anchor_loss():
    vertices, anchors = torch.tensor([[0.0, 0, 0], [5, 0, 0]]), torch.tensor([[0.0, 0.5, 0], [2, 0, 0]])
    assert losses.anchor_loss(vertices, anchors, tolerance=1) == (0 + 2**2) / 2 + (0 + 1**2) / 2


def test_periodic_weight():
    assert [losses.periodic_weight(i, 4) for i in range(5)] == pytest.approx([1, 0.5, 0, 0.5, 1])


def test_blending_mixes_two_rigid_motions():
    turns = torch.tensor(np.array([np.eye(3), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]])).float()
    motions = rigid_motions(turns, torch.tensor([[0.0, 0, 4], [1, 0, 0]]), torch.tensor([[0.0, 0, 0], [1, 0, 0]]))
    # The first patch takes (2, 0, 0) to (2, 0, 4), the second to (1, 1, 0).
    assert blend(torch.tensor([[0.25], [0.75]]), motions, torch.tensor([[2.0, 0, 0]])).tolist() == [[1.25, 0.75, 1]]


def test_rigidity_agrees_with_the_plain_triple_sum():
    mesh = sheet(7)
    shape, rng = patched(mesh, 6), np.random.default_rng(0)
    turns, shifts = Rotation.random(6, 0).as_matrix(), rng.normal(size=(6, 3))
    owners, alphas, centres = shape.owners.numpy(), shape.blending.numpy(), shape.centres.numpy()
    pairs = {tuple(sorted(owners[edge])) for edge in mesh.edges if len(set(owners[edge])) == 2}
    total = 0
    for k, j in pairs:
        for v in np.flatnonzero((owners == k) | (owners == j)):
            x_k, x_j = (turns[p] @ (mesh.vertices[v] - centres[p]) + shifts[p] for p in (k, j))
            total += (alphas[k, v] + alphas[j, v]) * ((x_k - x_j) ** 2).sum()
    motions = rigid_motions(torch.tensor(turns).float(), torch.tensor(shifts).float(), shape.centres)
    assert float(losses.rigidity_loss(shape, motions)) == pytest.approx(total / (3 * len(pairs) * 49), rel=1e-4)
    assert alphas.sum(axis=0) == pytest.approx(1)
    assert all(k == owners[v] or tuple(sorted((k, owners[v]))) in pairs for k, v in np.argwhere(alphas))


def test_six_numbers_make_a_rotation():
    assert rotations_from_6d(torch.tensor([[0.0, 2, 0, -3, 5, 0]]))[0].tolist() == [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize("compiled", [True, False])
def test_the_fast_layer_equals_torch_geometrics(compiled):
    torch.manual_seed(0)
    shape, layer = patched(sphere(1), 4), FastFeaSt(6, 5, heads=3)
    stock = FeaStConv(6, 5, heads=3)
    stock.load_state_dict(layer.state_dict())
    outputs = [each(shape.inputs.clone().requires_grad_(not compiled), shape.vertex_links) for each in (layer, stock)]
    for output in outputs:
        output.sin().sum().backward()
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(
        [p.grad for p in layer.parameters()], [p.grad for p in stock.parameters()], atol=1e-4, rtol=1e-4
    )


def test_associations_are_doubly_stochastic_and_the_first_deformation_is_none():
    torch.manual_seed(0)
    start, goal, settings = patched(sphere(2), 12), patched(sphere(3), 12), Settings(temperature=0.2)
    (association,) = AssociationNetwork(settings)([start], [goal])
    torch.testing.assert_close([association.sum(0), association.sum(1)], [torch.ones(12)] * 2, atol=0.02, rtol=0)
    (motions,) = DeformationNetwork(settings)([start], [goal], [association])
    torch.testing.assert_close(blend(start.blending, motions, start.vertices), start.vertices)


def test_no_tensor_is_left_on_the_cpu():
    """Torch's data-less device stands in for a GPU: mixing it with the CPU raises."""
    shape, settings = patched(sphere(1), 5, "meta"), Settings()
    assert {value.device.type for value in vars(shape).values() if torch.is_tensor(value)} == {"meta"}
    (association,) = AssociationNetwork(settings).to("meta")([shape], [shape])
    (motions,) = DeformationNetwork(settings).to("meta")([shape], [shape], [association])
    centres = shape.pool(blend(shape.blending, motions, shape.vertices))
    total = losses.permutation_loss(association) + losses.match_loss(association, shape.centres, centres)
    assert (total + losses.rigidity_loss(shape, motions)).device.type == "meta"
