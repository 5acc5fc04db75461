import numpy as np
import pytest
import torch
from scipy.ndimage import convolve1d

from shapes import joined, sphere, torus
from topomatch.mesh.cameras import gaussian
from topomatch.neural.field import Field, eikonal_loss, fit_field, sdf_loss
from topomatch.settings import Settings

SMALL = Settings(field_resolution=32, field_iterations=150, field_samples=20_000, field_batch=2000)
BALL = sphere().with_vertices(0.3 * sphere().vertices)


def test_sdf_and_eikonal_losses():
    assert sdf_loss(torch.tensor([1.0, -2]), torch.tensor([0.0, 1])) == 2
    assert float(eikonal_loss(torch.tensor([[3.0, 4, 0], [0, 0, 1]]))) == pytest.approx(16 / 2)


def test_smoothing_and_decay_losses_for_one_raised_node():
    field, volume = Field(BALL, SMALL), np.zeros((32, 32, 32))
    with torch.no_grad():
        for parameter in field.parameters():
            parameter.zero_()
        field.features[field.rows.view(32, 32, 32)[25, 16, 16], 3] = volume[25, 16, 16] = 2
    blurred = volume
    for axis in range(3):
        blurred = convolve1d(blurred, gaussian(3, 1), axis)
    assert field.smoothing_loss().item() == pytest.approx(((volume - blurred) ** 2).mean() / 8, rel=1e-4)
    assert field.decay_loss().item() == pytest.approx(4 / 32**3 / 8)


def test_the_smoothing_gradient_agrees_with_finite_differences():
    torch.manual_seed(0)
    field = Field(BALL, SMALL)
    field.smoothing_loss().backward()
    step, values = 1e-3 * torch.randn_like(field.features), []
    for share in (1, -2):
        field.features.data += share * step
        values.append(field.smoothing_loss().item())
    assert (field.features.grad * step).sum().item() == pytest.approx((values[0] - values[1]) / 2, rel=0.02)


def test_a_gap_that_is_narrower_than_a_voxel_gives_no_handle():
    ring = torus(0.3, 0.09)
    ends = np.arctan2(ring.vertices[:, 1], ring.vertices[:, 0])
    opened, kept = ring.part(abs(np.arctan2(*ring.face_centres[:, 1::-1].T)) < 2.9)
    angles, radii = ends[kept] * 3.13 / abs(ends[kept]).max(), np.hypot(*opened.vertices[:, :2].T)
    field = Field(
        opened.with_vertices(np.c_[radii * np.cos(angles), radii * np.sin(angles), opened.vertices[:, 2]]), SMALL
    )
    assert [field.surface(handles).genus for handles in (None, 1, 0)] == [1, 1, 0]


def test_fitting_moves_the_field_to_a_mesh():
    torch.manual_seed(0)
    field = Field(BALL, SMALL)
    fit_field(field, BALL.with_vertices(BALL.vertices * 0.9), SMALL, np.random.default_rng(0), lambda: True)
    assert np.linalg.norm(field.surface().vertices, axis=1) == pytest.approx(0.27, abs=0.006)


def test_open_and_overlapping_input_has_one_inside():
    holed, _ = BALL.part(BALL.face_centres[:, 2] < 0.28)
    surface = Field(joined(holed, BALL.with_vertices(BALL.vertices / 2 + [0.25, 0, 0])), SMALL).surface()
    assert (surface.genus, set(surface.valence)) == (0, {2})
    assert np.linalg.norm(surface.vertices, axis=1).min() > 0.25


def test_the_meshsdf_gradient_agrees_with_finite_differences():
    torch.manual_seed(0)
    field = Field(BALL, SMALL)
    torch.nn.init.normal_(field.mlp[-1].weight, std=0.01)
    direction = [1e-3 * (torch.randn_like(p) + (p is field.features)) for p in field.parameters()]

    def volume(mesh, vertices):
        return torch.linalg.det(vertices[mesh.faces]).sum() / 6

    def volume_after(step):
        with torch.no_grad():
            for parameter, change in zip(field.parameters(), direction, strict=True):
                parameter += step * change
        mesh = field.surface()
        return volume(mesh, torch.tensor(mesh.vertices)).item()

    mesh = field.surface()
    volume(mesh, field.on_surface(torch.tensor(mesh.vertices).float())).backward()
    predicted = sum((p.grad * change).sum().item() for p, change in zip(field.parameters(), direction, strict=True))
    assert predicted == pytest.approx((volume_after(1) - volume_after(-2)) / 2, rel=0.03)
