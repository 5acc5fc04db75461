"""Copies of datablocks and of their settings."""

from collections.abc import Container
from typing import Any

import bpy
from mathutils import Matrix


def local_copy(block: Any) -> Any:
    """A copy that owes nothing to a library. That of an override would be an override, and lose its changes."""
    copy = block.copy()
    return copy.make_local(clear_liboverride=True) if copy.override_library else copy


def copy_settings(source: Any, target: Any, but: Container[str] = ()) -> None:
    """Every property that can be set, such as a modifier's."""
    for each in source.bl_rna.properties:
        if not (each.identifier in but or target.is_property_readonly(each.identifier)):
            setattr(target, each.identifier, getattr(source, each.identifier))


def copy_of(item: bpy.types.Object, name: str, displayed: bool, home: bpy.types.Collection = None) -> bpy.types.Object:
    """A copy with its own mesh, in ``home`` or the scene's collection; as ``displayed``, with the modifiers applied."""
    copy = local_copy(item)
    if displayed:
        copy.data = applied_mesh(item)
        copy.modifiers.clear()
    else:
        copy.data = local_copy(item.data)
    copy.name = copy.data.name = name
    (home or bpy.context.scene.collection).objects.link(copy)
    copy.select_set(False)
    return copy


def applied_mesh(item: bpy.types.Object) -> bpy.types.Mesh:
    """A new mesh of the object as it is displayed."""
    graph = bpy.context.evaluated_depsgraph_get()
    return bpy.data.meshes.new_from_object(item.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph)


def release(item: bpy.types.Object, matrix: Matrix) -> None:
    """Put a copy at ``matrix``, free of all that moves its original: its vertices are about to get another pose."""
    for modifier in [modifier for modifier in item.modifiers if modifier.type == "ARMATURE"]:
        item.modifiers.remove(modifier)
    item.animation_data_clear()
    item.constraints.clear()
    item.parent, item.matrix_world = None, matrix
