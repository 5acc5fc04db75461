"""Add Base Human."""

import bpy
import numpy as np

from .. import engine, selection
from ..framing import look_at
from ..human import lone
from ..human.objects import Human
from ..jobs import JobOperator, Steps


class TOPOMATCH_OT_add_human(JobOperator, bpy.types.Operator):
    """Add the built-in human at the cursor: quads, UVs, eyes and teeth, ARKit's 52 face shapes and a rig"""

    bl_idname, bl_label, bl_options = "topomatch.add_human", "Add Base Human", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        return super().obstacle(context) or engine.obstacle() or lone.obstacle(context, rigged=True)

    def steps(self, context: bpy.types.Context) -> Steps:
        rig, build = context.scene.topomatch.human_rig, context.scene.topomatch.human_build
        with engine.scratch() as folder:
            yield from engine.run("human", f"--rig={rig}", f"--build={build}", "--up=z", f"--out={folder / 'out.npz'}")
            human = Human.load(folder / "out.npz")
        selection.leave_edit_mode()
        body = human.add(np.array(bpy.context.scene.cursor.location), rig)
        selection.select_only(body)
        look_at([body])
        return f"Added “{body.name}”, which is made from MakeHuman's CC0 data."


CLASSES = (TOPOMATCH_OT_add_human,)
