"""Give a character a copy of another's rig."""

from collections.abc import Container
from functools import partial

import bpy
import numpy as np
from mathutils import Matrix

from ...exchange import Array, WarningRecord
from ...jobs import rollback, warn
from ...meshes import settings
from ...meshes.model import Model
from ...scene import stock
from ...scene.animation import RIG, played_by
from ...scene.character import Character, Root, ancestors, carrying_bone
from ...scene.copies import copy_settings
from ...scene.precision import check_posable
from ...scene.references import repoint_bones
from ...scene.selecting import reached
from . import constraints, followers, rigify
from .armature import fitted_copy

OLD_ACTIONS = WarningRecord(
    "on_old_rig",
    "note",
    "These actions stay with the old rig $object, and no longer move the result: $names.",
    "Retarget them to the new rig if you need them.",
)


def rigged(
    giver: Character,
    model: Model,
    taker: Character,
    given: Character,
    placings: list[Array],
    unposed: bool,
    standing: Container[bpy.types.Object] = (),
) -> bpy.types.Object:
    """A rig with the model's bones that deforms the taker's pieces, and at rest leaves them as they are.

    The taker was made of ``given``. Each of its pieces is first moved by its entry of ``placings``, which puts their
    vertices at the model's. ``unposed`` says that those are in another pose than they were given in. The
    ``standing`` pieces get no rig.
    """
    assert model.bones
    armature, points, homes = giver.armature, model.shape.vertices, homes_of(taker.pieces[0])
    box = np.array([points.min(axis=0), points.max(axis=0)])
    check_posable(taker.name, box)
    rig = fitted_copy(armature, model.bones, f"{taker.name} Rig", homes[0], box)
    if not (generated := rigify.generated(armature, rig)):
        constraints.bring_targets(rig, Matrix(model.bones.placed.tolist()))
    rig = generated or rig
    constraints.settle(rig)
    stock.take(armature, rig)
    stock.waive(rig, stock.ACTION)  # which one is to play is the tool's choice
    for bone in () if giver.is_mesh else filter(None, map(carrying_bone, giver.pieces)):
        if bone.id_data == armature and bone.name in rig.data.bones:  # what it carried, it now moves by weights
            rig.data.bones[bone.name].use_deform = True
    for home in homes[1:]:
        for item in (rig, *rig.children):
            home.objects.link(item)
    if getattr(given.root, "type", None) == "EMPTY":
        settings.copy_custom_properties(given.root, rig)

    example = next((item for item in giver.pieces if item.find_armature() == armature), giver.pieces[0])
    places, old = followers.places_of(taker), given.armature
    if taker.pieces == given.pieces:
        _take_over(rig, given.root, old, armature)
    worlds = [motion @ np.array(item.matrix_world) for item, motion in zip(taker.pieces, placings, strict=True)]
    for skin, world in zip(taker.pieces, worlds, strict=True):
        if skin in standing:
            _set_down(skin, world)
        else:
            bind(skin, example, rig, world, old)
    followers.attach(places, taker, rig, followers.Skin(model, unposed))
    for item in taker.followers if old else ():
        repoint_bones(item, old, rig)
    return rig


def _take_over(rig: bpy.types.Object, root: Root, old: bpy.types.Object, source: bpy.types.Object) -> None:
    """For a changed original: keep its place under a parent, and name the actions that stay with its ``old`` rig."""
    top = old if isinstance(root, bpy.types.Object) and old in ancestors(root) else root
    if (holder := getattr(top, "parent", None)) and top.parent_type == "OBJECT" and holder.type != "ARMATURE":
        followers.set_parent(rig, holder, np.array(rig.matrix_world, np.float64))
    left = {action for action, _ in played_by(old)} - {action for action, _ in played_by(source)} if old else ()
    if names := sorted(action.name for action in left if RIG not in action):
        warn(OLD_ACTIONS.about(old.name, names=names))


def homes_of(item: bpy.types.Object) -> list[bpy.types.Collection]:
    """Its collections that can take a rig. The first is one in which that can be edited."""
    own = [home for home in item.users_collection if not (home.library or home.override_library)]
    own = [home for home in own if home != getattr(bpy.context.scene.rigidbody_world, "collection", None)]
    usable = reached(lambda layer: layer.is_visible and not layer.collection.hide_select)
    first = next((home for home in own if home in usable), usable[0])
    return [first, *(home for home in own if home != first)]


def bind(
    skin: bpy.types.Object, example: bpy.types.Object, rig: bpy.types.Object, world: Array, old: bpy.types.Object
) -> None:
    """Let the rig deform and carry the skin, as another does the example, in place of any ``old`` one.

    ``world`` (4, 4) is where the skin stands.
    """
    _copy_modifiers(example, skin, rig)
    followers.set_parent(skin, rig, world)
    if old:
        repoint_bones(skin, old, rig)


def _set_down(item: bpy.types.Object, world: Array) -> None:
    """At ``world`` (4, 4), with no parent and no armature."""
    for name, value in (
        ("matrix_parent_inverse", Matrix()),
        ("parent", None),
        ("matrix_basis", Matrix(world.tolist())),
    ):
        rollback.assign(item, name, value)
    for modifier in (x for x in item.modifiers if x.type == "ARMATURE"):
        rollback.on_success(partial(item.modifiers.remove, modifier))


def _copy_modifiers(giver: bpy.types.Object, skin: bpy.types.Object, rig: bpy.types.Object) -> None:
    """The giver's Armature modifiers, in place of the skin's, or else as far down its stack as they are in the giver's.

    They always follow Mirror, or both sides would move as one.
    """
    given, old = (
        [m for m in item.modifiers if m.type == "ARMATURE" and m.object in (item.find_armature(), None)]
        for item in (giver, skin)
    )
    above = giver.modifiers[: giver.modifiers.find(given[0].name)] if given and not old else []
    earlier = {"MIRROR", *(modifier.type for modifier in above)}
    place = max((k + 1 for k, m in enumerate(skin.modifiers) if m.type in earlier or m in old[:1]), default=0)
    names = {}
    for k, modifier in enumerate(given or [None]):
        copy = skin.modifiers.new("Armature", "ARMATURE")
        if modifier:
            copy_settings(modifier, copy, but={"name", "object", "use_pin_to_last"})
        copy.object, names[copy] = rig, modifier.name if modifier else "Armature"
        skin.modifiers.move(skin.modifiers.find(copy.name), place + k)

    def replace_old() -> None:
        for modifier in old:
            skin.modifiers.remove(modifier)
        for copy, name in names.items():
            copy.name = name

    rollback.on_success(replace_old)
