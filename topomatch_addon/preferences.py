"""The add-on's preferences: where the engine runs."""

import bpy
from bpy.props import BoolProperty, StringProperty

from . import installer, widgets


class TopoMatchPreferences(bpy.types.AddonPreferences):
    bl_idname = __package__

    use_cuda: BoolProperty(
        name="Use an NVIDIA GPU (CUDA)", description="Set the engine up with the much larger CUDA build of torch"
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
        header, body = self.layout.panel("topomatch_advanced", default_closed=True)
        header.label(text="Advanced")
        if body:
            body.prop(self, "interpreter")
            body.prop(self, "torch_index")


CLASSES = (TopoMatchPreferences,)
