"""The options of Match Sequence."""

import bpy
from bpy.props import EnumProperty, IntProperty, PointerProperty, StringProperty


class SequenceSettings:
    """A part of ``scene.topomatch``."""

    frames_from: EnumProperty(
        name="Frames",
        description="Where the frames of the capture are. They are taken in the order of their names",
        items=(
            ("SELECTED", "Selected Objects", "Each selected mesh is a frame", 0),
            ("COLLECTION", "Collection", "Each mesh of a collection is a frame", 1),
            ("FOLDER", "Folder", "Each mesh file of a folder is a frame", 2),
        ),
    )
    frames_collection: PointerProperty(name="Collection", description="Holds the frames", type=bpy.types.Collection)
    frames_folder: StringProperty(name="Folder", description="Holds one mesh file a frame", subtype="DIR_PATH")
    base_mesh: PointerProperty(
        name="Base Mesh",
        description="The mesh to animate, with its faces and UVs. Leave empty to use the least glued frame",
        type=bpy.types.Object,
        poll=lambda _, item: item.type == "MESH",
    )
    workers: IntProperty(
        name="Workers",
        description="How many frames are worked on at once. 0 is one for each core; fewer need less memory",
        min=0,
    )
