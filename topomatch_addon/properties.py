"""What the add-on keeps in a .blend besides the matches themselves."""

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, PointerProperty, StringProperty


class TopoMatchSettings(bpy.types.PropertyGroup):
    """``scene.topomatch``"""

    quality: EnumProperty(
        name="Quality",
        description="How hard to search",
        items=(
            ("draft", "Draft", "A quick first look", 0),
            ("standard", "Standard", "The best result for a few seconds' wait", 1),
            ("thorough", "Thorough", "A wider search and the neural solver: about half a minute", 2),
            ("paper", "Paper", "The published method. Many minutes; both meshes must stand the same way", 3),
        ),
        default="standard",
    )
    template: EnumProperty(
        name="Template",
        description="The mesh that the template is made from",
        items=(
            ("auto", "Automatic", "The mesh that is less glued to itself", 0),
            ("a", "From A", "Always mesh A", 1),
            ("b", "From B", "Always mesh B", 2),
        ),
    )
    device: EnumProperty(
        name="Device",
        description="Where the engine computes",
        items=(("auto", "Automatic", "A GPU if the engine can use one", 0), ("cpu", "CPU", "Never a GPU", 1)),
    )
    topology: BoolProperty(
        name="Cut Glued Parts", description="Cut the template where a mesh is falsely joined to itself", default=True
    )
    assignments: StringProperty(
        name="Constants", description="Settings of the engine as name=value, with spaces between. See the reference"
    )
    seed: IntProperty(name="Seed", description="The same seed gives the same result", min=0)
    latest: PointerProperty(name="Match", description="The match made last", type=bpy.types.Collection)


class TopoMatchSources(bpy.types.PropertyGroup):
    """``collection.topomatch``: the objects that a stored match was made from."""

    a: PointerProperty(name="A", description="The match's first mesh", type=bpy.types.Object)
    b: PointerProperty(name="B", description="The match's second mesh", type=bpy.types.Object)


CLASSES = (TopoMatchSettings, TopoMatchSources)


def attach() -> None:
    bpy.types.Scene.topomatch = PointerProperty(type=TopoMatchSettings)
    bpy.types.Collection.topomatch = PointerProperty(type=TopoMatchSources)


def detach() -> None:
    del bpy.types.Scene.topomatch, bpy.types.Collection.topomatch
