"""Baked files as images and materials."""

from pathlib import Path

import bpy

from ...exchange import WarningRecord
from ...jobs import warn
from ...scene.materials import new_material
from ...shading.inputs import BASE, COLOUR, GLOW, NORMAL, OCCLUSION, STRENGTH, Inputs

FIRST_TILE = 1001
DISPLACEMENT = "Displacement"
ROW = 290  # the height of an image node in the editor
PACKED_TILES = WarningRecord(
    "packed_tiles",
    "note",
    "Blender cannot export packed UDIM tiles, such as the baked ones, to glTF.",
    "Before you export, use File, External Data, Unpack Resources.",
    action="unpack",
)


def packed_image(name: str, folder: Path, stem: str, is_colour: bool) -> bpy.types.Image | None:
    """From the files ``STEM.TILE.png``, if there are any. It is tiled unless there is only the first."""
    if not (tiles := sorted(int(file.name.split(".")[-2]) for file in folder.glob(f"{stem}.*.png"))):
        return None
    tiled = tiles != [FIRST_TILE]
    image = bpy.data.images.new(name, 1, 1, tiled=tiled)
    for number in set(tiles) - {FIRST_TILE}:
        image.tiles.new(number)
    if FIRST_TILE not in tiles:
        image.tiles.remove(image.tiles.get(FIRST_TILE))
    image.source = "TILED" if tiled else "FILE"
    image.filepath = str(folder / f"{stem}.{'<UDIM>' if tiled else FIRST_TILE}.png")
    image.reload()
    image.colorspace_settings.is_data = not is_colour
    image.pack()
    image.filepath_raw = path = _free_path(bpy.path.clean_name(image.name), ".<UDIM>.png" if tiled else ".png")
    for packed in image.packed_files:  # Unpack writes to these
        packed.filepath = path.replace("<UDIM>", str(packed.tile_number))
    if tiled:
        warn(PACKED_TILES)
    return image


def _free_path(stem: str, ending: str) -> str:
    """Beside the .blend, with a file name that no other image has."""
    taken = {bpy.path.basename(image.filepath_raw).lower() for image in bpy.data.images}
    names = (f"{stem}{f'_{k}' if k else ''}{ending}" for k in range(len(taken) + 1))
    return "//" + next(name for name in names if name.lower() not in taken)


def baked_material(
    name: str,
    images: dict[str, bpy.types.Image],
    inputs: Inputs,
    scales: dict[str, float],
    uv_map: str = "",
    midlevel: float = 0,
) -> bpy.types.Material:
    """``images`` are by input, and are to be multiplied by its entry of ``scales``. The first is shown in Solid."""
    material, shader = new_material(name)
    tree, sockets = material.node_tree, {socket.name: socket for socket in shader.inputs}
    for setting, value in inputs.settings.items():
        setattr(shader, setting, value)
    for key in inputs.constant.keys() & sockets.keys():
        sockets[key].default_value = inputs.constant[key]
    layout = tree.nodes.new("ShaderNodeUVMap")
    layout.uv_map, layout.location = uv_map, (-850, 250)
    sockets[COLOUR] = sockets[BASE]
    textures = []
    for row, (key, image) in enumerate(images.items()):
        textures.append(texture := tree.nodes.new("ShaderNodeTexImage"))
        texture.image, texture.label, texture.location = image, key, (-600, 300 - ROW * row)
        tree.links.new(layout.outputs["UV"], texture.inputs["Vector"])
        value = texture.outputs["Color"]
        if key == NORMAL:
            (node := _fed(tree, "ShaderNodeNormalMap", "Color", value)).uv_map = uv_map
            value = node.outputs[0]
        elif key == DISPLACEMENT:
            node = _fed(tree, "ShaderNodeDisplacement", "Height", value)
            node.inputs["Midlevel"].default_value, node.inputs["Scale"].default_value = midlevel, scales[key]
            material.displacement_method = "BOTH"
            continue  # left unplugged: on the wrap's own vertices it frays lips and lids
        elif key == GLOW:
            sockets[STRENGTH].default_value = scales[key]
        elif key == OCCLUSION:  # only glTF has a use for it
            node = tree.nodes.new("ShaderNodeGroup")
            node.node_tree, node.location = bpy.data.node_groups[inputs.occlusion], (-250, texture.location.y)
            sockets[key] = node.inputs[OCCLUSION]
        elif scales[key] != 1:
            node = _fed(tree, "ShaderNodeVectorMath", "Vector", value)
            node.operation, node.inputs[1].default_value = "MULTIPLY", (scales[key],) * 3
            value = node.outputs[0]
        tree.links.new(value, sockets[key])
    tree.nodes.active = textures[0]
    return material


def _fed(tree: bpy.types.NodeTree, kind: str, socket: str, value: bpy.types.NodeSocket) -> bpy.types.Node:
    node = tree.nodes.new(kind)
    node.location = (-250, value.node.location.y)
    tree.links.new(value, node.inputs[socket])
    return node
