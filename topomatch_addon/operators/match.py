"""The Match button."""

import bpy

from .. import engine, selection
from ..geometry import shape_of
from ..jobs import JobOperator, Steps, UserError
from ..results import show_match


class TOPOMATCH_OT_match(JobOperator, bpy.types.Operator):
    """Find which point of A is which point of B. The result comes as new objects, and A and B stay as they are"""

    bl_idname, bl_label, bl_options = "topomatch.match", "Match", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        return super().obstacle(context) or engine.obstacle() or selection.obstacle(context)

    def steps(self, context: bpy.types.Context) -> Steps:
        return match_steps(context)


def match_steps(context: bpy.types.Context) -> Steps:
    pair = selection.selected_pair(context)
    context.view_layer.update()
    inputs, shapes, names = selection.Inputs(pair), [shape_of(item) for item in pair], [item.name for item in pair]
    settings = context.scene.topomatch
    options = [f"--{name}={getattr(settings, name)}" for name in ("quality", "template", "device", "seed")]
    options += [f"--set={word}" for word in (f"topology={settings.topology}", *settings.assignments.split())]
    with engine.scratch() as folder:
        files = [shape.save(folder / f"{side}.npz") for side, shape in zip("ab", shapes, strict=True)]
        try:
            warnings = yield from inputs.watching(engine.run("match", *files, "--out", folder / "out", *options))
        except UserError as error:  # the engine knows the meshes by their files
            message = str(error).replace(str(files[0]), f"“{names[0]}”").replace(str(files[1]), f"“{names[1]}”")
            raise UserError(message) from error
        match = (folder / "out" / "match.npz").read_bytes()
    show_match(match, inputs.find(), shapes)
    return " ".join([f"Matched “{names[0]}” and “{names[1]}”.", *warnings])


CLASSES = (TOPOMATCH_OT_match,)
