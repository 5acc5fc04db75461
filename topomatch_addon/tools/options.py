"""The options that several tools share, and the popover in which each tool shows its own."""

import bpy
from bpy.props import BoolProperty, IntProperty

RESULT = ("in_place", "beside")


EXPORTED_INFLUENCES = 4  # glTF drops a vertex's further bones by default, and so do game engines


class SharedSettings:
    """Like each tool's settings, a part of ``scene.topomatch``."""

    influences: IntProperty(
        name="Bones per Vertex",
        description="The most bones that may move one vertex. 0 is no limit for Transfer, and elsewhere glTF's four",
        min=0,
        max=32,
    )
    in_place: BoolProperty(
        name="Change the Original",
        description="Rig B, Transfer, Bake, Fit Pieces and Clean Up change the mesh itself instead of a copy",
    )
    beside: BoolProperty(
        name="Place Copies Beside",
        description="Move each copy clear of its original, so that both can be seen",
        default=True,
    )


class Options:
    """A popover of the ``groups`` of the scene's settings."""

    bl_space_type, bl_region_type, bl_ui_units_x = "VIEW_3D", "HEADER", 12
    groups: tuple[tuple[str, ...], ...]
    layout: bpy.types.UILayout

    @staticmethod
    def idle(context: bpy.types.Context) -> dict[str, bool]:
        """Whether an option has no effect now, and is greyed out."""
        return {}

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.scene.topomatch
        idle = self.idle(context) | {"beside": settings.in_place}
        self.layout.label(text=self.bl_label)  # type: ignore[attr-defined]
        for group in self.groups:
            self.layout.separator(factor=0.3)
            column = self.layout.column()
            for name in group:
                row, described = column.row(), settings.bl_rna.properties[name]
                row.active = not idle.get(name)
                if described.type in {"ENUM", "STRING"}:
                    row = row.split(factor=0.4)
                    row.label(text=described.name)
                    row.prop(settings, name, text="", icon="GROUP_VERTEX" if name.startswith("ignore") else "NONE")
                else:
                    row.prop(settings, name)


def influences_option(context: bpy.types.Context) -> str:
    return f"--influences={context.scene.topomatch.influences or EXPORTED_INFLUENCES}"
