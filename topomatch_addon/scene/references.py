"""Point what an object refers to at its successors: copies, or a new rig."""

from contextlib import suppress
from functools import cache
from typing import Any

import bpy

from ..jobs import rollback
from ..jobs.rollback import drivers_of, repoint_driver


def repoint(item: bpy.types.Object, successors: dict[Any, Any]) -> None:
    """Where an object's parent, modifiers, constraints or drivers use a key of ``successors``, use its value."""
    if item.parent in successors:
        placement = {name: getattr(item, name) for name in ("parent_type", "parent_bone")}
        inverse, item.parent = item.matrix_parent_inverse.copy(), successors[item.parent]
        for name, value in (placement | {"matrix_parent_inverse": inverse}).items():
            setattr(item, name, value)
    for holder in _settings_of(item):
        for name in _object_pointers(holder.bl_rna.identifier):
            if getattr(holder, name) in successors:
                setattr(holder, name, successors[getattr(holder, name)])
    for nodes in (modifier for modifier in item.modifiers if modifier.type == "NODES"):
        with suppress(TypeError):  # where its inputs are no custom properties
            for name, value in nodes.items():
                if isinstance(value, bpy.types.Object) and value in successors:
                    nodes[name] = successors[value]
    for curve in _own_drivers(item):
        repoint_driver(curve, successors)


def repoint_bones(item: bpy.types.Object, old: bpy.types.Object, new: bpy.types.Object) -> None:
    """Let its drivers and constraints read the new armature in place of the old, where that has what they read."""
    successors = {old: new, old.data: new.data}
    for curve in _own_drivers(item):
        for variable in curve.driver.variables:
            for read in (read for read in variable.targets if read.id in successors):
                by_path = variable.type == "SINGLE_PROP"
                if _has(successors[read.id], read.data_path) if by_path else _has_bone(new, read.bone_target):
                    rollback.assign(read, "id", successors[read.id])
    for constraint in (x for x in item.constraints if x.type != "CHILD_OF"):  # whose inverse is for the old bone
        if getattr(constraint, "target", None) == old and _has_bone(new, getattr(constraint, "subtarget", "")):
            rollback.assign(constraint, "target", new)


def _own_drivers(item: bpy.types.Object) -> list[bpy.types.FCurve]:
    """Those of the object, its data and its shape keys."""
    return drivers_of([item, item.data, getattr(item.data, "shape_keys", None)])


def _has(block: bpy.types.ID, path: str) -> bool:
    try:
        block.path_resolve(path)
    except ValueError:
        return False
    return True


def _has_bone(armature: bpy.types.Object, name: str) -> bool:
    return not name or name in armature.data.bones


def _settings_of(item: bpy.types.Object) -> list[Any]:
    """All of its own that may name another object, such as the surface in a hair object's data."""
    constraints = [x for owner in (item, *(item.pose.bones if item.pose else ())) for x in owner.constraints]
    targets = [x for each in constraints for x in getattr(each, "targets", ())]
    return [*item.modifiers, *constraints, *targets, *[item.data] * (item.type in {"CURVE", "CURVES"})]


@cache
def _object_pointers(kind: str) -> list[str]:
    pointers = (x for x in getattr(bpy.types, kind).bl_rna.properties if x.type == "POINTER" and not x.is_readonly)
    return [x.identifier for x in pointers if x.fixed_type.identifier == "Object"]
