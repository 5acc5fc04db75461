"""Choose where torch computes."""

from collections.abc import Callable, Iterable

import torch

from topomatch.arrays import Floats
from topomatch.compiled import Item, Result, in_parallel
from topomatch.errors import TopoMatchError


def choose_device(name: str) -> torch.device:
    """The named device, checked; ``auto`` is the first that works of CUDA, MPS and the CPU."""
    if name == "auto":
        present = ["cuda"] * torch.cuda.is_available() + ["mps"] * torch.backends.mps.is_available()
        return torch.device(next(filter(_works, present), "cpu"))
    if not _works(name):
        raise TopoMatchError(
            f"The device {name!r} is not available to this build of torch. Use auto or cpu, or install torch for it."
        )
    return torch.device(name)


def _works(name: str) -> bool:
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError):
        return False
    return True


def in_parallel_with_torch(
    function: Callable[[Item], Result], items: Iterable[Item], device: torch.device
) -> list[Result]:
    """``in_parallel`` for small problems in torch. One thread each also makes their rounding the same on any cores."""
    if device.type == "mps":  # it aborts the process when two threads use it at once
        return [function(item) for item in items]

    def alone(item: Item) -> Result:
        torch.set_num_threads(1)  # each thread has its own count
        return function(item)

    usual = torch.get_num_threads()
    try:
        return in_parallel(alone, items)
    finally:
        torch.set_num_threads(usual)


def to_tensor(values: Floats, device: torch.device) -> torch.Tensor:
    """Single precision, which is all that MPS has."""
    return torch.from_numpy(values.astype("float32", order="C")).to(device)


def to_array(values: torch.Tensor) -> Floats:
    return values.detach().cpu().numpy().astype("float64")
