"""A child process that is watched without threads: it writes to a file, and Blender reads what is new."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import bpy

from ..jobs import UserError
from . import human_data
from .environment import ADDON_FOLDER

ENGINE_SOURCE = ADDON_FOLDER / "engine"


class Child:
    def __init__(self, command: Sequence[str | Path], log: Path, variables: dict[str, str] | None = None) -> None:
        self._log, self._partial = log, b""
        with log.open("ab") as output:
            self._offset = output.tell()
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    env=_environment() | (variables or {}),
                    start_new_session=True,  # so that its own children can be stopped with it; ignored on Windows
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            except OSError as error:
                raise UserError(
                    f"{command[0]} cannot be started: {error.strerror}. Check the engine in the add-on's preferences."
                ) from error

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def send(self, line: str) -> None:
        assert self._process.stdin is not None
        with _surviving_a_broken_pipe():
            self._process.stdin.write(line.encode() + b"\n")
            self._process.stdin.flush()

    def new_lines(self) -> list[str]:
        """The whole lines written since the last call."""
        with self._log.open("rb") as output:
            output.seek(self._offset)
            *lines, self._partial = (self._partial + output.read()).split(b"\n")
            self._offset = output.tell()
        return [line.decode(errors="replace").strip() for line in lines if line.strip()]

    def kill(self) -> None:
        """End the process and all that it started."""
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self.exit_code is None:
            tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
            with suppress(OSError):  # a company's policy may forbid it
                subprocess.run(tree, capture_output=True, check=False, creationflags=subprocess.CREATE_NO_WINDOW)
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with _surviving_a_broken_pipe():
            self._process.stdin.close()


def expect_cuda(expected: bool) -> dict[str, str]:
    """The variable that makes the engine warn if it finds no NVIDIA card at all."""
    return {"TOPOMATCH_EXPECT_CUDA": "1" if expected else ""}


@contextmanager
def _surviving_a_broken_pipe() -> Iterator[None]:
    """A child that has died shows in its exit code. Unlike Python, Blender would be ended by the signal."""
    with ExitStack() as stack, suppress(OSError):
        if sys.platform != "win32" and signal.getsignal(signal.SIGPIPE) == signal.SIG_DFL:
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGPIPE, signal.SIG_DFL)
        yield


def _environment() -> dict[str, str]:
    """Blender's environment, with the engine's source in place of Blender's own Python paths."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONHOME"}
    environment |= {"PYTHONPATH": str(ENGINE_SOURCE), "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1", "PYTHONSAFEPATH": "1"}
    environment["TOPOMATCH_DATA"] = str(human_data.folder())
    if not bpy.app.online_access:
        environment["HF_HUB_OFFLINE"] = "1"
    if sys.platform == "win32":
        system = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32")
        environment |= _runtime_variables(Path(bpy.app.binary_path).absolute().parent / "blender.crt", system)
    return environment


def _runtime_variables(blenders: Path, system: Path) -> dict[str, str]:
    """Lend the engine Blender's C++ runtime on Windows.

    Windows searches ``PATH`` for what python.exe itself needs, but Python does not for its modules. For those the
    engine adds ``TOPOMATCH_C_RUNTIME`` to the search. That folder comes before the system's, so it is named only if the
    system's runtime is missing or incomplete: torch may need a newer one than Blender's.
    """
    variables = {"PATH": os.pathsep.join([os.environ.get("PATH", ""), str(blenders)])}
    parts = [*blenders.glob("msvcp140*.dll"), *blenders.glob("vcruntime140*.dll")]
    if not all((system / part.name).exists() for part in parts):
        variables["TOPOMATCH_C_RUNTIME"] = str(blenders)
    return variables
