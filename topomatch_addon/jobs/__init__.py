"""Work that can be watched, cancelled and rolled back, and what the user is told about it."""

from .job import POLL_SECONDS, Job, Outcome, Status, Steps, UserError, quoted, some, stop, stop_for_load, warn
from .running import JobOperator, guarded, redraw

__all__ = [
    "POLL_SECONDS",
    "Job",
    "JobOperator",
    "Outcome",
    "Status",
    "Steps",
    "UserError",
    "guarded",
    "quoted",
    "redraw",
    "some",
    "stop",
    "stop_for_load",
    "warn",
]
