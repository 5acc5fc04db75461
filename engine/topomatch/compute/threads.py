"""Spread work over the cores.

Threads run whole kernels side by side. That keeps results independent of the core count, and keeps numba's
thread pool from fighting torch's.
"""

import ctypes
import gc
import os
import platform
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar, cast

Item = TypeVar("Item")
Result = TypeVar("Result")
M_ARENA_MAX = -8  # as in malloc.h


def tune_process() -> None:
    """Settings for a process that runs nothing but the engine. Call it before numpy loads."""
    gc.set_threshold(200_000)  # importing torch makes many objects and no garbage
    sys.setswitchinterval(0.0005)  # a thread that is back from a short kernel would wait ten times as long for the lock
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the engine's cores
    if platform.libc_ver()[0] == "glibc":  # with an arena for each thread, none could use what another has freed
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def core_count() -> int:
    """The cores this process may use; ``OMP_NUM_THREADS`` lowers it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdigit() and int(limit) > 0 else cores


@cache
def _helpers() -> ThreadPoolExecutor:
    """The thread pool. It is kept, because a new thread shares its creator's core for longer than a task takes."""
    return ThreadPoolExecutor(os.cpu_count(), "topomatch")


if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[function(item) for item in items]``, on all cores. The caller works too, so calls may be nested."""
    waiting, results = deque(enumerate(items)), dict[int, Result]()

    def work() -> None:
        try:
            while task := _take_next(waiting):
                results[task[0]] = function(task[1])
        finally:
            waiting.clear()  # after a failure, no more is started

    helpers = [_helpers().submit(work) for _ in range(min(core_count(), len(waiting)) - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[k] for k in sorted(results)]


def side_by_side(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    return cast(tuple[Item, Result], tuple(in_parallel(lambda work: work(), (first, second))))


def _take_next(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
