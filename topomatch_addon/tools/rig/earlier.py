"""A rig that the next drag of a joint may replace, since the user has not worked on it."""

from dataclasses import dataclass
from typing import ClassVar

import bpy
import numpy as np
from mathutils import Vector

from ...jobs import rollback
from ...scene import edits
from ...scene.animation import RIG, curve_sets
from ...scene.character import Character
from ...scene.digests import digest
from ...scene.geometry import read
from .actions import play


def _own_keys(rig: bpy.types.Object) -> object:
    """Those of the actions that were made for it. Any other action outlives it."""
    curves = (x for action in bpy.data.actions if action.get(RIG) == rig for own in curve_sets(action) for x in own)
    return digest(*(read(curve.keyframe_points, "co", 2, np.float32) for curve in curves))


OF_MESHES = {word: state for word, state in edits.CONTENTS.items() if word != "place"}
OF_RIG = edits.RIG | {
    "children": lambda rig: sorted(item.session_uid for item in rig.children_recursive),
    "constraints": lambda rig: [len(x.constraints) for x in (rig, *rig.pose.bones)],
    "keys": _own_keys,
    "tracks": lambda rig: [len(x.strips) for x in getattr(rig.animation_data, "nla_tracks", ())],
}


@dataclass(frozen=True, eq=False)
class Earlier:
    """The session_uids of a ``rig`` and of all that was ``made`` with it, and its ``origin`` before it was moved."""

    rig: int
    made: set[int]
    origin: Vector
    snapshots: list[edits.Snapshot]

    known: ClassVar[dict[int, "Earlier"]] = {}

    @classmethod
    def note(cls, rig: bpy.types.Object, result: Character, made: set[int], origin: Vector) -> None:
        """Once the running step has ended well, and has given everything its last state."""

        def note_now() -> None:
            meshes = [item for item in (*result.pieces, *result.followers) if item.type == "MESH"]
            snapshots = [edits.Snapshot(meshes, OF_MESHES), edits.Snapshot([rig], OF_RIG)]
            cls.known[rig.session_uid] = cls(rig.session_uid, made, origin, snapshots)

        rollback.on_success(note_now)

    @classmethod
    def make_way(cls, rig: int) -> "Earlier | None":
        """That result, if it is there and unchanged. It frees its names now, and goes once all else has worked."""
        earlier = cls.known.get(rig)
        if not (earlier and rollback.blocks_of({rig})) or any(each.change() for each in earlier.snapshots):
            return None
        for block in rollback.blocks_of(earlier.made):
            if isinstance(
                block, bpy.types.Object | bpy.types.Collection | bpy.types.Mesh | bpy.types.Armature | bpy.types.Action
            ):
                rollback.assign(block, "name", f"~{block.name}")
        rollback.on_success(earlier._remove)
        return earlier

    def hand_over(self, rig: bpy.types.Object) -> Vector:
        """Give a new rig this one's pose and action. Returns the shift that puts it in this one's place."""
        (old,) = rollback.blocks_of({self.rig})
        action = getattr(old.animation_data, "action", None)
        if action and action.session_uid in self.made:
            action = bpy.data.actions.get(action.name.removeprefix("~"), rig.animation_data.action)
        if action:
            play(rig, action)
        elif rig.animation_data:
            rig.animation_data.action = None
        for bone in (bone for bone in old.pose.bones if bone.name in rig.pose.bones):
            rig.pose.bones[bone.name].matrix_basis = bone.matrix_basis
        rig.data.pose_position = old.data.pose_position
        return old.matrix_world.translation - self.origin

    def _remove(self) -> None:
        for block in rollback.blocks_of(self.made):
            block.use_fake_user = False
        rollback.remove_unshared(self.made)
        for block in rollback.blocks_of(self.made):  # the user has put it to another use
            block.name = block.name.removeprefix("~")
