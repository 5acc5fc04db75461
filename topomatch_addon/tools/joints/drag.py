"""Drag a joint with the mouse. It keeps inside the limb that the mouse is over."""

from itertools import pairwise

import bpy
from bpy_extras.view3d_utils import region_2d_to_location_3d, region_2d_to_vector_3d
from mathutils import Vector

from ...jobs import Job
from ...scene.character import Character
from ...view.framing import redraw_views
from .handles import Mouse, joint_at, visible_entry
from .operators import TOPOMATCH_OT_move_joint, dragged

STILL = 3  # pixels that the mouse may slip in a click
MOST_LAYERS = 40  # of one mesh along a line
THINNEST = 0.15  # share of the thickest stretch; a thinner one is the gap under a garment
DEEPEST = 0.25, 0.75  # the shares of the way through a limb between which a joint stays
PROMPT = "Release to rig again.  X: let the fit place this joint.  Esc: cancel"


class TOPOMATCH_GT_joints(bpy.types.Gizmo):
    """One for all the handles. They are drawn by ``handles``, since gizmos can be switched off."""

    def draw(self, context: bpy.types.Context) -> None:
        pass

    def test_select(self, context: bpy.types.Context, location: tuple[int, int]) -> int:
        if not Mouse.dragging and (name := joint_at(context, Vector(location))) != Mouse.hovered:
            Mouse.hovered = name
            redraw_views()
        return 0 if Mouse.hovered else -1  # the operator belongs to part 0 alone


class TOPOMATCH_GGT_joints(bpy.types.GizmoGroup):
    bl_label, bl_space_type, bl_region_type, bl_options = "TopoMatch Joints", "VIEW_3D", "WINDOW", {"PERSISTENT"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(visible_entry(context))

    def setup(self, context: bpy.types.Context) -> None:
        self.gizmos.new("TOPOMATCH_GT_joints").target_set_operator("topomatch.drag_joint")


class TOPOMATCH_OT_drag_joint(bpy.types.Operator):
    """Drag this joint to where it belongs"""

    bl_idname, bl_label, bl_options = "topomatch.drag_joint", "Drag Joint", {"INTERNAL", "BLOCKING"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool((entry := visible_entry(context)) and Mouse.hovered in entry.joints and not Job.running)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        entry, self._pressed = visible_entry(context), Vector((event.mouse_region_x, event.mouse_region_y))
        self._bone, self._start = Mouse.hovered, entry.places()[Mouse.hovered]
        near, far = _find_limb(context, self._start, self._pressed) or (-1, 1)
        self._share = min(max(near / (near - far), DEEPEST[0]), DEEPEST[1]) if near < 0 < far else 0.5
        Mouse.dragging, Mouse.moved = True, {}
        context.workspace.status_text_set(PROMPT)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        pixel = Vector((event.mouse_region_x, event.mouse_region_y))
        if event.type == "MOUSEMOVE" and (Mouse.moved or (pixel - self._pressed).length > STILL):
            place = region_2d_to_location_3d(context.region, context.region_data, pixel, self._start)
            near, far = _find_limb(context, place, pixel) or (0, 0)
            place += (near + self._share * (far - near)) * _direction(context, pixel)
            Mouse.moved = dragged(context, visible_entry(context), self._bone, place)
            redraw_views()
        released, freed = event.type == "LEFTMOUSE" and event.value == "RELEASE", event.type in {"X", "DEL"}
        if not (released or freed or event.type in {"ESC", "RIGHTMOUSE"}):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        if not bpy.ops.topomatch.move_joint.poll():
            self.report({"ERROR"}, TOPOMATCH_OT_move_joint.obstacle(context))
        elif freed:
            Mouse.moved = {}
            bpy.ops.topomatch.free_joint("INVOKE_DEFAULT", True, bone=self._bone)
        elif released and Mouse.moved:
            bpy.ops.topomatch.move_joint("INVOKE_DEFAULT", True, bone=self._bone, location=Mouse.moved[self._bone])
        return {"FINISHED"}

    def cancel(self, context: bpy.types.Context) -> None:
        Mouse.dragging = False
        context.workspace.status_text_set(None)
        redraw_views()


def _direction(context: bpy.types.Context, pixel: Vector) -> Vector:
    return region_2d_to_vector_3d(context.region, context.region_data, pixel)


def _find_limb(context: bpy.types.Context, point: Vector, pixel: Vector) -> tuple[float, float] | None:
    """The nearest stretch of the line of sight through a point that lies within B, counted from that point."""
    direction, pieces, crossings = _direction(context, pixel), Character.of(visible_entry(context).b).pieces, []
    for item in pieces:
        into = item.matrix_world.inverted_safe()
        reach = (item.matrix_world @ Vector(item.bound_box[0]) - point).length + item.dimensions.length
        start, way = into @ (point - reach * direction), (into.to_3x3() @ direction).normalized()
        for _ in range(MOST_LAYERS):
            found, hit, normal, _ = item.ray_cast(start, way)
            if not found:
                break
            crossings.append(((item.matrix_world @ hit - point).dot(direction), normal.dot(way) < 0))
            start = hit + way * 1e-5 * (into.to_3x3() @ direction).length * reach
    stretches = [(near, far) for (near, enters), (far, _) in pairwise(sorted(crossings)) if enters]
    thickest = max((far - near for near, far in stretches), default=0)
    limbs = (x for x in stretches if x[1] - x[0] > THINNEST * thickest)
    return min(limbs, key=lambda x: max(x[0], -x[1]), default=None)
