"""Which vertex groups go from A to B, and which of B's make way for them."""

from dataclasses import dataclass

import bpy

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
    def of(cls, giver: Subject, taker: Subject, rigged: bool, only: set[str] | None) -> "Groups":
        """``rigged`` says that B gets A's rig. With ``only``, no groups but those go."""
        new, old = _deforming_bones(giver.item), _deforming_bones(taker.item)
        if not (rigged or old & set(giver.item.vertex_groups.keys())):
            old = set()  # B keeps a rig that A's groups have no part in
        offered = group_layers(giver.item, giver.mesh, (new | (set() if rigged else old)) or None)
        offered = [layer for layer in offered if only is None or layer.name in only]
        weights = {layer.name for layer in offered if layer.role == "weight"}
        names = {group.name for group in taker.item.vertex_groups if group.lock_weight}
        bones = weights | new | (set() if rigged else old)
        locked = [x for x in group_layers(taker.item, taker.mesh, bones) if x.name in names] if names else []
        stale = (new | old) - names - {layer.name for layer in offered} if weights else set()
        return cls([layer for layer in offered if layer.name not in names], locked, stale)

    def remove_stale(self, item: bpy.types.Object) -> None:
        for name in self.stale & set(item.vertex_groups.keys()):
            item.vertex_groups.remove(item.vertex_groups[name])


def _deforming_bones(item: bpy.types.Object) -> set[str]:
    armature = item.find_armature()
    return {bone.name for bone in armature.data.bones if bone.use_deform} if armature else set()
