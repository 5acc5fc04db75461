"""What goes with transferred data but is not geometry: active layers, and the settings and animation of keys."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import bpy

from ..copies import copy_settings
from ..jobs import warn
from ..rollback import repoint_driver

KEY_SETTINGS = ("slider_min", "slider_max", "slider_min", "value", "vertex_group", "mute", "interpolation")
# In an order in which none undoes another.
STRIP_SETTINGS = (
    "name", "action_frame_end", "action_frame_start", "action_frame_end", "repeat", "scale", "frame_start_raw",
    "frame_end_raw", "blend_type", "extrapolation", "use_auto_blend", "blend_in", "blend_out", "use_reverse", "mute",
    "use_sync_length", "use_animated_influence", "influence", "use_animated_time", "use_animated_time_cyclic",
    "strip_time",
)  # fmt: skip


@dataclass(frozen=True)
class ActiveLayers:
    """The names of the UV map that renders, and of the colour attributes that are painted and rendered."""

    uvs: str
    colours: dict[str, str]

    @classmethod
    def of(cls, mesh: bpy.types.Mesh) -> "ActiveLayers":
        colours = {role: getattr(mesh.color_attributes, role) for role in ("active_color_name", "default_color_name")}
        return cls(next((layer.name for layer in mesh.uv_layers if layer.active_render), ""), colours)

    def set_on(self, mesh: bpy.types.Mesh) -> None:
        if self.uvs in mesh.uv_layers:
            mesh.uv_layers.active = mesh.uv_layers[self.uvs]
            mesh.uv_layers.active.active_render = True
        for role, name in self.colours.items():
            if name in mesh.color_attributes:
                setattr(mesh.color_attributes, role, name)


def copy_key_settings(
    source: bpy.types.Key, target: bpy.types.Key, successors: dict[Any, Any], but: Container[str] = ()
) -> None:
    """Ranges, relative keys, animation and drivers. Drivers that read a key of ``successors`` read its value."""
    blocks = [block for block in source.key_blocks[1:] if block.name in target.key_blocks and block.name not in but]
    if not blocks:
        return
    target.use_relative, target.eval_time = source.use_relative, source.eval_time
    for block in blocks:
        copy = target.key_blocks[block.name]
        for name in KEY_SETTINGS:  # the minimum twice, since each end of the range limits the other
            setattr(copy, name, getattr(block, name))
        related = block.relative_key != source.reference_key and target.key_blocks.get(block.relative_key.name)
        copy.relative_key = related or target.reference_key
    if (animation := source.animation_data) is None:
        return
    own = target.animation_data or target.animation_data_create()
    if animation.action and not own.action:
        own.action = animation.action
        _copy_slot(animation, own)
        for name in ("action_blend_type", "action_extrapolation", "action_influence", "use_nla"):
            setattr(own, name, getattr(animation, name))
    elif animation.action and _playing(own) != _playing(animation):
        warn(f"The shape keys' action “{animation.action.name}” was left out: “{target.user.name}” plays another.")
    for track in animation.nla_tracks:
        _copy_track(track, own.nla_tracks)
    lacking = tuple(block.path_from_id() for block in source.key_blocks if block not in blocks)
    for driver in (driver for driver in animation.drivers if not driver.data_path.startswith(lacking)):
        if old := own.drivers.find(driver.data_path):
            own.drivers.remove(old)
        repoint_driver(own.drivers.from_existing(src_driver=driver), successors | {source: target})


def _playing(animation: bpy.types.AnimData) -> tuple[Any, Any]:
    return animation.action, getattr(animation, "action_slot", None)


def follow_keys(source: bpy.types.Key, target: bpy.types.Key, names: list[str]) -> None:
    """Drive the target's keys of these names by the source's, so that one slider moves both."""
    for name in names:
        target.key_blocks[name].driver_remove("value")
        driver = target.key_blocks[name].driver_add("value").driver
        driver.type, read = "AVERAGE", driver.variables.new().targets[0]
        read.id_type, read.id, read.data_path = "KEY", source, source.key_blocks[name].path_from_id("value")


def _copy_slot(source: Any, target: Any) -> None:
    if hasattr(source, "action_slot"):  # Blender 4.4 and later
        target.action_slot = source.action_slot


def _copy_track(track: bpy.types.NlaTrack, tracks: bpy.types.NlaTracks) -> None:
    """In place of a track of the same name and actions, which an earlier transfer has left."""
    actions = [strip.action for strip in _clips(track.strips)]
    if (old := tracks.get(track.name)) and [strip.action for strip in old.strips] == actions:
        tracks.remove(old)
    copy = tracks.new()
    copy.name, copy.mute, copy.lock = track.name, track.mute, track.lock
    if track.is_solo:
        copy.is_solo = True
    for strip in track.strips:
        if strip.type != "CLIP":
            warn(f"The NLA strip “{strip.name}” of the shape keys was left out, except for the actions within it.")
    for strip in _clips(track.strips):
        # A new strip is as long as its action, so it starts where there is room, and is then moved.
        _copy_strip(strip, copy.strips.new(strip.name, int(strip.frame_end) + 1, strip.action))


def _clips(strips: Any) -> list[bpy.types.NlaStrip]:
    return [clip for strip in strips for clip in ([strip] if strip.action else _clips(strip.strips))]


def _copy_strip(strip: bpy.types.NlaStrip, copy: bpy.types.NlaStrip) -> None:
    _copy_slot(strip, copy)
    for name in STRIP_SETTINGS:
        setattr(copy, name, getattr(strip, name))
    for modifier in strip.modifiers:
        copy_settings(modifier, copy.modifiers.new(modifier.type))
    for curve in strip.fcurves:
        if own := copy.fcurves.find(curve.data_path):
            own.keyframe_points.clear()
            own.keyframe_points.add(len(curve.keyframe_points))
            for point, new in zip(curve.keyframe_points, own.keyframe_points, strict=True):
                copy_settings(point, new, but={"co_ui"})
