"""The networks' layers, the blending and the losses, against values worked out by hand or by plain loops."""

import numpy as np
import pytest
import torch
from scipy import sparse
from scipy.spatial.transform import Rotation

from patching import plain_patches
from shapes import sheet, sphere
from topomatch.neural import losses
from topomatch.neural.batch import Batch, Octants
from topomatch.neural.feast import FastFeaSt, FeaStConv
from topomatch.neural.networks import AssociationNetwork, DeformationNetwork, rotations_from_6d
from topomatch.neural.patched import Deformable, rigid_motions
from topomatch.neural.sparse import Sparse
from topomatch.settings import Settings

CPU = torch.device("cpu")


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


def test_a_sparse_product_and_its_gradient_equal_the_dense_ones():
    matrix, x = sparse.random(9, 7, 0.2, rng=0), torch.rand(7, 3, requires_grad=True)
    products = Sparse.of(matrix, CPU) @ x, torch.tensor(matrix.toarray()).float() @ x
    torch.testing.assert_close(*products)
    torch.testing.assert_close(*(torch.autograd.grad(each.sin().sum(), x) for each in products))


def test_blending_and_rigidity_agree_with_plain_sums():
    mesh, rng = sheet(7), np.random.default_rng(0)
    patches = plain_patches(mesh, 6)
    shape, owners, centres = Deformable.of(patches, CPU), patches.owners, patches.centres
    turns, shifts, alphas = Rotation.random(6, 0).as_matrix(), rng.normal(size=(6, 3)), shape.blending @ torch.eye(6)
    moved, alphas = [(mesh.vertices - centres[p]) @ turns[p].T + shifts[p] for p in range(6)], alphas.numpy().T
    pairs = {tuple(sorted(owners[edge])) for edge in mesh.edges if len(set(owners[edge])) == 2}
    total = 0
    for k, j in pairs:
        for v in np.flatnonzero((owners == k) | (owners == j)):
            total += (alphas[k, v] + alphas[j, v]) * ((moved[k][v] - moved[j][v]) ** 2).sum()
    motions = rigid_motions(*(torch.tensor(x).float() for x in (turns, shifts, centres)))[None]
    assert float(losses.rigidity_loss(shape, motions)) == pytest.approx(
        (6 / 200) ** 2 * total / (3 * len(pairs) * 49), rel=1e-4
    )
    assert shape.deform(motions)[0].numpy() == pytest.approx((alphas[:, :, None] * moved).sum(axis=0), abs=1e-5)
    assert shape.centres(shape.vertices[None])[0].numpy() == pytest.approx(centres, abs=1e-6)
    assert alphas.sum(axis=0) == pytest.approx(1)
    assert all(k == owners[v] or tuple(sorted((k, owners[v]))) in pairs for k, v in np.argwhere(alphas))


def test_a_stretch_costs_the_same_with_any_number_of_patches():
    def cost(count):
        patches = plain_patches(sphere(5), count)
        centres = torch.tensor(patches.centres).float()
        motions = rigid_motions(torch.eye(3).expand(count, 3, 3), 1.1 * centres, centres)[None]
        return float(losses.rigidity_loss(Deformable.of(patches, CPU), motions))

    assert cost(40) == pytest.approx(cost(200), rel=0.15)


def test_six_numbers_make_a_rotation():
    assert rotations_from_6d(torch.tensor([[0.0, 2, 0, -3, 5, 0]]))[0].tolist() == [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize("heads", [4, 3], ids=["compiled", "plain"])
def test_the_fast_layer_equals_torch_geometrics(heads):
    torch.manual_seed(0)
    batch, layer = Batch.of([Octants.of(plain_patches(sphere(2), 4))] * 2, CPU), FastFeaSt(8, 5, heads=heads)
    stock, x = FeaStConv(8, 5, heads=heads), (batch.inputs / 6).requires_grad_()
    stock.load_state_dict(layer.state_dict())
    outputs = {each: each(x, batch.octant_links) for each in (layer, stock)}
    torch.testing.assert_close(*outputs.values())
    slopes = (torch.autograd.grad(output.sin().sum(), [x, *each.parameters()]) for each, output in outputs.items())
    torch.testing.assert_close(*slopes, atol=1e-4, rtol=1e-4)


def test_associations_are_doubly_stochastic_and_the_first_deformation_is_none():
    torch.manual_seed(0)
    start, goal, settings = plain_patches(sphere(2), 12), plain_patches(sphere(3), 12), Settings(temperature=0.2)
    batch, shape = Batch.of([Octants.of(start), Octants.of(goal)], CPU), Deformable.of(start, CPU)
    associations = AssociationNetwork(settings)(batch)
    sums = [associations.sum(1), associations.sum(2)]
    torch.testing.assert_close(sums, [torch.ones(1, 12)] * 2, atol=0.02, rtol=0)
    torch.testing.assert_close(shape.deform(DeformationNetwork(settings)(batch, associations))[0], shape.vertices)


def test_no_tensor_is_left_on_the_cpu():
    """Torch's data-less device stands in for a GPU: mixing it with the CPU raises."""
    patches, settings, device = plain_patches(sphere(1), 5), Settings(), torch.device("meta")
    batch, shape = Batch.of([Octants.of(patches)] * 3, device), Deformable.of(patches, device)
    associations = AssociationNetwork(settings).to(device)(batch)
    motions = DeformationNetwork(settings).to(device)(batch, associations)
    mismatch = losses.match_loss(associations, batch.centres[1:], shape.centres(shape.deform(motions)))
    assert (mismatch + losses.permutation_loss(associations) + losses.rigidity_loss(shape, motions)).device == device
