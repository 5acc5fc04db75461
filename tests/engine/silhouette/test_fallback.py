"""A broken nvdiffrast. It is imitated, and the CPU stands in for its GPU."""

import sys

import pytest
import torch

from shapes import sphere
from topomatch.compute import devices
from topomatch.silhouette.loss import Silhouettes

STAND_IN = """
import torch

def reach(stage):
    if stage == {stage!r}:
        raise {error}(stage + " failed\\nand more")

class RasterizeCudaContext:
    def __init__(self, device):
        reach("context")

def rasterize(context, clip, faces, resolution):
    reach("drawing")
    return torch.ones(len(clip), *resolution, 4), None

def antialias(covered, raster, clip, faces):
    if clip.requires_grad:
        clip.register_hook(lambda gradient: reach("gradient"))
    return covered * clip[..., :2].square().mean()

reach("import")
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(stage, error="RuntimeError"):
        (tmp_path / "nvdiffrast").mkdir()
        (tmp_path / "nvdiffrast" / "__init__.py").touch()
        (tmp_path / "nvdiffrast" / "torch.py").write_text(STAND_IN.format(stage=stage, error=error))
        monkeypatch.syspath_prepend(tmp_path)

    monkeypatch.setattr(devices, "to_tensor", lambda values, _: torch.tensor(values).float())
    yield write
    for name in ("nvdiffrast", "nvdiffrast.torch", "topomatch.silhouette.cuda"):
        sys.modules.pop(name, None)


def measure(device):
    ball = sphere(2)
    goal, vertices = Silhouettes(ball, torch.device(device)), torch.tensor(0.8 * ball.vertices, requires_grad=True)
    (loss := goal.loss(vertices, ball)).backward()
    return loss.item(), vertices.grad, goal.warning


@pytest.mark.parametrize(
    ("stage", "error"),
    [("import", "ImportError"), ("context", "OSError"), ("drawing", "TypeError"), ("gradient", "RuntimeError")],
)
def test_the_cpu_takes_over_with_a_warning(install, stage, error):
    install(stage, error)
    (loss, gradient, warning), expected = measure("cuda"), measure("cpu")
    assert (loss, gradient.tolist(), expected[2]) == (expected[0], expected[1].tolist(), None)
    assert f"does not work ({stage} failed)" in warning.text


def test_one_that_works_is_used(install):
    install(None)
    loss, gradient, warning = measure("cuda")
    assert warning is None
    assert loss != measure("cpu")[0]
    assert (gradient * torch.tensor(sphere(2).vertices)).sum() < 0  # the ball has to grow
