"""What an object's materials give to points of its surface, as Cycles evaluates them.

A copy of the mesh is baked into a ``Lattice``, so it needs no UV map of its own.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..exchange import Array
from ..jobs import UserError, rollback
from ..meshes import layers
from ..meshes.joined import Joined, materials_of
from ..meshes.model import Layer
from ..scene.character import Character
from ..scene.copies import local_copy
from ..scene.geometry import Shape, new_mesh, read
from ..scene.spaces import far_offset, to_local
from .inputs import COLOUR, Inputs
from .lattice import WIDTH, Lattice
from .materials import for_pass

PIXELS = "topomatch_pixels"
SAME_NORMAL = 0.01  # normals that differ by less need not be set, which takes long


@dataclass(frozen=True, eq=False)
class Surface:
    """What materials can read of a mesh. The triangles of ``shape`` are those of the match.

    ``shape`` is at rest, and has the corners' ``normals`` in the object's space. ``posed`` are its vertices as they
    were matched. ``matrix`` is the object's, and ``slots`` are those of its materials that faces use.
    """

    shape: Shape
    posed: Array
    normals: Array
    matrix: Array
    layers: list[Layer]
    colours: str | None
    slots: list[int]

    def materials(self, item: bpy.types.Object) -> list[bpy.types.Material]:
        return [item.material_slots[k].material if k < len(item.material_slots) else None for k in self.slots]

    def part(self, chosen: Array) -> "Surface":
        """With only the chosen triangles, and the slots that those use."""
        shape, (*data, numbers) = replace(self.shape, triangles=self.shape.triangles[chosen]), self.layers
        used = np.unique(numbers.values[shape.polygon_of_corner[shape.triangles[:, 0]]])
        numbers = replace(numbers, values=used.searchsorted(numbers.values))
        return replace(self, shape=shape, layers=[*data, numbers], slots=[self.slots[k] for k in used])


def matched_triangles(joined: Joined, faces: Array) -> Array:
    """The corners (m, 3) of the match's triangles ``faces``."""
    if (triangles := joined.rest_shape.corners_of(faces)) is None:
        name = joined.character.name
        raise UserError(f"“{name}” is not the mesh that was matched: its vertices or faces differ. Match again.")
    return triangles


def surfaces_of(joined: Joined, faces: Array) -> list[Surface]:
    """One for each piece. ``faces`` are the triangles of the match."""
    triangles, surfaces = matched_triangles(joined, faces), []
    starts, ends = joined.starts("corner"), np.cumsum([len(subject.shape.triangles) for subject in joined.subjects])
    for subject, own, start in zip(joined.subjects, np.split(triangles, ends[:-1]), starts, strict=False):
        mesh, shape = subject.mesh, replace(subject.rest_shape, triangles=own - start)
        colours = mesh.color_attributes.active_color or next(iter(mesh.color_attributes), None)
        numbers, last = layers.material_layer(mesh), max(len(subject.item.material_slots) - 1, 0)
        slots, used = np.unique(numbers.values.clip(0, last), return_inverse=True)
        # One UV map of a mesh's eight is needed for the pixels.
        data = [*layers.uv_layers(mesh)[:7], *layers.attribute_layers(mesh), replace(numbers, values=used)]
        normals, matrix = read(mesh.corner_normals, "vector", 3, np.float32), np.array(subject.item.matrix_world)
        name = colours.name if colours else None
        surfaces.append(Surface(shape, subject.shape.vertices, normals, matrix, data, name, slots.tolist()))
    return surfaces


def seen_surfaces(surfaces: list[Surface], seen: Array) -> dict[int, Surface]:
    """By piece, the ``seen`` triangles of those that have any."""
    masks = np.split(seen, np.cumsum([len(surface.shape.triangles) for surface in surfaces])[:-1])
    return {k: surface.part(mask) for k, (surface, mask) in enumerate(zip(surfaces, masks, strict=True)) if mask.any()}


def is_coloured(character: Character) -> bool:
    return any(materials_of(character)) or any(item.data.color_attributes for item in character.pieces)


def check_coloured(joined: Joined, surfaces: list[Surface], remedy: str) -> None:
    if not (any(surface.colours for surface in surfaces) or any(materials_of(joined.character))):
        name = joined.character.name
        raise UserError(f"“{name}” has no colours. Give it a material or a colour attribute, or {remedy}.")


def baked_page(
    item: bpy.types.Object, surface: Surface, lattice: Lattice, page: int, inputs: Inputs
) -> dict[str, Array]:
    """The linear values (rows, columns, c) of each varying input. The normal is in the world, from 0 to 1."""
    values, height = dict[str, Array](), lattice.pages[page + 1] - lattice.pages[page]
    with rollback.temporary():
        copy = _triangulated(item, surface, lattice.uvs(page))
        image = bpy.data.images.new(PIXELS, WIDTH, height, float_buffer=True, is_data=True)
        for names in inputs.passes():
            for k, material in enumerate(surface.materials(item)):
                copy.data.materials[k] = own = for_pass(material, surface.colours, names, inputs.defaults)
                nodes = own.node_tree.nodes
                nodes.active = nodes.new("ShaderNodeTexImage")
                nodes.active.image, nodes.active.select = image, True
            _bake(copy, instanced=bool(far_offset(surface.posed).any()))
            pixels = np.empty((height, WIDTH, 4), np.float32)
            image.pixels.foreach_get(pixels.ravel())
            if isinstance(inputs.defaults.get(names[0]), float):
                values |= {name: pixels[..., k : k + 1] for k, name in enumerate(names)}
            else:
                values[names[0]] = pixels[..., :3]
    return values


def vertex_colours(item: bpy.types.Object, surface: Surface) -> Array:
    """Linear RGB (n, 3), read just inside one triangle at each vertex."""
    lattice = Lattice.of(np.ones(len(surface.shape.triangles), int))
    pages = [baked_page(item, surface, lattice, k, Inputs.colour_alone()) for k in range(len(lattice.pages) - 1)]
    image, colours = np.concatenate([page[COLOUR] for page in pages]), np.zeros((len(surface.posed), 3), np.float32)
    colours[surface.shape.corners[surface.shape.triangles]] = image[lattice.corners[..., 1], lattice.corners[..., 0]]
    return colours


def _triangulated(item: bpy.types.Object, surface: Surface, pixels: Array) -> bpy.types.Object:
    """A copy of the object with the surface as its mesh, ``pixels`` as a UV map, and empty material slots."""
    shape = surface.shape
    # Wound as the faces are, which may have been flipped since the match.
    order = (shape.triangles.argsort(axis=1) + 3 * np.arange(len(shape.triangles))[:, None]).ravel()
    corners = shape.triangles.ravel()[order]
    rows = {"corner": corners, "point": slice(None), "face": shape.polygon_of_corner[shape.triangles[:, 0]]}
    copy = local_copy(item)
    copy.data = mesh = new_mesh(
        PIXELS, Shape.of_triangles(to_local(shape.vertices, surface.matrix), shape.corners[corners].reshape(-1, 3))
    )
    copy.modifiers.clear()
    copy.animation_data_clear()
    copy.hide_render = copy.hide_viewport = copy.hide_select = copy.is_holdout = False
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = item.data.texspace_location, item.data.texspace_size
    layers.set_materials(copy, [None] * len(surface.slots))
    layers.write_layers(copy, (replace(layer, values=layer.values[rows[layer.domain]]) for layer in surface.layers))
    if not mesh.uv_layers:  # or the pixels' layout would stand in for it
        mesh.uv_layers.new().uv.foreach_set("vector", np.zeros(2 * len(corners), np.float32))
    layers.write_layers(copy, [Layer("UV", PIXELS, "corner", "uv", pixels[order])])
    mesh.color_attributes.default_color_name = item.data.color_attributes.default_color_name or surface.colours or ""
    if np.abs(read(mesh.corner_normals, "vector", 3, np.float32) - surface.normals[corners]).max() > SAME_NORMAL:
        mesh.normals_split_custom_set(surface.normals[corners])
    if (pose := surface.posed - shape.vertices).any():  # as a shape key, so that generated coordinates stay at rest
        layers.write_layers(copy, [Layer("KEY", PIXELS, "point", "offset", pose)])
        mesh.shape_keys.key_blocks[-1].value, copy.show_only_shape_key = 1, False
    return copy


def _bake(item: bpy.types.Object, instanced: bool) -> None:
    """In a scene of its own, so that no setting of the user's is touched.

    Cycles takes a mesh to the world in single precision, which crushes it far from the origin, unless it is instanced.
    """
    scene = bpy.data.scenes.new(PIXELS)
    scene.render.engine, scene.frame_current = "CYCLES", bpy.context.scene.frame_current
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.use_adaptive_sampling = 1, False, False
    scene.cycles.max_bounces = 0
    for each in (item, item.copy()) if instanced else (item,):
        scene.collection.objects.link(each)
    with bpy.context.temp_override(
        scene=scene,
        view_layer=scene.view_layers[0],
        active_object=item,
        object=item,
        selected_objects=[item],
        selected_editable_objects=[item],
    ):
        bpy.ops.object.bake(type="EMIT", margin=0, uv_layer=PIXELS, use_clear=False)
