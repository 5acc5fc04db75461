"""The add-on's preferences: where the engine runs."""

import bpy
from bpy.props import BoolProperty, StringProperty

from .ui import widgets
from .ui.warnings import draw_job_warnings
from .worker import environment, installer


class TopoMatchPreferences(bpy.types.AddonPreferences):
    bl_idname = __package__

    use_cuda: BoolProperty(
        name="Use an NVIDIA GPU (CUDA)",
        description="Set the engine up with the much larger CUDA build of torch, after a check of the card",
    )
    interpreter: StringProperty(
        name="Existing Python",
        description="A Python that has the engine's libraries already. Leave empty to use the add-on's own",
        subtype="FILE_PATH",
    )
    torch_index: StringProperty(
        name="Torch Downloads",
        description="Where the builds of torch that PyPI lacks come from. Leave empty to use pip's own settings",
        default=installer.TORCH_INDEX,
    )

    def draw(self, context: bpy.types.Context) -> None:
        widgets.draw_setup(self.layout, context)
        widgets.draw_job(self.layout, context)
        draw_job_warnings(self.layout, context, of_objects=False)
        if environment.venv().exists():
            self._draw_folder(context)
        header, body = self.layout.panel("topomatch_advanced", default_closed=True)
        header.label(text="Advanced")
        if body:
            body.prop(self, "interpreter")
            body.prop(self, "torch_index")

    def _draw_folder(self, context: bpy.types.Context) -> None:
        box, folder = self.layout.box(), environment.folder()
        stays = "" if environment.goes_at_uninstall() else " Uninstalling the add-on leaves it there: remove it first."
        widgets.draw_text(box, context, f"The engine is in {folder}.{stays}")
        row = box.row()
        row.operator("wm.path_open", text="Open Folder", icon="FILE_FOLDER").filepath = str(folder)
        row.operator("topomatch.remove_engine", icon="TRASH")


CLASSES = (TopoMatchPreferences,)
