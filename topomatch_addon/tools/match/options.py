"""The options of a match."""

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from ...selection import selected_pair
from ..options import Options


def _group_names(context: bpy.types.Context, side: int) -> list[str]:
    character = selected_pair(context)[side]
    return sorted({group.name for item in character.pieces for group in item.vertex_groups}) if character else []


class MatchSettings:
    """A part of ``scene.topomatch``."""

    quality: EnumProperty(
        name="Quality",
        description="How hard to search",
        items=(
            ("draft", "Draft", "A quick first look", 0),
            ("standard", "Standard", "The best result for a few seconds' wait", 1),
            ("thorough", "Thorough", "A wider search, and the best of up to five runs: about half a minute", 2),
            ("paper", "Paper", "The published method. Some minutes; both meshes must stand the same way", 3),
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
    as_displayed: BoolProperty(
        name="Use Modifiers and Pose",
        description="Match the meshes as they are shown, with modifiers, shape keys and armature pose. "
        "When off, each is matched in its own rest shape",
    )
    aligned: BoolProperty(
        name="Trust Orientation", description="The two meshes already stand and face the same way. This rules out flips"
    )
    colours: BoolProperty(
        name="Use Colours",
        description="Let the base colours of both meshes guide the last fit. Lips and brows are plainer in colour",
    )
    ignore_a: StringProperty(
        name="Ignore on A",
        description="A vertex group of A to leave out, such as a floor or a prop",
        search=lambda _, context, __: _group_names(context, 0),
    )
    ignore_b: StringProperty(
        name="Ignore on B",
        description="A vertex group of B to leave out, such as a floor or a prop",
        search=lambda _, context, __: _group_names(context, 1),
    )
    topology: BoolProperty(
        name="Cut Glued Parts", description="Cut the template where a mesh is falsely joined to itself", default=True
    )
    assignments: StringProperty(
        name="Constants", description="Settings of the engine as name=value, with spaces between. See the reference"
    )
    seed: IntProperty(name="Seed", description="The same seed gives the same result", min=0)


class TOPOMATCH_PT_match_options(Options, bpy.types.Panel):
    bl_label = "Match Options"
    groups = (
        ("as_displayed", "aligned", "colours"),
        ("ignore_a", "ignore_b"),
        ("topology", "template", "device", "assignments", "seed"),
    )
