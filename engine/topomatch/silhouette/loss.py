"""The interface of the silhouette loss, and the choice of its back end."""

from importlib.util import find_spec
from typing import Protocol

import torch
from torch import Tensor

from topomatch.mesh.core import Mesh
from topomatch.silhouette.cameras import Cameras
from topomatch.silhouette.cpu import CpuSilhouettes


class Silhouettes(Protocol):
    def loss(self, vertices: Tensor, mesh: Mesh) -> Tensor:
        """l_sil: the mean absolute difference of blurred silhouettes, between the goal and ``mesh`` at ``vertices``."""


def silhouettes_of(goal: Mesh, device: torch.device, cameras: Cameras | None = None) -> Silhouettes:
    """nvdiffrast on a CUDA device where it is installed, and the compiled back end otherwise."""
    cameras = cameras or Cameras.around(goal)
    if device.type == "cuda" and find_spec("nvdiffrast"):
        from topomatch.silhouette.cuda import CudaSilhouettes

        return CudaSilhouettes(goal, cameras, device)
    return CpuSilhouettes(goal, cameras)
