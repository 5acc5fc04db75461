"""Add Example."""

import bpy
import numpy as np
from mathutils import Vector

from ... import selection
from ...jobs import JobOperator, Steps
from ...scene.character import Character
from ...scene.copies import new_collection
from ...scene.geometry import Shape, new_object
from ...view.framing import look_at
from ...worker import engine


class TOPOMATCH_OT_add_example(JobOperator, bpy.types.Operator):
    """Add a figure in two poses, one of them with a hand fused to the hip, ready to match"""

    bl_idname, bl_label, bl_options = "topomatch.add_example", "Add Example", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        return (
            super().obstacle(context) or engine.obstacle() or (None if context.mode == "OBJECT" else "Use Object Mode.")
        )

    def steps(self, context: bpy.types.Context) -> Steps:
        with engine.scratch() as folder:
            yield from engine.run("example", "--out", folder)
            with np.load(folder / "example.npz") as stored:
                shapes = [Shape.of_triangles(stored[f"{side}_vertices"], stored[f"{side}_faces"]) for side in "ab"]
        collection = new_collection("TopoMatch Example")
        pair = [new_object(name, shape, collection) for name, shape in zip(("Figure", "Scan"), shapes, strict=True)]
        for item, x in zip(pair, (-0.8, 0.8), strict=True):
            item.location = bpy.context.scene.cursor.location + Vector((x, 0, 0))
        selection.select_pair(*map(Character.of, pair))
        look_at(pair)
        return "Added the example. Click Match."
