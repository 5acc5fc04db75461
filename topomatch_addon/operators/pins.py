"""Place, move and delete pins."""

import bpy
import numpy as np
from bpy.props import IntProperty
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d

from .. import overlay, pins, selection
from ..character import Character
from ..jobs import guarded


class Picking:
    """Mix-in for an operator that waits for clicks on A or B, while the view can still be turned."""

    prompt: str

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        reason = selection.obstacle(context) or (None if context.mode == "OBJECT" else "Use Object Mode.")
        if reason:
            cls.poll_message_set(reason)  # type: ignore[attr-defined]
        return reason is None

    def picked(self, context: bpy.types.Context, character: Character, end: pins.End) -> bool:
        """Take a click, and say whether that was the last one."""
        raise NotImplementedError

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if context.area is None or context.area.type != "VIEW_3D":
            return {"CANCELLED"}
        context.window.cursor_modal_set("EYEDROPPER")
        context.area.header_text_set(f"{self.prompt} Esc cancels.")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type in {"ESC", "RIGHTMOUSE"} or not self.poll(context):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "LEFTMOUSE" or event.alt:
            turns_view = event.type.startswith(("MIDDLE", "WHEEL", "NUMPAD", "TRACKPAD", "NDOF", "MOUSE", "LEFTMOUSE"))
            return {"PASS_THROUGH" if turns_view else "RUNNING_MODAL"}
        if event.value == "PRESS" and (hit := _under_mouse(context, event)) and self.picked(context, *hit):
            self.cancel(context)
            return {"FINISHED"}
        context.area.tag_redraw()
        return {"RUNNING_MODAL"}

    def cancel(self, context: bpy.types.Context) -> None:
        overlay.half_placed.clear()
        context.window.cursor_modal_restore()
        if context.area:
            context.area.header_text_set(None)
            context.area.tag_redraw()


class TOPOMATCH_OT_add_pin(Picking, bpy.types.Operator):
    """Click a point on one mesh, then the same point on the other. The next Match follows it"""

    bl_idname, bl_label, bl_options = "topomatch.add_pin", "Add Pin", {"UNDO"}
    prompt = "Click a point on one mesh, then the same point on the other."

    vertex_a: IntProperty(name="Vertex of A", description="For scripts", min=0, options={"HIDDEN"})
    vertex_b: IntProperty(name="Vertex of B", description="For scripts", min=0, options={"HIDDEN"})

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        a, b = selection.selected_pair(context)
        pins.add_pin(context.scene, pins.end_at(a, self.vertex_a), pins.end_at(b, self.vertex_b))
        return {"FINISHED"}

    def picked(self, context: bpy.types.Context, character: Character, end: pins.End) -> bool:
        earlier = [(bpy.data.objects[name], vertex) for name, vertex in overlay.half_placed]
        if earlier and earlier[0][0] not in character.pieces:
            pins.add_pin(context.scene, earlier[0], end)
            return True
        overlay.half_placed[:] = [(end[0].name, end[1])]
        return False


class TOPOMATCH_OT_move_pin(Picking, bpy.types.Operator):
    """Click on either mesh to put this pin's end there"""

    bl_idname, bl_label, bl_options = "topomatch.move_pin", "Move Pin", {"UNDO", "INTERNAL"}
    prompt = "Click the pin's new place on either mesh."

    index: IntProperty(name="Pin", description="The pin's place in the scene's list", min=0)

    def picked(self, context: bpy.types.Context, character: Character, end: pins.End) -> bool:
        pins.move_pin(context.scene, self.index, character, end)
        return True


class TOPOMATCH_OT_delete_pin(bpy.types.Operator):
    """Delete this pin"""

    bl_idname, bl_label, bl_options = "topomatch.delete_pin", "Delete Pin", {"UNDO", "INTERNAL"}

    index: IntProperty(name="Pin", description="The pin's place in the scene's list", min=0)

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        context.scene.topomatch.pins.remove(self.index)
        if context.area:
            context.area.tag_redraw()
        return {"FINISHED"}


def _under_mouse(context: bpy.types.Context, event: bpy.types.Event) -> tuple[Character, pins.End] | None:
    """The nearer of A and B under the mouse, and its vertex there."""
    for region in (region for region in context.area.regions if region.type == "WINDOW"):
        mouse = event.mouse_x - region.x, event.mouse_y - region.y
        if not (0 <= mouse[0] < region.width and 0 <= mouse[1] < region.height):
            continue
        origin, ray = (find(region, region.data, mouse) for find in (region_2d_to_origin_3d, region_2d_to_vector_3d))
        hits = []
        for character, item in ((x, item) for x in selection.selected_pair(context) for item in x.pieces):
            inverse = item.matrix_world.inverted_safe()
            found, place, _, _ = item.ray_cast(inverse @ origin, inverse.to_3x3() @ ray)
            if found:
                hits.append((character, item, item.matrix_world @ place))
        if hits:
            character, item, point = min(hits, key=lambda hit: (hit[2] - origin).length)
            return character, (item, pins.vertex_near(item, np.array(point)))
    return None


CLASSES = (TOPOMATCH_OT_add_pin, TOPOMATCH_OT_move_pin, TOPOMATCH_OT_delete_pin)
