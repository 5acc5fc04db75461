"""The add-on's child process: runs one command for each line of its input, so that imports are paid once.

Each line is a JSON list of the arguments of ``topomatch``; or "finish", to end a long run with its best result; or
"load", to load what a match needs until a command comes.
The process ends when its input closes, even in the middle of a command, so it never outlives Blender. It also
ends after a quiet spell, to free its memory.
"""

import json
import os
import queue
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress

from topomatch.cli.console import Console
from topomatch.cli.run import INTERRUPTED, main
from topomatch.compute.threads import tune_process

IDLE_SECONDS = 900


def serve() -> None:
    tune_process()
    # On Windows, a thread that waits on standard input blocks the loading of libraries. So it waits on a copy.
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    pending: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in requests:
            if json.loads(line) == "finish":
                Console.finish_early.set()
            else:
                pending.put(line)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty):
        while True:
            if (request := json.loads(pending.get(timeout=IDLE_SECONDS))) == "load":
                load(is_wanted=lambda: not pending.empty())
            elif main(request) == INTERRUPTED:
                return


class _WantedError(Exception):
    """A command is waiting."""


def load(is_wanted: Callable[[], bool]) -> None:
    """Import the engine and torch, and read the kernels, by matching a small egg. Give way as soon as ``is_wanted``."""

    def give_way(_: object = None) -> None:
        if is_wanted():
            raise _WantedError

    with suppress(_WantedError), warnings.catch_warnings(action="ignore"):
        give_way()
        import numpy as np
        from scipy.spatial import ConvexHull

        from topomatch.pipeline import match

        points = np.random.default_rng(0).normal(size=(200, 3))
        points *= (1, 2, 3) / np.linalg.norm(points, axis=1, keepdims=True)
        egg = points, ConvexHull(points).simplices
        match(egg, egg, quality="draft", device="cpu", progress=give_way)


if __name__ == "__main__":
    serve()
