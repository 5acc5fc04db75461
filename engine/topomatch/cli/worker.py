"""The add-on's child process: runs one command for each line of its input, so that imports are paid once.

Each line is a JSON list of the arguments of ``topomatch``, or "finish" to end a long run with its best result.
The process ends when its input closes, even in the middle of a command, so it never outlives Blender. It also
ends after a quiet spell, to free its memory.
"""

import json
import os
import queue
import threading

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
    try:
        while main(json.loads(pending.get(timeout=IDLE_SECONDS))) != INTERRUPTED:
            pass
    except queue.Empty:
        pass


if __name__ == "__main__":
    serve()
