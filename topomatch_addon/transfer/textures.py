"""A mesh's colours for baking, and the baked image as a material."""

import bpy
import numpy as np

from ..geometry import Array, read
from ..results import new_material
from .layers import DOMAINS
from .model import Layer


def textures_of(item: bpy.types.Object) -> list[Array]:
    """For each material, its base colour as an sRGB image, top row first. Empty if none has an image."""
    images = [_base_image(slot.material) for slot in item.material_slots]
    if not (any(images) and item.data.uv_layers):
        return []
    return [
        _pixels(image) if image else _flat_colour(slot.material)
        for image, slot in zip(images, item.material_slots, strict=True)
    ]


def colour_layers(mesh: bpy.types.Mesh) -> list[Layer]:
    colours = mesh.color_attributes.active_color or next(iter(mesh.color_attributes), None)
    if colours is None:
        return []
    return [
        Layer(
            "FLOAT_COLOR",
            colours.name,
            DOMAINS[colours.domain],
            "colour",
            read(colours.data, "color_srgb", 4, np.float32),
        )
    ]


def show_texture(item: bpy.types.Object, pixels: Array, name: str) -> None:
    """Give the object one material with this image, which is packed into the .blend."""
    image = bpy.data.images.new(name, len(pixels), len(pixels))
    image.pixels.foreach_set(np.dstack([pixels[::-1], np.ones(pixels.shape[:2], np.float32)]).ravel())
    image.pack()
    material, shader = new_material(name)
    node = material.node_tree.nodes.new("ShaderNodeTexImage")
    node.image, node.location = image, (-350, 250)
    material.node_tree.links.new(node.outputs["Color"], shader.inputs["Base Color"])
    item.data.materials.clear()
    item.data.materials.append(material)


def _base_colour(material: bpy.types.Material | None) -> bpy.types.NodeSocket:
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    shaders = sorted(
        (node for node in nodes if node.type in {"BSDF_PRINCIPLED", "BSDF_DIFFUSE", "EMISSION"}),
        key=lambda n: not n.inputs[0].is_linked,
    )
    return shaders[0].inputs[0] if shaders else None


def _base_image(material: bpy.types.Material | None) -> bpy.types.Image:
    """The nearest image that feeds the base colour."""
    sockets = [_base_colour(material)]
    for socket in filter(None, sockets):
        for node in (link.from_node for link in socket.links):
            if node.type == "TEX_IMAGE" and node.image and node.image.size[0]:
                return node.image
            sockets += [other for other in node.inputs if other not in sockets]
    return None


def _pixels(image: bpy.types.Image) -> Array:
    pixels = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(pixels)
    pixels = pixels.reshape(image.size[1], image.size[0], -1)[::-1, :, [0, 1, 2] if image.channels >= 3 else [0, 0, 0]]
    return _srgb(pixels) if image.is_float else pixels


def _flat_colour(material: bpy.types.Material | None) -> Array:
    socket = _base_colour(material)
    return _srgb(np.array(socket.default_value[:3] if socket else (0.8, 0.8, 0.8), np.float32)).reshape(1, 1, 3)


def _srgb(linear: Array) -> Array:
    linear = linear.clip(0, 1)
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
