"""Add Base Human."""

import bpy
import numpy as np

from ...exchange import ModelFile
from ...jobs import JobOperator, Steps
from ...scene.selecting import leave_edit_mode, select_only
from ...view.framing import look_at
from ...worker import engine
from . import lone
from .objects import add_human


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
            human = ModelFile.read(folder / "out.npz")
        leave_edit_mode()
        body = add_human(human, np.array(bpy.context.scene.cursor.location), rig)
        select_only(body)
        look_at([body])
        return f"Added “{body.name}”, which is made from MakeHuman's CC0 data."
