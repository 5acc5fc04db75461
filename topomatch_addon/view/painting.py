"""The meshes of a match's figures: their colours and attributes."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ..exchange import Array, MatchFile, MatchSide, to_linear
from ..scene.geometry import Shape, new_mesh, read, set_attribute
from ..scene.materials import new_material
from ..scene.spaces import far_offset
from ..storage.figures import COLOUR, TEMPLATES

MATERIAL = "TopoMatch Colours"
NO_PARTNER = 0.8  # sRGB; a darker grey is lost on the viewport's background
TEMPLATE_NAMES = dict(zip(TEMPLATES, ("Template", "Template on A", "Template on B"), strict=True))


def fits(mesh: bpy.types.Mesh, side: MatchSide) -> bool:
    return len(mesh.vertices) == len(side.vertices)


def copy_colours(side: MatchSide) -> Array:
    """sRGB: the matching colours, and grey for what has no partner."""
    return np.where(side.extras[:, None] > 0, NO_PARTNER, side.colours)


def copy_mesh(name: str, shape: Shape) -> bpy.types.Mesh:
    """The mesh of a coloured copy, not yet painted."""
    return new_mesh(name, replace(shape, vertices=shape.vertices - far_offset(shape.vertices)))


def paint_copy(mesh: bpy.types.Mesh, match: MatchFile, side: int) -> None:
    own, positions = match[side], match.at_partners(side, match[1 - side].vertices)
    set_attribute(mesh, "topomatch_partner", "INT", own.partners)
    set_attribute(mesh, "topomatch_partner_position", "FLOAT_VECTOR", positions)
    set_attribute(mesh, "topomatch_confidence", "FLOAT", own.confidence)
    set_attribute(mesh, "topomatch_extra", "INT", own.extras)
    _paint(mesh, copy_colours(own), own.cuts)


def template_meshes(
    match: MatchFile, earlier: bpy.types.Mesh = None, roles: Sequence[str] = TEMPLATES
) -> dict[str, bpy.types.Mesh]:
    """New meshes that share all but their positions, with each other and with an ``earlier`` one of the same faces."""
    shape = Shape.of_triangles(match.template_vertices, match.template_faces)
    alike = earlier and len(earlier.vertices) == len(shape.vertices)
    if alike and np.array_equal(read(earlier.attributes[".corner_vert"].data, "value", 1, np.int32), shape.corners):
        first = earlier.copy()
    else:
        first = new_mesh("Template", shape)
    _paint(first, match.template_colours, match.template_cuts)
    meshes = dict(zip(roles, [first, *(first.copy() for _ in roles[1:])], strict=True))
    poses = dict(zip(TEMPLATES, (x.template_vertices for x in (match, match.a, match.b)), strict=True))
    for role, mesh in meshes.items():
        points = poses[role]
        mesh.attributes["position"].data.foreach_set("vector", (points - far_offset(points)).astype(np.float32).ravel())
        mesh.transform(Matrix())  # or it would go on sharing its bounds and normals too
    return meshes


def _paint(mesh: bpy.types.Mesh, colours: Array, cuts: Array) -> None:
    set_attribute(mesh, "topomatch_cut", "BOOLEAN", cuts)
    set_attribute(mesh, COLOUR, "FLOAT_COLOR", np.c_[to_linear(colours), np.ones(len(colours))])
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
