"""Add and delete pins, and apply them to a stored match."""

import bpy
from bpy.props import IntProperty

from .. import selection, storage
from ..jobs import JobOperator, Steps, UserError, guarded
from ..scene import watching
from ..scene.selecting import leave_edit_mode
from ..view.framing import redraw_views
from ..worker import engine
from . import overlay, stored
from .editor import Editor
from .tool import OnPair, TOPOMATCH_OT_pin_tool
from .updates import refine_steps
from .watch import board_of


class TOPOMATCH_OT_add_pin(OnPair, bpy.types.Operator):
    """Pin a point of one mesh to the same point of the other"""

    bl_idname, bl_label, bl_options = "topomatch.add_pin", "Add Pin", {"UNDO"}

    vertex_a: IntProperty(name="Vertex of A", description="For scripts", min=0, options={"HIDDEN"})
    vertex_b: IntProperty(name="Vertex of B", description="For scripts", min=0, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not Editor.current:
            bpy.ops.topomatch.pin_tool("INVOKE_DEFAULT")
        return {"CANCELLED"}  # the tool makes its own undo steps

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        a, b = selection.selected_pair(context)
        stored.put_pin(context.scene, (stored.end_at(a, self.vertex_a), stored.end_at(b, self.vertex_b)))
        return {"FINISHED"}


class TOPOMATCH_OT_delete_pin(JobOperator, bpy.types.Operator):
    """Delete this pin"""

    bl_idname, bl_label, bl_options = "topomatch.delete_pin", "Delete Pin", {"UNDO", "INTERNAL"}

    index: IntProperty(name="Pin", description="The pin's place in the scene's list", min=0)

    def steps(self, context: bpy.types.Context) -> Steps:
        if self.index >= len(pins := stored.all_pins(context.scene)):
            raise UserError(f"The scene has no pin at index {self.index}. Its pins count from 0.")
        return (yield from _delete(context, [pins[self.index]]))


class TOPOMATCH_OT_clear_pins(JobOperator, bpy.types.Operator):
    """Delete all pins of these two, and take back what they did to the match"""

    bl_idname, bl_label, bl_options = "topomatch.clear_pins", "Clear Pins", {"UNDO", "INTERNAL"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        reason = super().obstacle(context) or selection.obstacle(context)
        return reason or (None if _pins(context) else "These two have no pins.")

    def steps(self, context: bpy.types.Context) -> Steps:
        return _delete(context, _pins(context))


class TOPOMATCH_OT_refine(JobOperator, bpy.types.Operator):
    """Make the stored match go through the pins, changing no more of it than is needed"""

    bl_idname, bl_label, bl_options = "topomatch.refine", "Apply Pins", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        reason = super().obstacle(context) or engine.obstacle() or selection.obstacle(context)
        return reason or storage.obstacle(*selection.selected_pair(context))

    def steps(self, context: bpy.types.Context) -> Steps:
        leave_edit_mode()
        return refine_steps(watching.Inputs(selection.selected_pair(context)), stored.all_pins(context.scene))


def _delete(context: bpy.types.Context, pins: list[stored.Pin]) -> Steps:
    """The selected pair's match follows, if the pins that it has left can be applied."""
    gone = {pin.index for pin in pins}
    if selection.selected_match(context) and not engine.obstacle() and gone & {pin.index for pin in _pins(context)}:
        pair, left = list(selection.selected_pair(context)), [pin for pin in _pins(context) if pin.index not in gone]
        if board_of(context.scene, pair).is_pinned and not any(end.is_lost for pin in left for end in pin.ends):
            yield from refine_steps(watching.Inputs(pair), left, released=True)
    stored.remove_pins(bpy.context.scene, pins)
    redraw_views()
    return "Deleted the pin." if len(pins) == 1 else "Deleted the pins."


def _pins(context: bpy.types.Context) -> list[stored.Pin]:
    return stored.pins_of(context.scene, *selection.selected_pair(context))


CLASSES = (
    TOPOMATCH_OT_pin_tool,
    TOPOMATCH_OT_add_pin,
    TOPOMATCH_OT_delete_pin,
    TOPOMATCH_OT_clear_pins,
    TOPOMATCH_OT_refine,
    overlay.TOPOMATCH_GT_hover,
    overlay.TOPOMATCH_GGT_hover,
)
