"""The choice of a device, on a machine with no GPU. GPUs are imitated."""

import time

import pytest
import torch

from shapes import sphere
from topomatch import Settings, TopoMatchError, match
from topomatch.compute import threads
from topomatch.compute.devices import check_device, on_one_thread

pytestmark = pytest.mark.skipif(
    torch.cuda.is_available() or torch.backends.mps.is_available(), reason="needs a machine with no GPU"
)
NO_CODE = "CUDA error: no kernel image is available for execution on the device"


def imitate_cards(monkeypatch, *errors, is_available=True):
    """One card for each error that it raises, or for None if it works."""
    zeros = torch.zeros

    def allocate(*shape, device="cpu", **more):
        if torch.device(device).type == "cuda" and (error := errors[torch.device(device).index or 0]):
            raise RuntimeError(f"{error}\nFor debugging consider passing CUDA_LAUNCH_BLOCKING=1")
        return zeros(*shape, **more)

    monkeypatch.setattr(torch, "zeros", allocate)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: is_available)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(errors))
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: f"Card {device.index}")


def test_no_gpu_is_no_cause_for_a_warning_unless_one_was_asked_for(monkeypatch):
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)  # as PyPI's torch for Linux is
    assert check_device("auto") == ("cpu", "CPU", [])
    monkeypatch.setenv("TOPOMATCH_EXPECT_CUDA", "1")
    assert "The GPU could not be used" in check_device("auto").warnings[0].text
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: False)
    assert "Set Up Again" in check_device("auto").warnings[0].text


def test_the_first_card_that_works_is_taken(monkeypatch):
    imitate_cards(monkeypatch, NO_CODE, None)
    assert check_device("auto") == ("cuda:1", "Card 1", [])
    with pytest.raises(TopoMatchError, match=rf"\({NO_CODE}\)"):
        check_device("cuda")


def test_a_card_whose_driver_is_too_old_is_named(monkeypatch):
    imitate_cards(monkeypatch, "The NVIDIA driver on your system is too old.", is_available=False)
    assert "(The NVIDIA driver on your system is too old)" in check_device("auto").warnings[0].text
    assert check_device("cpu").warnings == []


def test_a_gpu_that_is_announced_but_does_not_work_is_passed_over(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert check_device("auto").name == "cpu"


def test_a_match_says_that_it_fell_back_to_the_cpu(monkeypatch):
    imitate_cards(monkeypatch, NO_CODE)
    egg = sphere(2).with_vertices(sphere(2).vertices * (1, 2, 3))
    report = match(egg, egg, settings=Settings(quality="draft")).report
    assert (report["device"], report["device_label"]) == ("cpu", "CPU")
    assert sum(f"({NO_CODE}), so this ran on the CPU" in warning for warning in report["warnings"]) == 1


@pytest.mark.parametrize("kind", ["mps", "cuda"])
def test_a_gpu_is_probed_and_used_by_one_thread_at_a_time(monkeypatch, kind):
    inside, counts = [], []

    def visit(*_, **__):
        inside.append(None)
        time.sleep(0.005)
        counts.append(len(inside))
        inside.pop()
        return torch.ones(2, 2)

    def use():
        with on_one_thread(torch.device(kind)):
            visit()

    imitate_cards(monkeypatch, None)
    monkeypatch.setattr(torch, "zeros", visit)
    monkeypatch.setattr(threads, "core_count", lambda: 4)
    threads.in_parallel(lambda job: job(), [use, lambda: check_device("auto"), lambda: check_device(kind)] * 4)
    assert counts == [1] * 12
