"""Baked pixels as an image and a material."""

from pathlib import Path

import bpy
import numpy as np

from ..geometry import Array
from ..results import new_material
from .layers import set_materials
from .texels import FIRST_TILE


def srgb_bytes(linear: Array) -> Array:
    linear = np.nan_to_num(linear).clip(0, 1)
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(255 * encoded).astype(np.uint8)


def packed_image(name: str, tiles: dict[int, Array], folder: Path) -> bpy.types.Image:
    """From sRGB bytes by UDIM number, top row first. It is tiled unless there is only the first."""
    if list(tiles) == [FIRST_TILE]:
        image = _image(name, tiles[FIRST_TILE])
        image.pack()
        return image
    for number, pixels in tiles.items():  # Python reaches the pixels of other tiles only through files
        tile = _image(name, pixels)
        tile.filepath_raw, tile.file_format = str(folder / f"baked.{number}.png"), "PNG"
        tile.save()
        bpy.data.images.remove(tile)
    image = bpy.data.images.new(name, 1, 1, tiled=True)
    for number in sorted(tiles.keys() - {FIRST_TILE}):
        image.tiles.new(number)
    if FIRST_TILE not in tiles:
        image.tiles.remove(image.tiles.get(FIRST_TILE))
    image.filepath = str(folder / "baked.<UDIM>.png")
    image.reload()
    image.pack()
    image.filepath_raw = f"//{bpy.path.clean_name(name)}.<UDIM>.png"
    return image


def show_texture(item: bpy.types.Object, image: bpy.types.Image, uv_map: str) -> None:
    """Give the object one material, which shows the image through that UV map."""
    material, shader = new_material(image.name)
    tree = material.node_tree
    layout, texture = tree.nodes.new("ShaderNodeUVMap"), tree.nodes.new("ShaderNodeTexImage")
    layout.uv_map, layout.location = uv_map, (-550, 250)
    texture.image, texture.location = image, (-350, 250)
    tree.links.new(layout.outputs["UV"], texture.inputs["Vector"])
    tree.links.new(texture.outputs["Color"], shader.inputs["Base Color"])
    set_materials(item, [material])
    item.data.uv_layers.active = item.data.uv_layers[uv_map]  # Solid shading shows textures through this one


def _image(name: str, pixels: Array) -> bpy.types.Image:
    image = bpy.data.images.new(name, len(pixels), len(pixels))
    image.pixels.foreach_set(np.dstack([pixels[::-1] / np.float32(255), np.ones(pixels.shape[:2], np.float32)]).ravel())
    return image
