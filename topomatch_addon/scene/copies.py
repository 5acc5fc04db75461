"""Copies of datablocks and of their settings."""

from collections.abc import Container
from typing import Any

import bpy
from mathutils import Matrix

from . import animation, stock
from .character import Character, ancestors
from .inventory import LOOSE_EDGES
from .references import repoint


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
    return copy_meshes({item: name}, displayed, home)[0]


def copy_meshes(
    names: dict[bpy.types.Object, str], displayed: bool, home: bpy.types.Collection = None
) -> list[bpy.types.Object]:
    """``copy_of`` each. Blender goes through the whole scene when it is read after a change, so all go together."""
    meshes = {item: applied_mesh(item) if displayed else local_copy(item.data) for item in names}
    copies = {item: _linked_copy(item, name, meshes[item], home) for item, name in names.items()}
    successors = _successors(copies)
    for item, copy in copies.items():
        copy.data.name = names[item]
        if displayed:
            stock.waive(copy, *(("object", "modifiers", x.name) for x in item.modifiers if x.show_viewport))
            stock.waive(copy, LOOSE_EDGES)  # a modifier may have made faces of them
            copy.modifiers.clear()
        repoint(copy, successors)
        copy.select_set(False)
    return list(copies.values())


def _linked_copy(item: bpy.types.Object, name: str, data: Any, home: bpy.types.Collection) -> bpy.types.Object:
    copy = local_copy(item)
    stock.take(item, copy)
    copy.name, copy.data = name, data
    (home or bpy.context.scene.collection).objects.link(copy)
    return copy


def copy_character(
    character: Character, suffix: str, displayed: bool, home: bpy.types.Collection = None, held: bool = True
) -> Character:
    """Copies of the pieces and followers, named with the ``suffix``. A whole character's get a collection in ``home``.

    If they are to be ``held`` as before, the armatures and empties that hold them are copied too. Pieces that are
    copied as ``displayed`` have their pose for good, and nothing holds them.
    """
    whole = not character.is_mesh
    home = new_collection(f"{character.name} {suffix}", home) if whole else home
    holders = _holders(character) if whole and held and not displayed else set()
    shown = {item for item in (*character.pieces, *character.followers) if item.visible_get()}
    meshes = copy_meshes({item: f"{item.name} {suffix}" for item in character.pieces}, displayed, home)
    copies = dict(zip(character.pieces, meshes, strict=True))
    for item in (*holders, *character.followers):
        data = item.data if item.type == "EMPTY" else local_copy(item.data)
        copies[item] = _linked_copy(item, f"{item.name} {suffix}", data, home)
    successors = _successors(copies)
    for item, copy in copies.items():
        copy.select_set(False)
        if item in holders:
            copy.hide_set(item.type == "MESH")  # a piece that was hidden, and is the parent of another
        elif item not in shown and item != character.root:
            copy.hide_set(True)
    for item, copy in copies.items():
        if displayed and item != character.root and (item.parent not in copies or (whole and item.type == "MESH")):
            release(copy, item.matrix_world.copy())
        repoint(copy, successors)
    pieces, followers = (tuple(map(copies.__getitem__, x)) for x in (character.pieces, character.followers))
    return Character(copies.get(character.root, home), pieces, followers)


def _successors(copies: dict[bpy.types.Object, bpy.types.Object]) -> dict[Any, Any]:
    """With their data and shape keys."""
    data = {item.data: copy.data for item, copy in copies.items()}
    keys = {getattr(old, "shape_keys", None): getattr(new, "shape_keys", None) for old, new in data.items()}
    return {old: new for old, new in (copies | data | keys).items() if old and new}


def _holders(character: Character) -> set[bpy.types.Object]:
    """The pieces' parents and armatures, from the root down."""
    above = ancestors(character.root) if isinstance(character.root, bpy.types.Object) else ()
    return character.with_holders() - {*above, *character.pieces}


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
    if animation.is_keyed(item):
        if not animation.is_moving(item):  # importers key objects that stand still
            stock.waive(item, stock.ACTION, stock.TRACKS)
        animation.stop_actions(item)
    animation.remove_motion_drivers(item)
    item.constraints.clear()
    stock.waive(item, stock.PARENTS_MOTION)
    item.parent, item.matrix_world = None, matrix
