"""The options of the kinds' view, and of a mark."""

from bpy.props import BoolProperty, StringProperty

from ...view.framing import redraw_views


class KindSettings:
    """A part of ``scene.topomatch``."""

    show_kinds: BoolProperty(
        name="Show Kinds",
        description="Colour the props, cloth and hair on the original of each rig, to check them and to correct them",
        update=lambda _, __: redraw_views(),
    )
    mark_bone: StringProperty(name="Bone", description="The bone that carries what you mark. Empty to have it found")
