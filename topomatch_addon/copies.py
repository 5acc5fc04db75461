"""Copies of datablocks and of their settings."""

from collections.abc import Container
from typing import Any

import bpy
from mathutils import Matrix

from .character import Character, ancestors
from .rollback import repoint_driver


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


def copy_character(
    character: Character, suffix: str, displayed: bool, home: bpy.types.Collection = None, held: bool = True
) -> Character:
    """Copies, named with the ``suffix``. Those of a whole character get a collection of their own in ``home``.

    If they are to be ``held`` as before, the armatures and empties that hold them are copied too. Pieces that are
    copied as ``displayed`` have their pose for good, and nothing holds them.
    """
    name = f"{character.name} {suffix}"
    if character.is_mesh:
        return Character.of(copy_of(character.root, name, displayed, home))
    home = new_collection(name, home)
    copies = {item: copy_of(item, f"{item.name} {suffix}", displayed, home) for item in character.pieces}
    pieces = tuple(copies.values())
    for item, copy in copies.items():
        copy.hide_set(not item.visible_get())
        if displayed:
            release(copy, item.matrix_world.copy())
    for item in _holders(character) if held and not displayed else ():
        copies[item] = copy = local_copy(item)
        copy.name, copy.data = f"{item.name} {suffix}", item.data and local_copy(item.data)
        home.objects.link(copy)
        copy.select_set(False)
        copy.hide_set(item.type == "MESH")  # a piece that was hidden, and is the parent of another
    successors = copies | {item.data: copy.data for item, copy in copies.items() if item.data}
    successors |= {item.data.shape_keys: copies[item].data.shape_keys for item in character.pieces}
    for copy in copies.values():
        repoint(copy, {old: new for old, new in successors.items() if old and new})
    return Character(copies.get(character.root, home), pieces)


def _holders(character: Character) -> set[bpy.types.Object]:
    """The pieces' parents and armatures, from the root down."""
    above = ancestors(character.root) if isinstance(character.root, bpy.types.Object) else ()
    return character.with_holders() - {*above, *character.pieces}


def repoint(item: bpy.types.Object, successors: dict[Any, Any]) -> None:
    """Where an object's parent, modifiers, constraints or drivers use a key of ``successors``, use its value."""
    if item.parent in successors:
        placement = {name: getattr(item, name) for name in ("parent_type", "parent_bone")}
        inverse, item.parent = item.matrix_parent_inverse.copy(), successors[item.parent]
        for name, value in (placement | {"matrix_parent_inverse": inverse}).items():
            setattr(item, name, value)
    constraints = [x for owner in (item, *(item.pose.bones if item.pose else ())) for x in owner.constraints]
    for holder in (*item.modifiers, *constraints, *(x for each in constraints for x in getattr(each, "targets", ()))):
        for name in (each.identifier for each in holder.bl_rna.properties if each.type == "POINTER"):
            if getattr(holder, name) in successors:
                setattr(holder, name, successors[getattr(holder, name)])
    for owner in (item, item.data, getattr(item.data, "shape_keys", None)):
        for curve in getattr(getattr(owner, "animation_data", None), "drivers", ()):
            repoint_driver(curve, successors)


def new_collection(name: str, home: bpy.types.Collection = None) -> bpy.types.Collection:
    collection = bpy.data.collections.new(name)
    (home or bpy.context.scene.collection).children.link(collection)
    return collection


def applied_mesh(item: bpy.types.Object) -> bpy.types.Mesh:
    """A new mesh of the object as it is displayed."""
    graph = bpy.context.evaluated_depsgraph_get()
    return bpy.data.meshes.new_from_object(item.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph)


def release(item: bpy.types.Object, matrix: Matrix) -> None:
    """Put a copy at ``matrix``, free of all that moves its original: its vertices hold a pose of their own."""
    for modifier in [modifier for modifier in item.modifiers if modifier.type == "ARMATURE"]:
        item.modifiers.remove(modifier)
    item.animation_data_clear()
    item.constraints.clear()
    item.parent, item.matrix_world = None, matrix
