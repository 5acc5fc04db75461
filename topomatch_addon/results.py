"""Show a match: coloured copies and the template, in a row in a new collection."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from . import storage
from .character import Character
from .copies import new_collection
from .geometry import Array, Shape, new_object, read, set_attribute, transformed, world_box

COLOUR = "topomatch_colour"
MATERIAL = "TopoMatch Colours"
GAP = 0.08  # between the objects of the row, as a share of their size


def show_match(match: bytes, inputs: list[Character], shapes: list[Shape], displayed: bool) -> bpy.types.Collection:
    stored = storage.arrays(match)
    collection = new_collection(f"Match {inputs[0].name} - {inputs[1].name}")
    storage.store(collection, match, inputs[0], inputs[1], displayed)
    row = [
        _copy(stored, way, item.name, shape, collection)
        for way, item, shape in zip(("ab", "ba"), inputs, shapes, strict=True)
    ]
    for key, name in (("template", "Template"), ("template_on_a", "Template on A"), ("template_on_b", "Template on B")):
        row.append(
            new_object(name, Shape.of_triangles(stored[f"{key}_vertices"], stored["template_faces"]), collection)
        )
        _paint(row[-1].data, stored["template_colours"])
        set_attribute(row[-1].data, "topomatch_cut", "BOOLEAN", stored["template_cuts"])
    _line_up(row, np.concatenate([shape.vertices for shape in shapes]), float(np.ptp(shapes[1].vertices, axis=0).max()))
    look_at(row, "VERTEX")
    return collection


def look_at(objects: Iterable[bpy.types.Object], colours: str | None = None) -> None:
    """Frame the objects in this window's 3D views, leaving room for the sidebar. Solid shading shows ``colours``."""
    bpy.context.view_layer.update()
    corners = np.concatenate([transformed(np.array(item.bound_box), item.matrix_world) for item in objects])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    for area in bpy.context.screen.areas if bpy.context.screen and not bpy.app.background else ():
        if area.type != "VIEW_3D":
            continue
        space = area.spaces.active
        if colours:
            space.shading.color_type = colours
        view = space.region_3d
        if view.view_perspective == "CAMERA":
            continue
        sidebar = sum(region.width for region in area.regions if region.type == "UI")
        seen = (corners - centre) @ np.array(view.view_rotation.to_matrix())
        focal = space.lens / 72 * max(area.width, area.height)  # in pixels; a viewport's sensor is 72 mm wide
        room = 0.42 * np.array([max(area.width - sidebar, 100), area.height])
        view.view_distance = float(((np.abs(seen[:, :2]) * focal / room).max(axis=1) + seen[:, 2]).max())
        shift = view.view_rotation @ Vector((sidebar / 2 * view.view_distance / focal, 0, 0))
        view.view_location = Vector(centre) + shift


def _copy(stored: Any, way: str, name: str, shape: Shape, collection: bpy.types.Collection) -> bpy.types.Object:
    own, other = way[0], way[1]
    item = new_object(f"{name} matched", shape, collection)
    triangles = stored[f"{other}_vertices"][stored[f"{other}_faces"][stored[f"{own}_to_{other}_face"]]]
    positions = np.einsum("kc,kcd->kd", stored[f"{own}_to_{other}_barycentric"], triangles)
    set_attribute(item.data, "topomatch_partner", "INT", stored[f"{own}_to_{other}"])
    set_attribute(item.data, "topomatch_partner_position", "FLOAT_VECTOR", positions)
    set_attribute(item.data, "topomatch_confidence", "FLOAT", stored[f"{own}_confidence"])
    set_attribute(item.data, "topomatch_cut", "BOOLEAN", stored[f"{own}_cuts"])
    _paint(item.data, stored[f"{own}_colours"])
    return item


def _paint(mesh: bpy.types.Mesh, colours: Array) -> None:
    attribute = mesh.color_attributes.new(COLOUR, "FLOAT_COLOR", "POINT")
    attribute.data.foreach_set("color_srgb", np.c_[colours, np.ones(len(colours))].astype(np.float32).ravel())
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = COLOUR
    mesh.materials.append(bpy.data.materials.get(MATERIAL) or _colour_material())


def _colour_material() -> bpy.types.Material:
    material, shader = new_material(MATERIAL)
    colours = material.node_tree.nodes.new("ShaderNodeVertexColor")
    colours.layer_name, colours.location = COLOUR, (-300, 200)
    material.node_tree.links.new(colours.outputs["Color"], shader.inputs["Base Color"])
    return material


def new_material(name: str) -> tuple[bpy.types.Material, bpy.types.Node]:
    """A material and its Principled shader."""
    material = bpy.data.materials.new(name)
    if material.node_tree is None:  # before Blender 5.0
        material.use_nodes = True
    return material, next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")


def _line_up(row: list[bpy.types.Object], inputs: Array, size: float) -> None:
    """Along X, above the inputs, clear of earlier results, all of one size whatever units they came in."""
    bpy.context.view_layer.update()
    earlier = [o for c in bpy.data.collections if storage.is_match(c) for o in c.objects if o not in row]
    floor = max([inputs[:, 2].max(), *(world_box(o)[1, 2] for o in earlier)])
    areas = [float(read(item.data.polygons, "area", 1, np.float32).sum()) for item in row]
    scales = [(areas[1] / area) ** 0.5 for area in areas]
    middle = (inputs.min(axis=0) + inputs.max(axis=0)) / 2
    boxes = [scale * np.array(item.bound_box) for item, scale in zip(row, scales, strict=True)]
    x = middle[0] - (sum(np.ptp(box[:, 0]) for box in boxes) + GAP * size * (len(row) - 1)) / 2
    for item, scale, box in zip(row, scales, boxes, strict=True):
        item.scale = (scale,) * 3
        item.location = (x - box[:, 0].min(), middle[1] - box[:, 1].mean(), floor + GAP * size - box[:, 2].min())
        x += np.ptp(box[:, 0]) + GAP * size
