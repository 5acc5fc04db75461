"""Long work as a generator of progress: stepped by a timer in a window, and to its end from a script.

Closing the generator cancels the work, and its ``finally`` blocks tidy up. One job runs at a time. A step that
fails is rolled back, so a job changes the file in its last step only.
"""

import traceback
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import bpy

from ..exchange import WarningRecord
from . import rollback

POLL_SECONDS = 0.02
MOST_NAMES = 12


class UserError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


@dataclass(frozen=True)
class Status:
    stage: str
    fraction: float
    seconds_left: float | None = None


@dataclass(frozen=True)
class Outcome:
    """How a job ended; ``level`` is a report type of Blender's: INFO, WARNING or ERROR."""

    level: str
    message: str
    finished: bool = False
    warnings: tuple[WarningRecord, ...] = ()  # of a job that has finished; the message ends with their sentences


Steps: TypeAlias = Generator[Status, None, str]


class Job:
    running: ClassVar["Job | None"] = None
    last: ClassVar[Outcome | None] = None

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self.status = Status("Starting", 0)
        self.outcome: Outcome | None = None
        self.warnings: list[WarningRecord] = []
        Job.running, Job.last = self, None

    def step(self) -> Outcome | None:
        """Do what can be done without waiting. Returns the outcome once there is one."""
        if self.outcome is None:
            try:
                with rollback.atomic():
                    message = self._advance()
            except Exception as error:
                self.end(Outcome("ERROR", explain(error)))
            else:
                if message is not None:
                    level = "WARNING" if self.warnings else "INFO"
                    message = " ".join([message, *(warning.text for warning in self.warnings)])
                    self.end(Outcome(level, message, True, tuple(self.warnings)))
        return self.outcome

    def _advance(self) -> str | None:
        try:
            self.status = next(self._steps)
        except StopIteration as end:
            return str(end.value)
        return None

    def end(self, outcome: Outcome) -> None:
        if self.outcome is None:
            self.outcome = Job.last = outcome
            Job.running = None
            self._steps.close()


def warn(warning: WarningRecord) -> None:
    """Tell the user, once, when the running job has finished."""
    if Job.running and warning not in Job.running.warnings:
        Job.running.warnings.append(warning)


def quoted(names: Iterable[str]) -> str:
    """For a message: each name once."""
    return ", ".join(f"“{name}”" for name in dict.fromkeys(names))


def some(names: Iterable[str]) -> str:
    """``quoted``, for a list that may be too long to read."""
    names = list(filter(None, dict.fromkeys(names)))
    return quoted(names[:MOST_NAMES]) + f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)


def explain(error: Exception) -> str:
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError):
        return f"A file could not be used: {error}. Check free disk space and permissions."
    traceback.print_exception(error)
    return "TopoMatch stopped unexpectedly. Nothing was changed. The system console has the details."


def stop(message: str = "Cancelled. Nothing was changed.") -> None:
    if Job.running:
        Job.running.end(Outcome("WARNING", message))


@bpy.app.handlers.persistent
def stop_for_load(*_: Any) -> None:
    Job.last = None
    stop("Stopped, because another file was opened.")
