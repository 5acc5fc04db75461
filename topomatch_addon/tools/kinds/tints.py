"""Colour the original of each rig by its kinds."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...scene.geometry import shape_of
from ...scene.handlers import Handlers
from ...scene.spaces import to_local
from ...view.region import Region

TAGS = {"prop": 1, "hair": 3, "armour": 4, "cloth": 5, "tail": 6, "base": 8}  # the colours of collections have icons
OPACITY = 0.55
_regions: dict[tuple[int, str], Region | None] = {}
_drawing: list[Any] = []


def icon_of(kind: str) -> str:
    return f"COLLECTION_COLOR_{TAGS[kind]:02}"


def attach() -> None:
    _drawing.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", "POST_VIEW"))
    _HANDLERS.attach()


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_drawing.pop(), "WINDOW")
    _HANDLERS.detach()
    _regions.clear()


def draw() -> None:
    settings, known = bpy.context.scene.topomatch, _regions.copy()
    _regions.clear()
    for part in (x for entry in settings.rigs if settings.show_kinds for x in entry.parts if x.item):
        key = part.item.session_uid, part.name
        region = _regions[key] = known[key] if key in known else _region_of(part)
        if region and region.item:
            region.draw()


def _region_of(part: Any) -> Region | None:
    if (faces := part.faces()) is None:
        return None
    shape, colour = shape_of(part.item, part.item.data), bpy.context.preferences.themes[0].collection_color
    triangles = shape.corners[shape.triangles[faces[shape.polygon_of_corner[shape.triangles[:, 0]]]]]
    points = to_local(shape.vertices, part.item.matrix_world)
    region = Region.of(part.item, points, triangles, np.ones(len(points), bool))
    return replace(region, tint=(*colour[TAGS[part.kind] - 1].color, OPACITY))


def _on_update(_: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    """Not in Edit Mode, where each change of the selection counts as one of the geometry."""
    changed = (x.id.original for x in graph.updates if x.is_updated_geometry) if _regions else ()
    uids = {x.session_uid for x in changed if getattr(x, "mode", "") != "EDIT"}
    for key in [key for key in _regions if key[0] in uids]:
        del _regions[key]


def _on_frame(*_: Any) -> None:
    for region in filter(None, _regions.values()):
        region.forget_pose()


_HANDLERS = Handlers(depsgraph_update_post=_on_update, frame_change_post=_on_frame)
