"""Which vertex groups go from A to B, and which of B's make way for them."""

from dataclasses import dataclass

import bpy
import numpy as np

from ..scene import stock
from ..scene.character import Character, carrying_bone
from ..scene.inventory import groups_in_use
from .joined import Joined
from .layers import group_layers
from .model import Layer
from .subject import Subject


@dataclass(frozen=True, eq=False)
class Groups:
    """A's groups that are ``given``; B's ``locked`` ones, which keep their share; B's ``stale`` weights, by name."""

    given: list[Layer]
    locked: list[Layer]
    stale: set[str]

    @classmethod
    def of(cls, giver: Joined, taker: Joined, rigged: bool, only: set[str] | None) -> "Groups":
        """``rigged`` says that B gets A's rig. With ``only``, no groups but those go."""
        new, old = _deforming_bones(giver.character), _deforming_bones(taker.character)
        if not (rigged or any(group.name in old for item in giver.character.pieces for group in item.vertex_groups)):
            old = set()  # B keeps a rig that A's groups have no part in
        offered = giver.layers(lambda piece: _groups(piece, (new | (set() if rigged else old)) or None, giver))
        offered = [layer for layer in offered if only is None or layer.name in only]
        weights = {layer.name for layer in offered if layer.role == "weight"}
        names = {group.name for item in taker.character.pieces for group in item.vertex_groups if group.lock_weight}
        bones = weights | new | (set() if rigged else old)
        own = taker.layers(lambda piece: group_layers(piece.item, piece.mesh, bones)) if names else []
        stale = (new | old) - names - {layer.name for layer in offered} if weights else set()
        if rigged:  # a group of the old rig's moves nothing any more, so it can stay for what else reads it
            stale -= set().union(*map(groups_in_use, taker.character.pieces)) - new
        return cls([x for x in offered if x.name not in names], [x for x in own if x.name in names], stale)

    def remove_stale(self, item: bpy.types.Object) -> None:
        remove_groups(item, self.stale)


def remove_groups(item: bpy.types.Object, names: set[str]) -> None:
    """Weights that others take the place of. One that more than a bone reads is named as lost."""
    stock.waive(item, *(("object", "vertex_groups", name) for name in names - groups_in_use(item)))
    for name in names & set(item.vertex_groups.keys()):
        item.vertex_groups.remove(item.vertex_groups[name])


def _groups(piece: Subject, bones: set[str] | None, whole: Joined) -> list[Layer]:
    """A character's piece that hangs on a bone has that bone's whole weight, and no other."""
    groups = group_layers(piece.item, piece.mesh, bones)
    if whole.character.is_mesh or not (bone := carrying_bone(piece.item)):
        return groups
    carried = Layer("GROUP", bone.name, "point", "weight", np.ones(len(piece.mesh.vertices), np.float32))
    return [*(group for group in groups if group.role != "weight"), carried]


def _deforming_bones(character: Character) -> set[str]:
    armature = character.armature
    return {bone.name for bone in armature.data.bones if bone.use_deform} if armature else set()
