"""The actions of a refitted rig: its source's, corrected if its rest pose is another, and one of its own pose."""

import re
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import bpy
from mathutils import Matrix, Quaternion, Vector

from ...exchange import Bones, Footing, WarningRecord
from ...jobs import warn
from ...meshes.settings import copy_track
from ...scene.animation import OBJECT_PATHS, RIG, bags_of, curve_sets, played_by, varies
from ...scene.copies import local_copy
from .curves import resample, rewrite
from .feet import plant_feet
from .rotations import quaternion_of, rotation_of, turn_rows

KEEP_POSE = ("LIMIT_", "IK", "STRETCH_TO", "DAMPED_TRACK")  # constraints that add nothing to a pose that meets them
BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')
DELTA_KEYS = WarningRecord(
    "not_carried",
    "note",
    "The keys that $names has on the delta transforms of $object were left out.",
    "Key its plain transforms instead.",
)


@dataclass(frozen=True)
class Correction:
    """From a bone's pose on the source to that on the copy: ``turn @ q``, and ``shift + turn @ t``."""

    turn: Quaternion
    shift: Vector

    def locations(self, rows: list[list[float]]) -> list[Vector]:
        return [self.shift + self.turn @ Vector(row) for row in rows]


@dataclass(frozen=True)
class Travel:
    """From the channels of the source object to those of the rig, which is where it stands when the source is."""

    source: bpy.types.Object
    rig: bpy.types.Object
    stride: Matrix  # (3, 3), from a step in the source's parent to the rig's in the world

    def locations(self, rows: list[list[float]]) -> list[Vector]:
        return [self.rig.location + self.stride @ (Vector(row) - self.source.location) for row in rows]

    def scales(self, rows: list[list[float]]) -> list[Vector]:
        ratios = Vector([new / (old or 1) for old, new in zip(self.source.scale, self.rig.scale, strict=True)])
        return [Vector(row) * ratios for row in rows]

    @property
    def turn(self) -> Quaternion:
        return quaternion_of(self.rig) @ quaternion_of(self.source).inverted()


def carry_actions(
    source: bpy.types.Object,
    rig: bpy.types.Object,
    bones: Bones,
    unposed: bool,
    name: str,
    footing: Footing | None = None,
) -> dict[Any, Any]:
    """For each of the source's actions, the one that does the same on the rig. That also gets the NLA tracks.

    If the rig was ``unposed`` it rests as the source does, and only an action that keys the object, or whose feet
    would miss the floor, needs a copy, "<action> on <name>".
    Otherwise the bones' other pose is the source's rest pose, and every action is corrected.
    """
    bases = {} if unposed else _bases(rig, bones)
    corrections = {bone: Correction(basis.to_quaternion(), basis.translation) for bone, basis in bases.items()}
    parent = source.matrix_world @ source.matrix_basis.inverted_safe()
    travel, found = Travel(source, rig, Matrix(bones.placed[:3, :3].tolist()) @ parent.to_3x3()), {}
    for action, numbers in _actions_of(source, rig).items():
        found[action], sets = action, curve_sets(action)
        steps = {k: plant_feet(sets[k], source, footing) if footing else [] for k in numbers}
        if (
            corrections
            or any(steps.values())
            or any(curve.data_path.startswith(OBJECT_PATHS) for k in numbers for curve in sets[k])
        ):
            found[action] = copy = local_copy(action)
            copy.name, copy.use_fake_user, copy[RIG] = f"{action.name} on {name}", True, rig
            for k, curves in ((k, curve_sets(copy)[k]) for k in numbers):
                for step in steps[k]:
                    rewrite(curves, *step)
                _rewrite_travel(curves, travel, action.name)
                _rewrite_poses(curves, rig, corrections)
    for track in getattr(source.animation_data, "nla_tracks", ()):
        copy_track(track, (rig.animation_data or rig.animation_data_create()).nla_tracks, found)
    return found


def _actions_of(source: bpy.types.Object, rig: bpy.types.Object) -> dict[bpy.types.Action, list[int]]:
    """With the numbers of their sets of curves that are the source's: those that it plays, or that pose its bones.

    Bones may have gone since an action was made. So half of them will do, if no other armature has more.
    """
    known, played, found = _names(source), played_by(source), dict[bpy.types.Action, list[int]]()
    others = [_names(item) for item in bpy.data.objects if item.type == "ARMATURE" and item not in (source, rig)]
    for action in bpy.data.actions:
        for k, posed in enumerate(map(_bones_in, curve_sets(action))):
            count, own = len(posed & known), RIG not in action or action[RIG] == source
            if (action, k) in played or (
                own and 0 < len(posed) <= 2 * count and all(len(posed & x) <= count for x in others)
            ):
                found.setdefault(action, []).append(k)
    return found


def own_pose(rig: bpy.types.Object, bones: Bones, name: str) -> bpy.types.Action:
    """An action of one frame that puts the rig in the bones' other pose, by the bones that an animator would move."""
    animation, wanted = rig.animation_data or rig.animation_data_create(), _posed(rig, bones)
    free = [bone for bone in rig.pose.bones if bone.name in wanted and _is_control(bone)]
    for _, level in groupby(sorted(free, key=_depth), _depth):
        bpy.context.view_layer.update()
        for bone in level:
            bone.matrix = wanted[bone.name]
    action = animation.action = bpy.data.actions.new(f"{name} Own Pose")
    action.use_fake_user, action[RIG] = True, rig
    for bone in free:
        for path in ("location", rotation_of(bone)[0]):
            bone.keyframe_insert(path, frame=bpy.context.scene.frame_start, group=bone.name)
        bone.matrix_basis = Matrix()
    animation.action = None
    return action


def play(rig: bpy.types.Object, action: bpy.types.Action) -> None:
    animation = rig.animation_data or rig.animation_data_create()
    animation.action = action
    if hasattr(animation, "action_slot") and not animation.action_slot:  # Blender 4.4 and later
        animation.action_slot = next((bag.slot for bag in bags_of(action) if _bones_in(bag.fcurves)), None)


def _names(rig: bpy.types.Object) -> set[str]:
    return {bpy.utils.escape_identifier(bone.name) for bone in rig.data.bones}


def _is_control(bone: bpy.types.PoseBone) -> bool:
    """Not a hidden part of a mechanism, which nobody would find to reset, nor a bone that a constraint carries."""
    shown = not bone.bone.collections or any(each.is_visible for each in bone.bone.collections)
    carried = any(x.enabled and x.influence and not x.type.startswith(KEEP_POSE) for x in bone.constraints)
    return not carried and bool(shown or bone.custom_shape or not any(x.custom_shape for x in bone.id_data.pose.bones))


def _depth(bone: bpy.types.PoseBone) -> int:
    return len(bone.parent_recursive)


def _bones_in(curves: Any) -> set[str]:
    return {found[1] for curve in curves if (found := BONE_PATH.match(curve.data_path))}


def _posed(rig: bpy.types.Object, bones: Bones) -> dict[str, Matrix]:
    """Each bone's matrix in the other pose, in the rig's space."""
    world, own = rig.matrix_world, rig.data.bones
    motions = (world.inverted_safe() @ Matrix(motion.tolist()) @ world for motion in bones.other_pose)
    return {
        name: motion @ own[name].matrix_local for name, motion in zip(bones.names, motions, strict=True) if name in own
    }


def _bases(rig: bpy.types.Object, bones: Bones) -> dict[str, Matrix]:
    """The same, relative to each bone's rest."""
    posed, bases = _posed(rig, bones), {}
    for bone in (bone for bone in rig.data.bones if bone.name in posed):
        parent = bone.parent and {
            "parent_matrix": posed.get(bone.parent.name, bone.parent.matrix_local),
            "parent_matrix_local": bone.parent.matrix_local,
        }
        bases[bone.name] = bone.convert_local_to_pose(posed[bone.name], bone.matrix_local, invert=True, **parent or {})
    return bases


def _rewrite_travel(curves: Any, travel: Travel, name: str) -> None:
    """The object's channels that do not change are dropped, so that the rig stands where its character does."""
    field, mode = rotation_of(travel.source)[0], travel.source.rotation_mode
    conversions: dict[str, Any] = {
        "location": travel.locations,
        field: partial(turn_rows, turn=travel.turn, mode=mode),
        "scale": travel.scales,
    }
    own = [curve for curve in curves if curve.data_path.startswith(OBJECT_PATHS)]
    moving = {curve.data_path for curve in own if varies(curve)}
    if any(path.startswith("delta_") for path in moving):
        warn(DELTA_KEYS.about(travel.source.name, names=[name]))
    for curve in own:
        if curve.data_path not in moving & conversions.keys():
            curves.remove(curve)
    for path in moving & conversions.keys():
        resample(
            curves, path, getattr(travel.source, path)[:], conversions[path], path != field or mode == "QUATERNION"
        )


def _rewrite_poses(curves: Any, rig: bpy.types.Object, corrections: dict[str, Correction]) -> None:
    first = min((curve.range()[0] for curve in curves if curve.keyframe_points), default=1.0)
    for name, fix in corrections.items():
        bone = rig.pose.bones[name]
        (field, rest), mode = rotation_of(bone), bone.rotation_mode
        resample(curves, bone.path_from_id("location"), (0, 0, 0), fix.locations, True, first)
        resample(
            curves,
            bone.path_from_id(field),
            rest,
            partial(turn_rows, turn=fix.turn, mode=mode),
            mode == "QUATERNION",
            first,
        )
