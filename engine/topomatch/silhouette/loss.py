"""The silhouette loss for torch, and the choice of its back end."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.compute.device_report import first_line
from topomatch.compute.devices import to_array
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.silhouette.cpu import CpuSilhouettes
from topomatch_exchange.warning import WarningRecord

if TYPE_CHECKING:
    from topomatch.silhouette.cuda import CudaSilhouettes

BROKEN = WarningRecord(
    "broken_nvdiffrast",
    "note",
    "The nvdiffrast that is installed does not work ($details), so silhouettes were drawn on the slower CPU.",
    "Build it again for torch $names, or remove it.",
)


class Silhouettes:
    """A goal's silhouettes. nvdiffrast draws them until it fails; from then on the compiled back end does."""

    def __init__(self, goal: Mesh, device: torch.device, cameras: Cameras | None = None) -> None:
        self.warning: WarningRecord | None = None
        self._goal, self._cameras, self._device = goal, cameras or Cameras.around(goal), device
        self._tries_nvdiffrast = device.type == "cuda" and find_spec("nvdiffrast") is not None

    def loss(self, vertices: Tensor, mesh: Mesh, views: Ints | None = None) -> Tensor:
        """l_sil: the mean absolute difference of blurred silhouettes, between the goal and ``mesh`` at ``vertices``.

        It is taken over some ``views``, or over all.
        """
        if self._tries_nvdiffrast:
            try:
                return _WithGradient.apply(vertices, *self._cuda.loss_and_gradient(vertices, mesh, views))
            except Exception as error:  # it is built on the user's machine, and can fail in any way
                self._tries_nvdiffrast = False
                self.warning = BROKEN.about(names=[torch.__version__], details=[first_line(error)])
        return _WithGradient.apply(vertices, *self._cpu.loss_and_gradient(to_array(vertices), mesh, views))

    @cached_property
    def _cuda(self) -> "CudaSilhouettes":
        from topomatch.silhouette.cuda import CudaSilhouettes

        return CudaSilhouettes(self._goal, self._cameras, self._device)

    @cached_property
    def _cpu(self) -> CpuSilhouettes:
        return CpuSilhouettes(self._goal, self._cameras)


class _WithGradient(torch.autograd.Function):
    """A value whose gradient is already known."""

    @staticmethod
    def forward(context: Any, vertices: Tensor, value: float, gradient: Floats | Tensor) -> Tensor:
        context.gradient = torch.as_tensor(gradient).to(vertices.dtype).to(vertices.device)
        return vertices.new_tensor(value)

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        return outer * context.gradient, None, None
