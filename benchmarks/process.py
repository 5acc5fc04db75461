"""Run a command as a whole process, and measure it. Needs a POSIX system."""

import os
import subprocess
import sys
import time
from pathlib import Path


def measured(*command: str | Path) -> tuple[float, float]:
    """Wall seconds and peak gigabytes of ``python *command``, or of its largest child."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - began, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
