"""The colour that an object's materials give to points of its surface, as Cycles evaluates it.

Each point becomes a speck of a triangle that has the surface's place, normal, UVs and attributes there. Its layout for
baking covers one pixel, so textures are read once, at their own resolution.
"""

import math
from dataclasses import dataclass, replace

import bpy
import numpy as np

from .. import rollback
from ..copies import local_copy
from ..geometry import Array, Shape, new_mesh, transformed
from ..jobs import UserError
from . import layers
from .joined import Joined, materials_of
from .materials import emitting
from .model import Layer

SPECK = 0.02  # of the triangle that it lies in
AROUND_PIXEL = np.array([(0.1, 0.2), (0.9, 0.2), (0.5, 0.95)])
PIXELS = "topomatch_pixels"


@dataclass(frozen=True, eq=False)
class Surface:
    """What materials can read of a mesh. The triangles of ``shape`` are those of the match."""

    shape: Shape
    layers: list[Layer]
    colours: str | None


def surfaces_of(joined: Joined, faces: Array, remedy: str = "swap A and B") -> list[Surface]:
    """One for each piece. ``faces`` are the triangles of the match."""
    name, surfaces = joined.character.name, []
    if (triangles := joined.rest_shape.corners_of(faces)) is None:
        raise UserError(f"“{name}” is not the mesh that was matched: its vertices or faces differ. Match again.")
    pieces, starts = joined.piece_of("corner")[triangles[:, 0]], joined.starts("corner")
    for k, subject in enumerate(joined.subjects):
        mesh, shape = subject.mesh, replace(subject.rest_shape, triangles=triangles[pieces == k] - starts[k])
        colours = mesh.color_attributes.active_color or next(iter(mesh.color_attributes), None)
        # One UV map of a mesh's eight is needed for the pixels.
        data = [*layers.uv_layers(mesh)[:7], *layers.attribute_layers(mesh), layers.material_layer(mesh)]
        surfaces.append(Surface(shape, data, colours.name if colours else None))
    if not (any(surface.colours for surface in surfaces) or any(materials_of(joined.character))):
        raise UserError(f"“{name}” has no colours. Give it a material or a colour attribute, or {remedy}.")
    return surfaces


def colours_at(item: bpy.types.Object, surface: Surface, triangles: Array, weights: Array) -> Array:
    """Linear RGB (k, 3) at the points with these barycentric ``weights`` (k, 3) in these ``triangles`` (k,)."""
    width = math.isqrt(len(triangles)) + 1
    with rollback.temporary():
        specks = _specks(item, surface, triangles, weights)
        pixels = np.stack(np.divmod(np.arange(len(triangles)), width)[::-1], axis=1)
        layout = Layer("UV", PIXELS, "corner", "uv", (pixels[:, None] + AROUND_PIXEL) / width)
        layers.write_layers(specks, [layout])
        image = bpy.data.images.new(PIXELS, width, width, float_buffer=True)
        for slot in specks.material_slots:
            nodes = slot.material.node_tree.nodes
            nodes.active = nodes.new("ShaderNodeTexImage")
            nodes.active.image, nodes.active.select = image, True
        _bake(specks)
        colours = np.empty((width * width, 4), np.float32)
        image.pixels.foreach_get(colours.ravel())
    return colours[: len(triangles), :3]


def vertex_colours(item: bpy.types.Object, surface: Surface) -> Array:
    """Linear RGB (n, 3), read just inside one triangle at each vertex."""
    vertices, places = np.unique(surface.shape.corners[surface.shape.triangles], return_index=True)
    colours = np.zeros((len(surface.shape.vertices), 3), np.float32)
    colours[vertices] = colours_at(item, surface, places // 3, 0.94 * np.eye(3)[places % 3] + 0.02)
    return colours


def _specks(item: bpy.types.Object, surface: Surface, triangles: Array, weights: Array) -> bpy.types.Object:
    """A copy of the object with one small triangle for each point, and materials that emit their colour."""
    shape = surface.shape
    corners = shape.triangles[triangles]
    rows = {"corner": corners, "point": shape.corners[corners], "face": shape.polygon_of_corner[corners]}
    places = transformed(shape.vertices, item.matrix_world.inverted_safe())[rows["point"]]
    centres = np.einsum("kc,kcd->kd", weights, places)[:, None]
    vertices = (centres + SPECK * (places - places.mean(axis=1, keepdims=True))).reshape(-1, 3)

    specks = local_copy(item)
    specks.data = mesh = new_mesh(PIXELS, Shape.of_triangles(vertices, np.arange(len(vertices)).reshape(-1, 3)))
    specks.modifiers.clear()
    specks.animation_data_clear()
    specks.hide_render = specks.hide_viewport = specks.hide_select = specks.is_holdout = False
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = item.data.texspace_location, item.data.texspace_size
    materials = [slot.material for slot in item.material_slots] or [None]
    layers.set_materials(specks, [emitting(material, surface.colours) for material in materials])
    layers.write_layers(specks, (_sampled(layer, rows[layer.domain], weights) for layer in surface.layers))
    if not mesh.uv_layers:  # or the pixels' layout would stand in for it
        mesh.uv_layers.new().uv.foreach_set("vector", np.zeros(2 * len(vertices), np.float32))
    mesh.color_attributes.default_color_name = item.data.color_attributes.default_color_name or surface.colours or ""
    return specks


def _sampled(layer: Layer, rows: Array, weights: Array) -> Layer:
    """The layer's value at each point, all over that point's speck."""
    if layer.values.dtype.kind == "f":
        values = np.einsum("kc,kc...->k...", weights, layer.values[rows])
    else:
        values = layer.values[rows[np.arange(len(rows)), weights.argmax(axis=1)]]
    kind = "FLOAT_COLOR" if layer.kind == "BYTE_COLOR" else layer.kind
    return replace(layer, kind=kind, values=values if layer.domain == "face" else np.repeat(values, 3, axis=0))


def _bake(specks: bpy.types.Object) -> None:
    """In a scene of its own, so that no setting of the user's is touched."""
    scene = bpy.data.scenes.new(PIXELS)
    scene.render.engine, scene.frame_current = "CYCLES", bpy.context.scene.frame_current
    scene.cycles.samples, scene.cycles.use_denoising = 1, False
    scene.collection.objects.link(specks)
    with bpy.context.temp_override(
        scene=scene,
        view_layer=scene.view_layers[0],
        active_object=specks,
        object=specks,
        selected_objects=[specks],
        selected_editable_objects=[specks],
    ):
        bpy.ops.object.bake(type="EMIT", margin=0, uv_layer=PIXELS)
