"""Set the engine up, remove it, and stop its work."""

import bpy

from .. import jobs
from ..jobs import JobOperator, Steps
from . import engine, environment, installer


class TOPOMATCH_OT_set_up(JobOperator, bpy.types.Operator):
    """Download the engine's libraries into a folder of their own. Blender's Python is not changed"""

    bl_idname, bl_label = "topomatch.set_up", "Set Up Engine"

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if reason := installer.install_obstacle():
            return reason
        if not bpy.app.online_access and installer.needs_network(engine.preferences().use_cuda):
            return "Online access is off. Allow it under Preferences, System, Network."
        return super().obstacle(context)

    def steps(self, context: bpy.types.Context) -> Steps:
        preferences = engine.preferences()
        engine.shut_down()
        yield from installer.install(preferences.use_cuda, preferences.torch_index)
        return installer.describe_engine()


class TOPOMATCH_OT_remove_engine(bpy.types.Operator):
    """Delete the engine's libraries, to free their space or before uninstalling. Set-up brings them back"""

    bl_idname, bl_label, bl_options = "topomatch.remove_engine", "Remove Engine", {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return jobs.Job.running is None

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        engine.shut_down()
        extras = environment.remove()
        self.report({"INFO"}, "Removed the engine." + (f" What you put in {extras} is still there." if extras else ""))
        return {"FINISHED"}


class TOPOMATCH_OT_cancel(bpy.types.Operator):
    """Stop the engine and change nothing (Esc)"""

    bl_idname, bl_label, bl_options = "topomatch.cancel", "Cancel", {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return jobs.Job.running is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        jobs.stop()
        return {"FINISHED"}


class TOPOMATCH_OT_finish_early(bpy.types.Operator):
    """End the run now, and take the best result so far"""

    bl_idname, bl_label, bl_options = "topomatch.finish_early", "Stop and Keep", {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return jobs.Job.running is not None and jobs.Job.running.status.seconds_left is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        engine.finish_early()
        return {"FINISHED"}


CLASSES = (TOPOMATCH_OT_set_up, TOPOMATCH_OT_remove_engine, TOPOMATCH_OT_cancel, TOPOMATCH_OT_finish_early)
