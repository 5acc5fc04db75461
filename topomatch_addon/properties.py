"""What the add-on keeps in a .blend besides the matches themselves."""

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    IntProperty,
    PointerProperty,
)

from .pins import TopoMatchPin
from .storage import leftovers
from .storage.rigs import TopoMatchJoint, TopoMatchPart, TopoMatchRig
from .tools.bake.options import BakeSettings
from .tools.human.options import HumanSettings
from .tools.kinds.options import KindSettings
from .tools.match.options import MatchSettings
from .tools.options import SharedSettings
from .tools.rig.options import RigSettings
from .tools.sequence.options import SequenceSettings
from .tools.transfer.options import TransferSettings
from .tools.wrap.options import WrapSettings
from .view import viewport
from .view.framing import show_colours
from .view.results import show_templates, templates_shown


class TopoMatchSettings(
    MatchSettings,
    HumanSettings,
    RigSettings,
    KindSettings,
    TransferSettings,
    WrapSettings,
    BakeSettings,
    SequenceSettings,
    SharedSettings,
    bpy.types.PropertyGroup,
):
    """``scene.topomatch``: the options of every tool, the picked collections, the pins and the view."""

    collection_a: PointerProperty(
        name="Collection A", description="Take this collection's visible meshes as A", type=bpy.types.Collection
    )
    collection_b: PointerProperty(
        name="Collection B", description="Take this collection's visible meshes as B", type=bpy.types.Collection
    )
    pins: CollectionProperty(name="Pins", description="Points that belong together", type=TopoMatchPin)
    rigs: CollectionProperty(name="Rigs", description="The joints of what has been rigged", type=TopoMatchRig)
    mirror_pins: BoolProperty(
        name="Mirror Pins", description="On symmetric meshes, give each pin a twin on the other side", default=True
    )
    view: EnumProperty(
        name="View",
        description="What the two copies show",
        items=(
            ("COLOURS", "Colours", "The same colour is the same point of the body", 0),
            ("CHECKER", "Checker", "A fine pattern that shows a slip on a finger or a lid", 1),
            ("DOUBT", "Doubt", "Yellow where the match is unsure, and red where a warning points", 2),
        ),
        update=lambda _, __: show_colours("VERTEX"),
    )
    show_templates: BoolProperty(
        name="Templates",
        description="Show the match's template, and that in the pose of A and of B",
        get=lambda _: templates_shown(bpy.context),
        set=lambda _, shown: show_templates(bpy.context, shown),
    )


class TopoMatchPiece(bpy.types.PropertyGroup):
    item: PointerProperty(name="Piece", description="One mesh of a character", type=bpy.types.Object)


class TopoMatchSources(bpy.types.PropertyGroup):
    """``collection.topomatch``: the objects that a stored match was made from."""

    a: PointerProperty(name="A", description="The match's first mesh", type=bpy.types.Object)
    b: PointerProperty(name="B", description="The match's second mesh", type=bpy.types.Object)
    more_a: CollectionProperty(name="More of A", description="A character's further pieces", type=TopoMatchPiece)
    more_b: CollectionProperty(name="More of B", description="A character's further pieces", type=TopoMatchPiece)
    root_a: PointerProperty(name="Root of A", description="What stands for a character's pieces", type=bpy.types.ID)
    root_b: PointerProperty(name="Root of B", description="What stands for a character's pieces", type=bpy.types.ID)
    as_displayed: BoolProperty(name="As Displayed", description="The match was made with modifiers and pose")
    number: IntProperty(name="Number", description="Rises with each match in the file, so that the newest is known")


CLASSES = (
    TopoMatchPin,
    TopoMatchJoint,
    TopoMatchPart,
    TopoMatchRig,
    TopoMatchSettings,
    TopoMatchPiece,
    TopoMatchSources,
)


def attach() -> None:
    bpy.types.Scene.topomatch = PointerProperty(type=TopoMatchSettings)
    bpy.types.Collection.topomatch = PointerProperty(type=TopoMatchSources)
    viewport.attach()
    leftovers.attach()


def detach() -> None:
    leftovers.detach()
    viewport.detach()
    del bpy.types.Scene.topomatch, bpy.types.Collection.topomatch
