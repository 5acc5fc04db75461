"""The interface of the silhouette loss, and the choice of its back end."""

from importlib.util import find_spec
from typing import Any, Protocol

import torch
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.devices import to_array
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.silhouette.cpu import CpuSilhouettes


class Silhouettes(Protocol):
    def loss(self, vertices: Tensor, mesh: Mesh, views: Ints | None = None) -> Tensor:
        """l_sil: the mean absolute difference of blurred silhouettes, between the goal and ``mesh`` at ``vertices``.

        It is taken over some ``views``, or over all.
        """


def silhouettes_of(goal: Mesh, device: torch.device, cameras: Cameras | None = None) -> Silhouettes:
    """nvdiffrast on a CUDA device where it is installed, and the compiled back end otherwise."""
    cameras = cameras or Cameras.around(goal)
    if device.type == "cuda" and find_spec("nvdiffrast"):
        from topomatch.silhouette.cuda import CudaSilhouettes

        return CudaSilhouettes(goal, cameras, device)
    return _Compiled(CpuSilhouettes(goal, cameras))


class _Compiled:
    def __init__(self, goal: CpuSilhouettes) -> None:
        self._goal = goal

    def loss(self, vertices: Tensor, mesh: Mesh, views: Ints | None = None) -> Tensor:
        return _WithGradient.apply(vertices, *self._goal.loss_and_gradient(to_array(vertices), mesh, views))


class _WithGradient(torch.autograd.Function):
    """A value whose gradient is already known."""

    @staticmethod
    def forward(context: Any, vertices: Tensor, value: float, gradient: Floats) -> Tensor:
        context.gradient = torch.from_numpy(gradient).to(vertices.dtype).to(vertices.device)
        return vertices.new_tensor(value)

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer * context.gradient, None, None
