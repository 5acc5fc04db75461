"""How an operator runs its work: as a job, or at once and guarded."""

import time
from collections.abc import Callable
from typing import Any

import bpy

from . import rollback
from .job import POLL_SECONDS, Job, Outcome, Steps, explain, stop


class JobOperator:
    """Mix-in for an operator whose work is ``steps``."""

    report: Any

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        """Why the operator cannot run now, if there is a reason."""
        return "TopoMatch is still working." if Job.running else None

    def steps(self, context: bpy.types.Context) -> Steps:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if reason := cls.obstacle(context):
            cls.poll_message_set(reason)  # type: ignore[attr-defined]
        return reason is None

    def execute(self, context: bpy.types.Context) -> set[str]:
        job = Job(self.steps(context))
        try:
            while (outcome := job.step()) is None:
                time.sleep(POLL_SECONDS)
        finally:
            stop()
        return self._conclude(outcome)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._job = Job(self.steps(context))
        if outcome := self._job.step():
            return self._conclude(outcome)
        self._timer = context.window_manager.event_timer_add(POLL_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        redraw(context)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "ESC" and event.value == "PRESS":
            stop()
        elif event.type != "TIMER":
            return {"PASS_THROUGH"}
        shown = self._job.status
        try:
            outcome = self._job.step()
        finally:
            if self._job.outcome:
                context.window_manager.event_timer_remove(self._timer)
            if self._job.outcome or self._job.status != shown:
                redraw(context)
        return self._conclude(outcome) if outcome else {"PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender ends the operator: its window closes, or a file is opened."""
        if hasattr(self, "_timer"):
            self._job.end(Outcome("WARNING", "Stopped, because its window was closed."))
            context.window_manager.event_timer_remove(self._timer)

    def _conclude(self, outcome: Outcome) -> set[str]:
        self.report({outcome.level}, outcome.message)
        return {"FINISHED" if outcome.finished else "CANCELLED"}


def guarded(execute: Callable[[Any, bpy.types.Context], set[str]]) -> Callable[[Any, bpy.types.Context], set[str]]:
    """For the ``execute`` of an operator that is no job: a failure is rolled back and explained in the same way."""

    def run(operator: bpy.types.Operator, context: bpy.types.Context) -> set[str]:
        try:
            with rollback.atomic():
                return execute(operator, context)
        except Exception as error:
            operator.report({"ERROR"}, explain(error))
            return {"CANCELLED"}

    return run


def redraw(context: bpy.types.Context) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if (area.type, region.type) in {("VIEW_3D", "UI"), ("PREFERENCES", "WINDOW")}:
                    region.tag_redraw()
