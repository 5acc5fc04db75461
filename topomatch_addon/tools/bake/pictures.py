"""Inputs that come straight from an image, as a scan's mostly do. The engine reads those faster than Cycles."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...exchange import Array
from ...shading import inputs
from ...shading.image_files import fault_of
from ...shading.inputs import COLOUR, GLOW, NORMAL, Inputs
from ...shading.materials import shown
from ...shading.surfaces import Surface

LUMINANCE = np.array([[0.2126], [0.7152], [0.0722], [0]], np.float32)  # what Blender makes of a colour as a number
OUTPUTS = ("Red", "Green", "Blue", "Alpha")
MOST_PIXELS = 8192**2  # Blender hands pixels over at 16 bytes each, so a larger image is left to Cycles


@dataclass(frozen=True, eq=False)
class Picture:
    """Bytes (rows, columns, c), top row first, and the ``uvs`` (m, 3, 2) of the triangles in them."""

    pixels: Array
    uvs: Array


def feeds_of(item: bpy.types.Object, surface: Surface, wanted: Inputs) -> dict[str, Any]:
    """The socket that feeds each varying input, if the object has one material that is one shader."""
    material, *others = surface.materials(item)
    output = inputs.output_of(shown(material, surface.colours))
    if others or not inputs.is_shader(shader := output.inputs[0].links[0].from_node):
        return {}
    values = inputs.values_of(shader, wanted.defaults | {NORMAL: None}, lit=shader.type != "EMISSION")
    values |= {COLOUR: inputs.picture_of(shader), GLOW: None}  # a glow has its strength in it
    if output.inputs["Displacement"].is_linked or not _has_own_tangents(surface):
        values[NORMAL] = None
    return {name: values[name] for name in wanted.varying if inputs.is_socket(values.get(name))}


def picture_in(socket: bpy.types.NodeSocket, name: str, surface: Surface, wanted: Inputs) -> Picture | None:
    """If the socket gives a plain 8-bit image, or one colour of it, or is a plain Normal Map node with one."""
    node, output, tangents = socket.node, socket.name, None
    if name == NORMAL:
        if node.type != "NORMAL_MAP" or node.mute or node.space != "TANGENT" or inputs.value_of(node.inputs[0]) != 1:
            return None
        if getattr(node, "convention", "OPENGL") != "OPENGL":
            return None
        socket, output, tangents = inputs.value_of(node.inputs["Color"]), "Color", node.uv_map
    elif node.type == "SEPARATE_COLOR" and node.mode == "RGB" and not node.mute:
        socket = inputs.value_of(node.inputs[0])
    if not (inputs.is_socket(socket) and _is_plain(socket.node)) or (socket.node != node and socket.name != "Color"):
        return None
    image, uvs, is_vector = socket.node.image, _uvs(socket.node, surface), name == NORMAL or wanted.is_colour(name)
    space = image.colorspace_settings
    if not (output == "Alpha" or (space.name == "sRGB" if wanted.is_colour(name) else space.is_data)):
        return None
    if uvs is None or (is_vector and output != "Color") or (name == NORMAL and _layer(surface, tangents) is not uvs):
        return None
    pixels = np.empty((*image.size[:][::-1], 4), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    if output == "Color":
        pixels = pixels[..., :3] if is_vector else pixels @ LUMINANCE
    else:
        pixels = pixels[..., OUTPUTS.index(output), None]
    pixels *= 255
    pixels += 0.5
    return Picture(pixels[::-1].astype(np.uint8), uvs[surface.shape.triangles])


def _is_plain(node: bpy.types.Node) -> bool:
    if node.type != "TEX_IMAGE" or node.mute or not (image := node.image) or image.source not in {"FILE", "GENERATED"}:
        return False
    mapping = node.texture_mapping
    return (
        (node.projection, node.interpolation, node.extension) == ("FLAT", "Linear", "REPEAT")
        and (*mapping.translation, *mapping.rotation, *mapping.scale) == (0,) * 6 + (1,) * 3
        and 0 < image.size[0] * image.size[1] <= MOST_PIXELS
        and not (image.is_float or fault_of(image))
        and image.alpha_mode in {"STRAIGHT", "CHANNEL_PACKED"}
    )


def _uvs(texture: bpy.types.Node, surface: Surface) -> Array | None:
    if not inputs.is_socket(vector := inputs.value_of(texture.inputs["Vector"])):
        return _layer(surface, "")
    return (
        _layer(surface, getattr(vector.node, "uv_map", ""))
        if vector.node.type in {"UVMAP", "TEX_COORD"} and vector.name == "UV"
        else None
    )


def _layer(surface: Surface, name: str | None) -> Array | None:
    """The UV map of that name, or the one that renders."""
    return next((x.values for x in surface.layers if x.kind == "UV" and name in (x.name, "")), None)


def _has_own_tangents(surface: Surface) -> bool:
    """Whether the match's triangles, in the world, have the tangents that the object has in its own space."""
    turn, corners = surface.matrix[:3, :3], surface.shape.triangles
    similar = np.allclose(turn @ turn.T / np.cbrt(np.linalg.det(turn)) ** 2, np.eye(3), atol=1e-3)
    return bool(
        similar and np.linalg.det(turn) > 0 and ((np.roll(corners, 1, axis=1) > corners).sum(axis=1) == 1).all()
    )
