"""The meshes of a match's figures: their colours and attributes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from .digits import digit_colours
from .figures import COLOUR, TEMPLATES
from .geometry import Array, Shape, new_mesh, read, set_attribute
from .spaces import far_offset

MATERIAL = "TopoMatch Colours"
NO_PARTNER = 0.8  # sRGB; a darker grey is lost on the viewport's background
TEMPLATE_NAMES = dict(zip(TEMPLATES, ("Template", "Template on A", "Template on B"), strict=True))


def fits(mesh: bpy.types.Mesh, stored: Any, side: str) -> bool:
    return len(mesh.vertices) == len(stored[f"{side}_vertices"])


def at_partners(stored: Any, own: str, values: Array) -> Array:
    """The other side's ``values`` (n, d), at the partner point of each vertex of the side named ``own``."""
    other = "b" if own == "a" else "a"
    corners = stored[f"{other}_faces"][stored[f"{own}_to_{other}_face"]]
    return np.einsum("kc,kcd->kd", stored[f"{own}_to_{other}_barycentric"], values[corners])


def copy_colours(stored: Any, side: str) -> Array:
    """sRGB: the engine's rainbow, and over it a colour for each of A's digits. What has no partner is grey."""
    digits = digit_colours(stored["a_vertices"], stored["a_faces"])
    digits = digits if side == "a" else at_partners(stored, "b", digits)
    colours = (1 - digits[:, 3:]) * stored[f"{side}_colours"] + digits[:, :3]
    return np.where(extras_of(stored, side)[:, None] > 0, NO_PARTNER, colours)


def extras_of(stored: Any, side: str) -> Array:
    """For each vertex, 0 or the kind of thing with no partner that it is part of. Early releases stored none."""
    return stored.get(f"{side}_extras", np.zeros(len(stored[f"{side}_vertices"]), np.uint8))


def copy_mesh(name: str, shape: Shape) -> bpy.types.Mesh:
    """The mesh of a coloured copy, not yet painted."""
    return new_mesh(name, replace(shape, vertices=shape.vertices - far_offset(shape.vertices)))


def paint_copy(mesh: bpy.types.Mesh, stored: Any, own: str) -> None:
    other = "b" if own == "a" else "a"
    positions = at_partners(stored, own, stored[f"{other}_vertices"])
    set_attribute(mesh, "topomatch_partner", "INT", stored[f"{own}_to_{other}"])
    set_attribute(mesh, "topomatch_partner_position", "FLOAT_VECTOR", positions)
    set_attribute(mesh, "topomatch_confidence", "FLOAT", stored[f"{own}_confidence"])
    set_attribute(mesh, "topomatch_extra", "INT", extras_of(stored, own))
    _paint(mesh, copy_colours(stored, own), stored[f"{own}_cuts"])


def template_meshes(
    stored: Any, earlier: bpy.types.Mesh = None, roles: Sequence[str] = TEMPLATES
) -> dict[str, bpy.types.Mesh]:
    """New meshes that share all but their positions, with each other and with an ``earlier`` one of the same faces."""
    shape = Shape.of_triangles(stored["template_vertices"], stored["template_faces"])
    alike = earlier and len(earlier.vertices) == len(shape.vertices)
    if alike and np.array_equal(read(earlier.attributes[".corner_vert"].data, "value", 1, np.int32), shape.corners):
        first = earlier.copy()
    else:
        first = new_mesh("Template", shape)
    _paint(first, stored["template_colours"], stored["template_cuts"])
    meshes = dict(zip(roles, [first, *(first.copy() for _ in roles[1:])], strict=True))
    for role, mesh in meshes.items():
        points = stored[f"{role}_vertices"]
        mesh.attributes["position"].data.foreach_set("vector", (points - far_offset(points)).astype(np.float32).ravel())
        mesh.transform(Matrix())  # or it would go on sharing its bounds and normals too
    return meshes


def _paint(mesh: bpy.types.Mesh, colours: Array, cuts: Array) -> None:
    linear = np.where(colours < 0.04045, colours / 12.92, ((colours + 0.055) / 1.055) ** 2.4)
    set_attribute(mesh, "topomatch_cut", "BOOLEAN", cuts)
    set_attribute(mesh, COLOUR, "FLOAT_COLOR", np.c_[linear, np.ones(len(colours))])
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = COLOUR
    if not mesh.materials:
        mesh.materials.append(bpy.data.materials.get(MATERIAL) or _colour_material())
    mesh.update()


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
