"""Choose where torch computes, and let one thread at a time use a GPU."""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import torch

from topomatch.compute.arrays import Floats
from topomatch.compute.device_report import Device, first_line
from topomatch.errors import TopoMatchError
from topomatch_exchange.warning import WarningRecord

NO_GPU = WarningRecord(
    "no_gpu",
    "note",
    "The GPU could not be used ($details), so this ran on the CPU, with as good a result.",
    "Check the GPU's driver and its free memory, or set the device to the CPU.",
)
NO_CUDA_BUILD = WarningRecord(
    "no_cuda_build",
    "note",
    "NVIDIA GPU is ticked, but the engine was set up without it, so this ran on the CPU.",
    "Click Set Up Again in the add-on's preferences.",
    action="set_up",
)

_GPU = threading.RLock()  # MPS aborts the process when two threads use it at once
_COUNTS = threading.Lock()
_usual_threads: list[int] = []  # what torch had before the first of the jobs now running, once for each of them


def check_device(name: str) -> Device:
    """The named device, checked; ``auto`` is the first that works of the CUDA devices, MPS and the CPU."""
    with exclusive_use(name):
        if name == "auto":
            return _first_that_works()
        if cause := _probe(name):
            raise TopoMatchError(
                f"The device {name!r} is not available to this build of torch ({cause}). Use auto or cpu, or install "
                "torch for it."
            )
        return _describe(name)


def _first_that_works() -> Device:
    """A machine with no GPU gets no warning, unless the add-on says that its user asked for one."""
    expected = bool(os.environ.get("TOPOMATCH_EXPECT_CUDA"))
    # Unlike is_available, device_count also sees a card whose driver is too old.
    cards = max(torch.cuda.is_available(), torch.cuda.device_count(), expected and torch.backends.cuda.is_built())
    causes = []
    for name in [f"cuda:{k}" if k else "cuda" for k in range(cards)] + ["mps"] * torch.backends.mps.is_available():
        if not (cause := _probe(name)):
            return _describe(name)
        causes.append(cause)
    return Device("cpu", "CPU", [NO_GPU.about(details=causes[:1])] if causes else [NO_CUDA_BUILD] * expected)


def _probe(name: str) -> str | None:
    """Why the device cannot compute, if it cannot. A card that the build has no code for can still allocate."""
    try:
        square = torch.zeros(2, 2, device=name) + 1
        (square @ square).cpu()
    except Exception as error:  # each back end has errors of its own
        return first_line(error)
    return None


def _describe(name: str) -> Device:
    device = torch.device(name)
    if device.type == "cuda":
        return Device(name, torch.cuda.get_device_name(device), [])
    return Device(name, "Apple GPU" if device.type == "mps" else device.type.upper(), [])


def exclusive_use(device: torch.device | str) -> AbstractContextManager[object]:
    """While this lasts, no other thread probes or uses a GPU. The CPU is shared."""
    return nullcontext() if str(device).startswith("cpu") else _GPU


@contextmanager
def on_one_thread(device: torch.device) -> Iterator[None]:
    """Run torch on one thread, so that several small problems run side by side and round alike on any machine."""
    with _COUNTS:
        own = torch.get_num_threads()  # each thread has its own count; a new one takes the last that was set
        _usual_threads.append(_usual_threads[0] if _usual_threads else own)
        torch.set_num_threads(1)
    try:
        with exclusive_use(device):
            yield
    finally:
        with _COUNTS:
            torch.set_num_threads(_usual_threads.pop())


def to_tensor(values: Floats, device: torch.device) -> torch.Tensor:
    """A tensor on the device, in single precision, since MPS has no double."""
    return torch.from_numpy(values.astype("float32", order="C")).to(device)


def to_array(values: torch.Tensor) -> Floats:
    return values.detach().cpu().numpy().astype("float64")
