"""Run tasks on worker processes, in order and a few at a time. A task that fails or kills its worker fails alone."""

import multiprocessing
import os
import platform
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from topomatch.errors import TopoMatchError

Label = TypeVar("Label")
MOST_WORKERS = 61 if sys.platform == "win32" else 1024  # Windows cannot wait for more processes at once
DIED = "The worker process died twice on this, perhaps for lack of memory. Use fewer --workers, or a smaller mesh."
REINSTALL = "Install the Visual C++ Redistributable." if sys.platform == "win32" else "Install the engine again."


class Pool:
    """Tasks carry their meshes and return their results, so workers need no shared disk."""

    size: int
    failure: TopoMatchError | None = None  # why the pool can run no more; the result of every task from then on

    def results(self, function: Callable[..., Any], tasks: Iterable[tuple[Label, Any]]) -> Iterator[tuple[Label, Any]]:
        """For each (label, arguments): (label, result or TopoMatchError).

        Where the arguments are not a tuple, there is nothing to run and they are the result.
        """
        waiting: deque[tuple[Label, Any, Any]] = deque()

        def oldest() -> tuple[Label, Any]:
            label, arguments, future = waiting.popleft()
            return label, arguments if future is None else self._outcome(future, function, arguments)

        for label, arguments in tasks:
            waiting.append(
                (label, arguments, self._submit(function, arguments) if isinstance(arguments, tuple) else None)
            )
            if len(waiting) > self.size:
                yield oldest()
        while waiting:
            yield oldest()

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    def _outcome(self, future: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class LocalPool(Pool):
    def __init__(self, size: int) -> None:
        self.size, self._others = size, set(multiprocessing.active_children())
        self._executor = self._new_executor(size)

    def _new_executor(self, size: int) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _start_worker)

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with _single_threaded_children():
            try:
                return self._executor.submit(call_guarded, function, *arguments)
            except BrokenProcessPool:
                self._executor = self._new_executor(self.size)
                return self._executor.submit(call_guarded, function, *arguments)

    def _outcome(self, future: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            return future.result()
        except BrokenProcessPool:  # one death ends all running tasks: try each alone, to blame the right one
            with _single_threaded_children(), self._new_executor(1) as alone:
                try:
                    return alone.submit(call_guarded, function, *arguments).result()
                except BrokenProcessPool:
                    return TopoMatchError(DIED)

    def close(self) -> None:
        for child in set(multiprocessing.active_children()) - self._others:
            child.kill()
        self._executor.shutdown(cancel_futures=True)


@contextmanager
def _single_threaded_children() -> Iterator[None]:
    """One process a core, one thread a process. Libraries read this when they load, so it is set before the start."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "IGL_NUM_THREADS")
    before = {name: os.environ[name] for name in names if name in os.environ}
    os.environ.update(dict.fromkeys(names, "1"))
    try:
        yield
    finally:
        for name in names:
            del os.environ[name]
        os.environ.update(before)


def _start_worker() -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=follow_parent, daemon=True).start()


def call_guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or a TopoMatchError for whatever went wrong."""
    try:
        return function(*arguments)
    except TopoMatchError as error:
        return TopoMatchError(str(error))
    except MemoryError:
        return TopoMatchError("The worker ran out of memory on this. Use fewer --workers, or a smaller mesh.")
    except (ImportError, OSError) as error:  # tasks open no files but the libraries'
        return TopoMatchError(f"A library cannot be loaded on {platform.node()} ({error}). {REINSTALL}")
    except Exception as error:  # one odd mesh must not end a run of hundreds
        return TopoMatchError(f"The engine failed on this ({type(error).__name__}: {error}). Remesh it, and run again.")
