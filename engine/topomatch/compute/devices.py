"""Choose where torch computes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch

from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError

_MPS = threading.Lock()  # it aborts the process when two threads use it at once
_COUNTS = threading.Lock()
_usual_threads: list[int] = []  # what torch had before the first of the jobs now running, once for each of them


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


@contextmanager
def on_one_thread(device: torch.device) -> Iterator[None]:
    """Run torch on one thread, so that several small problems run side by side and round alike on any machine."""
    with _COUNTS:
        own = torch.get_num_threads()  # each thread has its own count; a new one takes the last that was set
        _usual_threads.append(_usual_threads[0] if _usual_threads else own)
        torch.set_num_threads(1)
    try:
        with _MPS if device.type == "mps" else nullcontext():
            yield
    finally:
        with _COUNTS:
            torch.set_num_threads(_usual_threads.pop())


def to_tensor(values: Floats, device: torch.device) -> torch.Tensor:
    """Single precision, which is all that MPS has."""
    return torch.from_numpy(values.astype("float32", order="C")).to(device)


def to_array(values: torch.Tensor) -> Floats:
    return values.detach().cpu().numpy().astype("float64")
