"""Read a mesh's UV maps, vertex groups, shape keys and attributes, and write them and its materials."""

from collections.abc import Iterable
from itertools import count

import bpy
import numpy as np

from ..exchange import WarningRecord
from ..jobs import warn
from ..scene import stock
from ..scene.geometry import ATTRIBUTE_TYPES, read, set_attribute
from ..scene.inventory import OF_THE_MESH
from .model import Layer

DOMAINS = {"POINT": "point", "CORNER": "corner", "FACE": "face"}
RENAMED_ATTRIBUTE = WarningRecord(
    "renamed_attribute",
    "note",
    "$names is a vertex group of $object, so the attribute of that name is now $other.",
    "Point the nodes that read it at the new name.",
)
NO_ROOM = WarningRecord(
    "not_carried",
    "note",
    "$object has no room for the UV map $names, since a mesh holds eight.",
    "Delete one, and start again.",
)


def uv_layers(mesh: bpy.types.Mesh) -> list[Layer]:
    """The one that renders comes first."""
    layers = sorted(mesh.uv_layers, key=lambda layer: not layer.active_render)
    return [Layer("UV", layer.name, "corner", "uv", read(layer.uv, "vector", 2, np.float32)) for layer in layers]


def material_layer(mesh: bpy.types.Mesh) -> Layer:
    return Layer("INT", "material_index", "face", "plain", read(mesh.polygons, "material_index", 1, np.int32))


def attribute_layers(mesh: bpy.types.Mesh, also: tuple[str, ...] = ()) -> list[Layer]:
    """The artist's, and ``also`` those of Blender's own that are named."""
    return [
        Layer(
            each.data_type, each.name, DOMAINS[each.domain], "plain", read(each.data, *ATTRIBUTE_TYPES[each.data_type])
        )
        for each in (*_artists_attributes(mesh), *filter(None, map(mesh.attributes.get, also)))
        if _is_movable(each)
    ]


def immovable(mesh: bpy.types.Mesh) -> list[str]:
    """The attributes that the engine cannot carry: those on edges, text and matrices."""
    return [each.name for each in _artists_attributes(mesh) if not _is_movable(each)]


def _artists_attributes(mesh: bpy.types.Mesh) -> list[bpy.types.Attribute]:
    return [
        each
        for each in mesh.attributes
        if not (each.name.startswith(".") or each.name in OF_THE_MESH or each.name in mesh.uv_layers)
    ]


def _is_movable(attribute: bpy.types.Attribute) -> bool:
    return attribute.domain in DOMAINS and attribute.data_type in ATTRIBUTE_TYPES


def group_layers(item: bpy.types.Object, mesh: bpy.types.Mesh, bones: set[str] | None) -> list[Layer]:
    """Groups named after ``bones`` are skin weights. Without an armature, all are if they sum to about one."""
    table = np.zeros((len(item.vertex_groups), len(mesh.vertices)), np.float32)
    for index, vertex in enumerate(mesh.vertices if len(table) else ()):
        for member in vertex.groups:
            if member.group < len(table):
                table[member.group, index] = member.weight
    if bones is None:
        bones = (
            set(item.vertex_groups.keys()) if len(table) > 1 and abs(np.median(table.sum(axis=0)) - 1) < 0.1 else set()
        )
    return [
        Layer("GROUP", g.name, "point", "weight" if g.name in bones else "group", table[g.index])
        for g in item.vertex_groups
    ]


def key_layers(item: bpy.types.Object) -> list[Layer]:
    """Each shape key's offsets from the basis, in world space."""
    if (keys := item.data.shape_keys) is None:
        return []
    basis, *others = (read(block.data, "co", 3, np.float32) for block in keys.key_blocks)
    turn = np.array(item.matrix_world.to_3x3(), np.float32)
    names = keys.key_blocks.keys()[1:]
    return [
        Layer("KEY", name, "point", "offset", (key - basis) @ turn.T) for name, key in zip(names, others, strict=True)
    ]


def set_materials(item: bpy.types.Object, materials: list[bpy.types.Material]) -> None:
    """Before the material indices are written: clearing the slots resets them."""
    item.data.materials.clear()
    for material in materials:
        item.data.materials.append(material)
    for slot in item.material_slots:
        slot.link = "DATA"


def write_layers(item: bpy.types.Object, layers: Iterable[Layer]) -> None:
    """Each in place of any of its kind and name. Bones find groups by name, so an attribute gives way to a group."""
    mesh = item.data
    for layer in sorted(layers, key=lambda layer: layer.kind != "GROUP"):
        if layer.kind == "GROUP":
            if layer.name in mesh.attributes and not mesh.attributes[layer.name].is_required:
                mesh.attributes[layer.name].name = _spare_name(item, layer.name)
                stock.waive(item, ("data", "attributes", layer.name))
            _write_group(item, layer)
        elif layer.kind == "KEY":
            _write_key(item, layer)
        else:
            taken = layer.name in item.vertex_groups and layer.name not in OF_THE_MESH
            _write_attribute(mesh, _spare_name(item, layer.name) if taken else layer.name, layer)
    mesh.update()


def _spare_name(item: bpy.types.Object, name: str) -> str:
    names = (f"{name[:50]}.{number:03}" for number in count(1))
    spare = next(each for each in names if each not in item.vertex_groups and each not in item.data.attributes)
    warn(RENAMED_ATTRIBUTE.about(item.name, other=spare, names=[name]))
    return spare


def _write_attribute(mesh: bpy.types.Mesh, name: str, layer: Layer) -> None:
    if layer.kind != "UV":
        set_attribute(mesh, name, layer.kind, layer.values, layer.domain.upper())
    elif uvs := mesh.uv_layers.get(name) or mesh.uv_layers.new(name=name, do_init=False):
        # Not through ``uvs.uv``, which also writes to the mesh that this one was copied from.
        mesh.attributes[uvs.name].data.foreach_set("vector", layer.values.astype(np.float32).ravel())
    else:
        warn(NO_ROOM.about(mesh.name, names=[name]))


def _write_group(item: bpy.types.Object, layer: Layer) -> None:
    if group := item.vertex_groups.get(layer.name):
        group.remove(range(len(layer.values)))
    else:
        group = item.vertex_groups.new(name=layer.name)
    members = np.flatnonzero(layer.values)
    for vertex, weight in zip(members.tolist(), layer.values[members].tolist(), strict=True):
        group.add((vertex,), weight, "REPLACE")


def _write_key(item: bpy.types.Object, layer: Layer) -> None:
    if item.data.shape_keys is None:
        item.shape_key_add(name="Basis")
    keys = item.data.shape_keys
    block = keys.key_blocks.get(layer.name)
    if block is None or block == keys.reference_key:
        block = item.shape_key_add(name=layer.name, from_mix=False)
    offsets = layer.values @ np.array(item.matrix_world.to_3x3().inverted_safe()).T
    block.data.foreach_set(
        "co", (read(keys.reference_key.data, "co", 3, np.float32) + offsets).astype(np.float32).ravel()
    )
