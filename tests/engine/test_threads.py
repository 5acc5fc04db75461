import threading

import pytest
import torch

from topomatch import compiled
from topomatch.caching import cached_property
from topomatch.compiled import in_parallel
from topomatch.devices import choose_device, in_parallel_with_torch


@pytest.fixture(autouse=True)
def several_cores(monkeypatch):
    monkeypatch.setattr(compiled, "core_count", lambda: 4)


def test_nested_calls_keep_their_order():
    table = in_parallel(lambda i: in_parallel(lambda j: 10 * i + j, range(9)), range(9))
    assert table == [[10 * i + j for j in range(9)] for i in range(9)]


def test_a_failure_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda k: 1 / k, [3, 2, 0, 1])


def test_two_objects_work_out_their_properties_at_the_same_time():
    both = threading.Barrier(2, timeout=20)

    class Slow:
        @cached_property
        def place(self):
            return both.wait()

    pair = [Slow(), Slow()]
    assert sorted(in_parallel(lambda slow: slow.place, pair)) == sorted(slow.place for slow in pair) == [0, 1]


def test_torch_gets_its_threads_back_and_mps_sees_only_one():
    usual = torch.get_num_threads()
    assert in_parallel_with_torch(lambda _: torch.get_num_threads(), range(4), torch.device("cpu")) == [1] * 4
    assert torch.get_num_threads() == usual
    assert set(in_parallel_with_torch(lambda _: threading.get_ident(), range(50), torch.device("mps"))) == {
        threading.get_ident()
    }


@pytest.mark.skipif(
    torch.cuda.is_available() or torch.backends.mps.is_available(), reason="needs a machine with no GPU"
)
def test_a_gpu_that_is_announced_but_does_not_work_is_passed_over(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert choose_device("auto").type == "cpu"
