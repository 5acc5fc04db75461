"""List all that an object holds, by walking Blender's own description of it (RNA)."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import bpy
import numpy as np

from .geometry import ATTRIBUTE_TYPES, read

Path = tuple[str, ...]

# Not walked: Blender's bookkeeping, ways back or across to what is reached anyway, and materials, which tools replace.
PASSED_OVER = (
    "rna_type", "original", "library", "override_library", "preview", "asset_data", "active_", "motion_path", "panels",
    "node_warnings", "action_", "parent", "child", "bone", "bbone_", "edit_bones", "collections", "group", "user",
    "reference_key", "uv_layer", "vertex_colors", "color_attributes", "material", "point_caches",
)  # fmt: skip
NAMELESS = {"FCurve", "DriverTarget", "ConstraintTargetBone"}  # other things without names are vertices, keys and so on
KINDS = {"FCurve": "driver", "PoseBone": "bone"}
# Properties that are set while a modifier holds data of its own: by the mesh's elements, or also by its rest shape.
BY_FACES = ("total_levels", "is_edited", "vertex_indices")
BY_SHAPE = ("is_bound", "is_bind", "is_baked", "bakes", "cache_format", "cache_file")
FACE_SETS = ".sculpt_face_set"
LOOSE_EDGES = ("data", "loose edges")
OF_THE_MESH = {"position", "material_index", "sharp_face", "custom_normal"}  # attributes that are not the artist's


@dataclass
class Entry:
    """One thing that an object holds. ``follows`` has the session_uid of each datablock that it refers to.

    If it has data of its own, ``bound`` has the aspects of the mesh that those depend on: "faces" or "vertices".
    """

    kind: str
    name: str = ""
    follows: set[int] = field(default_factory=set)
    bound: set[str] = field(default_factory=set)


def inventory_of(item: bpy.types.Object) -> dict[Path, Entry]:
    """The modifiers, constraints, drivers, layers, keys, bones, custom properties and all else of the object's own."""
    found: dict[Path, Entry] = {}
    for part, block in (("object", item), ("data", item.data), ("keys", getattr(item.data, "shape_keys", None))):
        if block:
            _walk(block, (part,), None, found)
    if item.parent and item.parent_type.startswith("VERTEX"):
        found["object", "parent"] = Entry("parent vertices", "", {item.parent.session_uid}, {"faces"})
    if getattr(item.data, "has_custom_normals", False):
        found["data", "normals"] = Entry("custom normals")
    if item.type == "MESH" and read(item.data.edges, "is_loose", 1, np.bool_).any():
        found[LOOSE_EDGES] = Entry("edges without faces")
    return found


def hand_made(item: bpy.types.Object) -> list[str]:
    """The names of its Multires sculpts and combed particle hair, which last only as long as the mesh's faces."""
    sculpts = [x.name for x in item.modifiers if x.type == "MULTIRES" and x.total_levels]
    return sculpts + [x.name for x in item.particle_systems if x.is_edited]


def groups_in_use(item: bpy.types.Object) -> set[str]:
    """The names of the vertex groups that its modifiers, physics, particles and shape keys read."""
    parts = (getattr(x, name, None) for x in item.modifiers for name in ("settings", "collision_settings"))
    keys = getattr(item.data.shape_keys, "key_blocks", ())
    names = {
        getattr(reader, x.identifier)
        for reader in (*item.modifiers, *filter(None, parts), *item.particle_systems, *keys)
        for x in reader.bl_rna.properties
        if x.type == "STRING" and "vertex_group" in x.identifier
    }
    return names & set(item.vertex_groups.keys())


def is_internal(attribute: bpy.types.Attribute) -> bool:
    """Whether Blender keeps it for itself, as it does the selection."""
    return attribute.name.startswith(".") and attribute.name not in {FACE_SETS, ".uv_seam"}  # as Blender 4.2 calls it


def _walk(struct: Any, path: Path, within: Entry | None, found: dict[Path, Entry]) -> None:
    """What lies ``within`` an entry, such as a modifier's settings, counts as part of that."""
    pointers, collections, bindings = _layout(struct.bl_rna.identifier)
    if within:
        within.bound.update(
            aspect for name, aspects in bindings if _is_set(getattr(struct, name)) for aspect in aspects
        )
    elif isinstance(struct, bpy.types.ID | bpy.types.PoseBone | bpy.types.Bone):
        own = (name for name in struct.keys() if name[:1] != "_" and name not in struct.bl_rna.properties)  # noqa: SIM118
        found |= {(*path, f"[{name}]"): Entry("custom property", name) for name in own}
    for name in pointers:
        if isinstance(value := getattr(struct, name), bpy.types.ID):
            if within:
                within.follows.add(value.session_uid)
            elif name not in {"data", "shape_keys"}:
                found[*path, name] = Entry(name.replace("_", " "), value.name, {value.session_uid})
        elif value is not None and struct.is_property_readonly(name):  # so it owns it
            _walk(value, (*path, name), within, found)
    for name, kind in collections:
        for member in filter(_counts, getattr(struct, name)):
            if within:
                _walk(member, path, within, found)
                continue
            found[key := (*path, name, _identifier(member))] = entry = Entry(kind, _title(member))
            _walk(member, key, None if kind == "bone" else entry, found)


@cache
def _layout(kind: str) -> tuple[list[str], list[tuple[str, str]], list[tuple[str, set[str]]]]:
    """A type's pointers; its collections, each with the word for a member; and its bindings, each with its aspects."""
    if not hasattr(bpy.types, kind):  # made at run time, as Blender 5.3 makes one for each node group's inputs
        return [], [], []
    own = {x.identifier: x for x in getattr(bpy.types, kind).bl_rna.properties if not x.is_runtime}  # no add-on's
    walked = [x for name, x in own.items() if name == "bones" or not name.startswith(PASSED_OVER)]
    members = [(x.identifier, x.fixed_type) for x in walked if x.type == "COLLECTION" and x.fixed_type]
    named = [(name, of) for name, of in members if "name" in of.properties or of.identifier in NAMELESS]
    bindings = [(name, {"faces"}) for name in BY_FACES] + [(name, {"faces", "vertices"}) for name in BY_SHAPE]
    return (
        [x.identifier for x in walked if x.type == "POINTER"],
        [(name, KINDS.get(of.identifier, of.name.lower().replace("nla", "NLA"))) for name, of in named],
        [binding for binding in bindings if binding[0] in own],
    )


def _is_set(value: Any) -> bool:
    return bool(len(value) if hasattr(value, "__len__") else value)


def _counts(member: Any) -> bool:
    """Not the attributes that Blender keeps for itself, nor flags that mark nothing, nor the basis of shape keys."""
    if isinstance(member, bpy.types.ShapeKey):
        return bool(member != member.id_data.reference_key)
    if not isinstance(member, bpy.types.Attribute):
        return member is not None
    if member.name in OF_THE_MESH or is_internal(member):
        return False
    return member.data_type != "BOOLEAN" or bool(np.any(read(member.data, *ATTRIBUTE_TYPES["BOOLEAN"])))


def _identifier(member: Any) -> str:
    return f"{member.data_path} {member.array_index}" if isinstance(member, bpy.types.FCurve) else str(member.name)


def _title(member: Any) -> str:
    if not isinstance(member, bpy.types.FCurve):
        return str(member.name)
    return str(member.data_path.removeprefix('key_blocks["').removesuffix('"].value'))
