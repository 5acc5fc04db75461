"""Point this window's 3D views at something."""

from collections.abc import Iterable

import bpy
import numpy as np
from mathutils import Euler, Quaternion, Vector

from ..exchange import Array
from ..scene.geometry import transformed

GAP = 0.08  # between the objects of a row, as a share of their size
FRONT = Euler((1.45, 0, 0)).to_quaternion()  # from a little above
ASKEW = 0.9  # cosine; a row along X that is seen more from the side than this hides its own figures


def views() -> list[bpy.types.Area]:
    areas = bpy.context.screen.areas if bpy.context.screen and not bpy.app.background else ()
    return [area for area in areas if area.type == "VIEW_3D"]


def ui_scale() -> float:
    """Blender has none without a window."""
    return bpy.context.preferences.system.ui_scale or 1.0


def show_colours(colours: str) -> None:
    """What Solid shading shows."""
    for area in views():
        area.spaces.active.shading.color_type = colours
        area.tag_redraw()


def view_rotation() -> Quaternion:
    return next((area.spaces.active.region_3d.view_rotation.copy() for area in views()), FRONT)


def facing_a_row() -> Quaternion | None:
    """The rotation to take, unless the view shows a row along X well as it is."""
    return FRONT if abs(view_rotation().to_matrix()[0][0]) < ASKEW else None


def look_at(objects: Iterable[bpy.types.Object], colours: str | None = None, turn: Quaternion | None = None) -> None:
    """Frame the objects. Solid shading shows ``colours``."""
    bpy.context.view_layer.update()
    if colours:
        show_colours(colours)
    frame(np.concatenate([transformed(np.array(item.bound_box), item.matrix_world) for item in objects]), turn)


def frame(points: Array, turn: Quaternion | None = None) -> None:
    """Fill the views with the points, leaving room for the sidebar. A camera's view stays as it is."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    for area in views():
        space = area.spaces.active
        view = space.region_3d
        if view.view_perspective == "CAMERA":
            continue
        if turn is not None:
            view.view_rotation = turn
        sidebar = sum(region.width for region in area.regions if region.type == "UI")
        seen = (points - centre) @ np.array(view.view_rotation.to_matrix())
        focal = space.lens / 72 * max(area.width, area.height)  # in pixels; a viewport's sensor is 72 mm wide
        room = 0.42 * np.array([max(area.width - sidebar, 100), area.height])
        view.view_distance = float(((np.abs(seen[:, :2]) * focal / room).max(axis=1) + seen[:, 2]).max())
        shift = view.view_rotation @ Vector((sidebar / 2 * view.view_distance / focal, 0, 0))
        view.view_location = Vector(centre) + shift


def redraw_views() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()
