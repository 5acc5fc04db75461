from importlib.util import find_spec

import numpy as np
import pytest
import torch
from scipy.ndimage import convolve1d

from shapes import sheet, sphere, torus
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.raster import nearest_faces
from topomatch.silhouette.loss import Silhouettes

HAS_CUDA = torch.cuda.is_available() and find_spec("nvdiffrast")


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.skipif(not HAS_CUDA, reason="needs nvdiffrast"))])
def device(request):
    return torch.device(request.param)


def loss(goal, vertices, mesh, device):
    return float(goal.loss(torch.tensor(vertices, device=device), mesh))


def test_two_discs_differ_by_the_ring_between_them(device):
    ball = sphere(4)
    goal = Silhouettes(ball, device)
    assert loss(goal, ball.vertices, ball, device) == pytest.approx(0, abs=1e-6)
    assert loss(goal, 0.8 * ball.vertices, ball, device) == pytest.approx(np.pi * (1 - 0.64) / 2.2**2, rel=0.01)


@pytest.mark.parametrize("mesh", [torus(), sheet()], ids=["overlapping", "open"])
def test_the_loss_agrees_with_painted_triangles(mesh, device):
    cameras = Cameras.around(mesh, views=70, pixels=128)
    bent = mesh.vertices + 0.2 * np.sin(3 * mesh.vertices[:, [1, 2, 0]])

    def painted(vertices, axes):
        pixels = np.c_[((vertices - cameras.centre) @ axes.T + 1) * 64 - 0.5, np.zeros(len(vertices))]
        image = (nearest_faces(pixels, mesh.faces, 128)[0] < 0).astype(float)
        return convolve1d(convolve1d(image, cameras.blur, 0), cameras.blur, 1)

    expected = np.mean([abs(painted(bent, axes) - painted(mesh.vertices, axes)) for axes in cameras.axes])
    assert loss(Silhouettes(mesh, device, cameras), bent, mesh, device) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("frequency", [1, 3])
def test_the_gradient_agrees_with_finite_differences(frequency, device):
    ring = torus()
    goal, start = Silhouettes(ring, device), ring.vertices * [0.9, 0.8, 1.3] + 0.05
    vertices = torch.tensor(start, device=device, requires_grad=True)
    goal.loss(vertices, ring).backward()
    step = 2e-3 * np.sin(frequency * start)
    measured = (loss(goal, start + step, ring, device) - loss(goal, start - step, ring, device)) / 2
    assert (vertices.grad.cpu().numpy() * step).sum() == pytest.approx(measured, rel=0.05)


def test_the_loss_over_all_views_is_the_mean_of_those_over_some(device):
    ring = torus()
    goal, vertices = Silhouettes(ring, device), torch.tensor(ring.vertices * [1, 0.7, 2], device=device)
    halves = [float(goal.loss(vertices, ring, np.arange(first, 50, 2))) for first in (0, 1)]
    assert halves[0] != halves[1]
    assert np.mean(halves) == pytest.approx(float(goal.loss(vertices, ring)))


def test_descent_turns_a_ball_into_an_ellipsoid(device):
    ball, axes = sphere(2), np.array([1.2, 0.6, 0.9])
    goal = Silhouettes(ball.with_vertices(ball.vertices * axes), device)
    vertices = torch.tensor(0.8 * ball.vertices, device=device, requires_grad=True)
    optimiser = torch.optim.Adam([vertices], 0.01)
    for _ in range(80):
        optimiser.zero_grad()
        goal.loss(vertices, ball).backward()
        optimiser.step()
    assert abs(np.linalg.norm(vertices.detach().cpu().numpy() / axes, axis=1) - 1).mean() < 0.03
