"""Choose where torch computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from topomatch.arrays import Floats
from topomatch.errors import TopoMatchError


def choose_device(name: str) -> torch.device:
    """The named device, checked; ``auto`` is CUDA, else MPS, else the CPU."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise TopoMatchError(
            f"The device {name!r} is not available to this build of torch. Use auto or cpu, or install torch for it."
        ) from error
    return device


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """For small problems that are solved side by side. It also makes their rounding the same on any number of cores."""
    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


def to_tensor(values: Floats, device: torch.device) -> torch.Tensor:
    """Single precision, which is all that MPS has."""
    return torch.from_numpy(values.astype("float32", order="C")).to(device)


def to_array(values: torch.Tensor) -> Floats:
    return values.detach().cpu().numpy().astype("float64")
