"""Read actions alike in Blender before and since 4.4, which gave them slots."""

from typing import Any

import bpy

OBJECT_PATHS = ("location", "rotation_", "scale", "delta_")  # how the paths of an object's own motion begin
RIG = "topomatch_rig"  # the custom property by which an action names the rig that it was made for


def curve_sets(action: bpy.types.Action) -> list[Any]:
    """The F-curves of each slot."""
    return [bag.fcurves for bag in bags_of(action)] or [getattr(action, "fcurves", [])]


def bags_of(action: bpy.types.Action) -> list[Any]:
    return [bag for layer in getattr(action, "layers", ()) for strip in layer.strips for bag in strip.channelbags]


def clips_in(strips: Any) -> list[bpy.types.NlaStrip]:
    """The strips that play an action, those within meta strips too."""
    return [clip for strip in strips for clip in ([strip] if strip.action else clips_in(strip.strips))]


def played_by(block: bpy.types.ID) -> set[tuple[bpy.types.Action, int]]:
    """The actions that are assigned to it or lie in its NLA tracks, each with the number of its set of curves."""
    if not (animation := block.animation_data):
        return set()
    players = [animation, *(clip for track in animation.nla_tracks for clip in clips_in(track.strips))]
    return {
        (player.action, k)
        for player in players
        if player.action
        for k, bag in enumerate(bags_of(player.action) or [None])
        if bag is None or bag.slot == player.action_slot
    }


def is_keyed(item: bpy.types.Object, paths: str | tuple[str, ...] = OBJECT_PATHS) -> bool:
    """Whether an action that the object plays has a curve whose path begins so."""
    return any(curve.data_path.startswith(paths) for action, k in played_by(item) for curve in curve_sets(action)[k])


def varies(curve: bpy.types.FCurve) -> bool:
    values = [point.co.y for point in curve.keyframe_points] or [0]
    return not curve.mute and (bool(curve.modifiers) or max(values) - min(values) > 1e-5 * max(1, *map(abs, values)))


def is_moving(item: bpy.types.Object) -> bool:
    """Whether keys, drivers or constraints of its own move the object."""
    keyed = (x for action, k in played_by(item) for x in curve_sets(action)[k] if x.data_path.startswith(OBJECT_PATHS))
    return bool(item.constraints or _motion_drivers(item)) or any(map(varies, keyed))


def travels(rig: bpy.types.Object) -> bool:
    """Whether an action that was made for it keys its location."""
    own = (action for action in bpy.data.actions if action.get(RIG) == rig) if rig.type == "ARMATURE" else ()
    return any(curves and curves.find("location") for action in own for curves in curve_sets(action))


def remove_motion_drivers(item: bpy.types.Object) -> None:
    for curve in _motion_drivers(item):
        item.animation_data.drivers.remove(curve)


def _motion_drivers(item: bpy.types.Object) -> list[bpy.types.FCurve]:
    return [curve for curve in getattr(item.animation_data, "drivers", ()) if curve.data_path.startswith(OBJECT_PATHS)]


def stop_actions(block: bpy.types.ID) -> None:
    """Take its action and its NLA tracks away. Drivers stay."""
    if animation := block.animation_data:
        animation.use_tweak_mode = False
        animation.action = None
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
