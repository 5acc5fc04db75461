"""What goes with transferred data but is not geometry: active layers, and the settings and animation of keys."""

from collections import ChainMap
from collections.abc import Container, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy

from ..exchange import WarningRecord
from ..jobs import warn
from ..jobs.rollback import repoint_driver
from ..scene.animation import clips_in
from ..scene.copies import copy_settings

KEY_SETTINGS = (
    "slider_min",
    "slider_max",
    "slider_min",
    "value",
    "vertex_group",
    "mute",
    "interpolation",
    "lock_shape",
)
MESH_SETTINGS = (
    "use_mirror_x",
    "use_mirror_y",
    "use_mirror_z",
    "remesh_voxel_size",
    "texture_mesh",
    "use_auto_texspace",
)
# In an order in which none undoes another.
STRIP_SETTINGS = (
    "name", "action_frame_end", "action_frame_start", "action_frame_end", "repeat", "scale", "frame_start_raw",
    "frame_end_raw", "blend_type", "extrapolation", "use_auto_blend", "blend_in", "blend_out", "use_reverse", "mute",
    "use_sync_length", "use_animated_influence", "influence", "use_animated_time", "use_animated_time_cyclic",
    "strip_time",
)  # fmt: skip
OTHER_ACTION = WarningRecord(
    "not_carried",
    "note",
    "The shape keys' action $names was left out, since $object plays another.",
    "Assign it in the Dope Sheet if you want it.",
)
STRIP_LEFT_OUT = WarningRecord(
    "not_carried",
    "note",
    "The NLA strip $names of $object was left out, except for the actions in it.",
    "Add it again in the NLA editor.",
)


@dataclass(frozen=True)
class ActiveLayers:
    """The names of the UV map that renders, and of the colour attributes that are painted and rendered."""

    uvs: str
    colours: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, mesh: bpy.types.Mesh) -> "ActiveLayers":
        colours = tuple((x, getattr(mesh.color_attributes, x)) for x in ("active_color_name", "default_color_name"))
        return cls(next((layer.name for layer in mesh.uv_layers if layer.active_render), ""), colours)

    def set_on(self, mesh: bpy.types.Mesh) -> None:
        if self.uvs in mesh.uv_layers:
            mesh.uv_layers.active = mesh.uv_layers[self.uvs]
            mesh.uv_layers.active.active_render = True
        for role, name in self.colours:
            if name in mesh.color_attributes:
                setattr(mesh.color_attributes, role, name)


def copy_custom_properties(source: bpy.types.ID, target: bpy.types.ID) -> None:
    """Those that the target lacks, with their ranges and tooltips."""
    for name in [name for name in source.keys() if name not in target]:  # noqa: SIM118
        target[name] = source[name]
        with suppress(TypeError):  # a group has none
            target.id_properties_ui(name).update_from(source.id_properties_ui(name))


def copy_mesh_settings(source: bpy.types.Mesh, target: bpy.types.Mesh) -> None:
    """What a mesh holds apart from its geometry: custom properties, symmetry and the like, and their drivers."""
    copy_custom_properties(source, target)
    for name in MESH_SETTINGS + ("texspace_location", "texspace_size") * (not source.use_auto_texspace):
        setattr(target, name, getattr(source, name))
    for driver in getattr(source.animation_data, "drivers", ()) if not target.animation_data else ():
        (target.animation_data or target.animation_data_create()).drivers.from_existing(src_driver=driver)


def copy_key_settings(
    source: bpy.types.Key, target: bpy.types.Key, successors: MutableMapping[Any, Any], but: Container[str] = ()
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
        warn(OTHER_ACTION.about(target.user.name, names=[animation.action.name]))
    for track in animation.nla_tracks:
        copy_track(track, own.nla_tracks, {})
    lacking, successors = (
        tuple(x.path_from_id() for x in set(source.key_blocks) - set(blocks)),
        ChainMap({source: target}, successors),
    )
    for driver in (driver for driver in animation.drivers if not driver.data_path.startswith(lacking)):
        if old := own.drivers.find(driver.data_path):
            own.drivers.remove(old)
        repoint_driver(own.drivers.from_existing(src_driver=driver), successors)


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
        target.action_slot = source.action_slot and target.action.slots.get(source.action_slot.identifier)


def copy_track(track: bpy.types.NlaTrack, tracks: bpy.types.NlaTracks, successors: dict[Any, Any]) -> None:
    """In place of a track of the same name and actions, which an earlier transfer has left.

    Strips that play a key of ``successors`` play its value.
    """
    actions = [successors.get(strip.action, strip.action) for strip in clips_in(track.strips)]
    if (old := tracks.get(track.name)) and [strip.action for strip in old.strips] == actions:
        tracks.remove(old)
    copy = tracks.new()
    copy.name, copy.mute, copy.lock = track.name, track.mute, track.lock
    if track.is_solo:
        copy.is_solo = True
    for strip in track.strips:
        if strip.type != "CLIP":
            warn(STRIP_LEFT_OUT.about(track.id_data.name, names=[strip.name]))
    for strip, action in zip(clips_in(track.strips), actions, strict=True):
        # A new strip is as long as its action, so it starts where there is room, and is then moved.
        _copy_strip(strip, copy.strips.new(strip.name, int(strip.frame_end) + 1, action))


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
