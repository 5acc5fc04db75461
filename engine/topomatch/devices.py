"""Choose where torch computes."""

from collections.abc import Callable, Iterable

import torch

from topomatch.arrays import Floats
from topomatch.compiled import Item, Result, in_parallel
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


def in_parallel_with_torch(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``in_parallel`` for small problems in torch. One thread each also makes their rounding the same on any cores."""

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
