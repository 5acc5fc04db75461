"""Run tasks on a Dask cluster. Dask waits for ever for what is missing, so every wait here watches the cluster."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from topomatch.batch.pool import DIED, MOST_WORKERS, LocalPool, Pool, call_guarded
from topomatch.compute.threads import core_count
from topomatch.errors import TopoMatchError
from topomatch.version import __version__

CONNECT_SECONDS = 10
POLL_SECONDS = 1
# Dask hangs on a task that it cannot unpickle. So it is given only text and bytes, for Python's own ``eval``.
ASK_VERSION = "__import__('topomatch').__version__"
RUN_TASK = f"__import__('importlib').import_module('{__name__}').run_task(task)"


class DaskPool(Pool):
    """The scheduler itself runs a dead worker's tasks again elsewhere."""

    def __init__(self, address: str, size: int | None) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise TopoMatchError("--scheduler needs Dask. Install TopoMatch with its extra 'cluster'.") from None
        for name in ("distributed", "distributed.client"):  # they log a traceback for each broken connection
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TopoMatchError(f"No Dask scheduler answers at {address}. Start one, or check the address.") from error
        self._address, self._wanted_size, self.size = address, size, size or 2
        self._patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        self._checked: set[str] = set()

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        task = pickle.dumps((function, arguments))
        with self._noting_failure():
            if not self.failure:
                self._await_workers()
                return self._client.submit(eval, RUN_TASK, {"task": task}, pure=False)
        return self.failure

    def _outcome(self, future: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        from distributed import KilledWorker

        while not self.failure:
            answer = None
            with self._noting_failure():
                try:
                    with suppress(TimeoutError):
                        answer = future.result(self._patience if future.done() else POLL_SECONDS)
                except KilledWorker:
                    return TopoMatchError(DIED)
                except (ImportError, AttributeError):  # a worker that has just joined cannot run RUN_TASK
                    self._await_workers()
                    raise
                if answer is None:
                    self._await_workers()
                else:
                    self._check_newcomers()  # one of them may have given the answer
                    return pickle.loads(answer)
        return self.failure

    def _await_workers(self) -> None:
        deadline = time.monotonic() + self._patience
        while not self._check_newcomers():
            if time.monotonic() > deadline:
                raise TopoMatchError(
                    f"The Dask scheduler at {self._address} has had no workers for {self._patience:g} seconds. "
                    f"Start some with 'dask worker {self._address}'."
                )
            time.sleep(POLL_SECONDS)

    def _check_newcomers(self) -> bool:
        """Refuse a worker that does not have this version. Returns whether there are any that do."""
        threads, versions = self._client.nthreads(callback_timeout=self._patience), {}
        self.size = self._wanted_size or max(2, sum(threads.values()))
        if new := sorted(threads.keys() - self._checked):
            with suppress(TimeoutError):
                versions = self._client.run(
                    eval, ASK_VERSION, workers=new, on_error="return", callback_timeout=self._patience
                )
        for worker, version in versions.items():
            if version == __version__:
                self._checked.add(worker)
            elif not isinstance(version, OSError):  # else it is leaving
                has = f"has TopoMatch {version}" if isinstance(version, str) else f"cannot import TopoMatch ({version})"
                raise TopoMatchError(
                    f"The Dask worker at {worker} {has}. Install TopoMatch {__version__} there, and restart it."
                )
        return not self._checked.isdisjoint(threads)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except TopoMatchError as error:
            self.failure = error
        except Exception as error:  # what Dask raises depends on the moment at which the connection broke
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                message = f"The Dask scheduler at {self._address} was lost. Check it and the network."
            else:
                message = (
                    f"The Dask cluster at {self._address} failed ({type(error).__name__}: {error}). "
                    "Install the same Python, Dask and TopoMatch on every machine."
                )
            self.failure = TopoMatchError(message)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(CONNECT_SECONDS)


def run_task(task: bytes) -> bytes:
    """On a worker: the pickled result of a pickled function and its arguments."""

    def run() -> Any:
        function, arguments = pickle.loads(task)
        return function(*arguments)

    return pickle.dumps(call_guarded(run))


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """A cluster's workers if there is a ``scheduler``, else processes on this machine."""
    if workers is not None and workers < 1:
        raise TopoMatchError(f"--workers cannot be {workers}. Use 1 or more.")
    pool = DaskPool(scheduler, workers) if scheduler else LocalPool(min(workers or core_count(), MOST_WORKERS))
    try:
        yield pool
    finally:
        pool.close()
