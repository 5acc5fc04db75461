"""Run the engine's commands in a worker process, which stays for a while to make the next one quick."""

import atexit
import json
import os
import shutil
import tempfile
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import bpy

from ..exchange import WarningRecord
from ..jobs import POLL_SECONDS, Job, Status, UserError
from . import failures, installer
from .child import Child, expect_cuda
from .environment import ADDON

PATIENCE_SECONDS = 60  # for a brief command, during which Blender does not respond


class _Worker:
    current: "_Worker | None" = None
    may_preload = True  # until a worker has been started; so one that dies or times out waits for the next job

    def __init__(self, python: Path, cuda: bool) -> None:
        self.python, self.cuda, _Worker.may_preload = python, cuda, False
        self.online = bpy.app.online_access
        self.folder = tempfile.TemporaryDirectory(prefix="topomatch-", ignore_cleanup_errors=True)
        output = Path(self.folder.name) / "output.txt"
        self.child = Child([python, "-m", "topomatch.cli.worker"], output, expect_cuda(cuda))


def preferences() -> bpy.types.AddonPreferences:
    return bpy.context.preferences.addons[ADDON].preferences


def named_interpreter() -> str:
    """The interpreter that the user chose instead of the add-on's own environment, or an empty string."""
    preferred = preferences().interpreter
    return bpy.path.abspath(preferred) if preferred else os.environ.get("TOPOMATCH_PYTHON", "")


def obstacle() -> str | None:
    """Why the engine cannot run, if there is a reason."""
    if not (named := named_interpreter()):
        return installer.obstacle()
    if shutil.which(os.path.expanduser(named)) is None:
        return f"There is no Python at {named}. Correct it in the add-on's preferences or in TOPOMATCH_PYTHON."
    return None


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder for one job's files."""
    with tempfile.TemporaryDirectory(prefix="topomatch-", ignore_cleanup_errors=True) as folder:
        yield Path(folder).resolve()


def run(
    *arguments: str | Path, names: dict[Path, str] | None = None, part: tuple[int, int] = (0, 1)
) -> Generator[Status, None, list[WarningRecord]]:
    """Run ``topomatch *arguments``, yielding its progress. Returns its warnings.

    The engine knows meshes by their files; ``names`` gives the objects' names for its messages. ``part`` says
    which of how many runs this is, for the progress bar.
    """
    if not named_interpreter():
        yield from installer.relink()
    child = _worker().child
    child.send(json.dumps([*map(str, arguments), "--progress", "json"]))
    status, warnings, chatter = Status("Starting", part[0] / part[1]), list[WarningRecord](), list[str]()
    answered = False
    try:
        while True:
            yield status
            exit_code = child.exit_code  # before reading, so that the last words are not missed
            for line in child.new_lines():
                if not line.startswith('{"event"'):
                    chatter.append(line)
                    continue
                event = json.loads(line)
                answered = event["event"] in {"done", "error"}
                if event["event"] == "progress":
                    status = Status(event["stage"], (part[0] + event["fraction"]) / part[1], event["seconds_left"])
                elif event["event"] == "warning":
                    warnings.append(_named(WarningRecord.from_json(event["record"]), names or {}))
                elif event["event"] == "error":
                    raise UserError(_in_users_terms(event["message"], names or {}))
                elif answered:
                    return warnings
            if exit_code is not None:
                print("\n".join(chatter))
                raise UserError(f"{failures.of_engine(exit_code, chatter)} Nothing was changed.")
    finally:
        if not answered:
            shut_down()


def run_at_once(*arguments: str | Path) -> None:
    """Wait for a brief command. While a job may be using the worker, the command gets one of its own."""
    if reason := obstacle():
        raise UserError(reason)
    with ExitStack() as stack:
        if Job.running:
            busy, _Worker.current = _Worker.current, None
            stack.callback(_resume, busy)
        deadline = time.monotonic() + PATIENCE_SECONDS
        for _ in stack.enter_context(closing(run(*arguments))):
            if time.monotonic() > deadline:
                raise UserError("The engine did not answer in time, and was stopped. Try again.")
            time.sleep(POLL_SECONDS)


def _resume(worker: _Worker | None) -> None:
    """End the present worker, and go back to this one."""
    shut_down()
    _Worker.current = worker
    atexit.register(shut_down)


def preload() -> None:
    """Have the engine load soon, once in a session, so that the first job need not. Safe while a panel draws."""
    if _Worker.may_preload and not bpy.app.background and not bpy.app.timers.is_registered(_preload):
        bpy.app.timers.register(_preload)


def _preload() -> None:
    is_ready = obstacle() is None and (named_interpreter() or not installer.needs_relink())
    if _Worker.may_preload and not Job.running and is_ready:
        with suppress(UserError, OSError):  # the first job meets the same, and says so
            _worker().child.send(json.dumps("load"))


def finish_early() -> None:
    """Ask a long run to end with its best result so far."""
    if _Worker.current:
        _Worker.current.child.send(json.dumps("finish"))


def shut_down() -> None:
    if bpy.app.timers.is_registered(_preload):
        bpy.app.timers.unregister(_preload)
    worker, _Worker.current = _Worker.current, None
    atexit.unregister(shut_down)
    if worker:
        worker.child.kill()
        worker.folder.cleanup()


def _worker() -> _Worker:
    python = Path(named).expanduser() if (named := named_interpreter()) else installer.interpreter()
    worker, cuda = _Worker.current, preferences().use_cuda and not named
    wanted = python, cuda, bpy.app.online_access
    if worker is None or (worker.python, worker.cuda, worker.online) != wanted or worker.child.exit_code is not None:
        shut_down()
        worker = _Worker.current = _Worker(python, cuda)
        atexit.register(shut_down)
    return worker


def _in_users_terms(message: str, names: dict[Path, str]) -> str:
    for file, name in names.items():
        message = message.replace(str(file), f"“{name}”")
    return message


def _named(warning: WarningRecord, names: dict[Path, str]) -> WarningRecord:
    """Its details may quote an error."""
    details = tuple(_in_users_terms(detail, names) for detail in warning.details)
    return replace(warning, object=names.get(Path(warning.object), warning.object), details=details)
