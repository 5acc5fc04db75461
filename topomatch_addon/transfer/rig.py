"""Give a character a copy of another's rig."""

import bpy
import numpy as np
from mathutils import Matrix

from .. import rollback
from ..character import Character, carrying_bone
from ..copies import copy_settings
from ..geometry import Array
from . import constraints, rigify
from .armature import fitted_copy
from .model import Bones


def rigged(giver: Character, bones: Bones, taker: Character, placings: list[Array], points: Array) -> bpy.types.Object:
    """A rig with the fitted bones that deforms the taker's pieces, and at rest leaves them as they are.

    Each piece is first moved by its entry of ``placings``, which puts their vertices at ``points``.
    """
    armature, home = giver.armature, taker.pieces[0].users_collection[0]
    rig = fitted_copy(armature, bones, f"{taker.name} Rig", home, np.array([points.min(axis=0), points.max(axis=0)]))
    if not (generated := rigify.generated(armature, rig)):
        constraints.bring_targets(rig, Matrix(bones.placed.tolist()))
    rig = generated or rig
    constraints.settle(rig)
    for bone in () if giver.is_mesh else filter(None, map(carrying_bone, giver.pieces)):
        if bone.id_data == armature and bone.name in rig.data.bones:  # what it carried, it now moves by weights
            rig.data.bones[bone.name].use_deform = True

    example = next((item for item in giver.pieces if item.find_armature() == armature), giver.pieces[0])
    worlds = [Matrix(motion.tolist()) @ x.matrix_world for x, motion in zip(taker.pieces, placings, strict=True)]
    for skin, world in zip(taker.pieces, worlds, strict=True):
        bind(skin, example, rig, world)
    return rig


def bind(skin: bpy.types.Object, example: bpy.types.Object, rig: bpy.types.Object, world: Matrix) -> None:
    """Let the rig deform and carry the skin, as another does the example. ``world`` is where the skin stands."""
    _copy_modifiers(example, skin, rig)
    skin.parent, skin.parent_type = rig, "OBJECT"
    # Exact even under a sheared parent.
    skin.matrix_parent_inverse = rig.matrix_world.inverted_safe() @ world @ skin.matrix_basis.inverted_safe()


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
