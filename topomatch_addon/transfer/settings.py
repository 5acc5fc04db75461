"""What goes with transferred data but is not geometry: materials, active layers, key ranges, drivers."""

from typing import Any

import bpy

KEY_SETTINGS = ("slider_min", "slider_max", "slider_min", "value", "vertex_group", "mute", "interpolation")


def copy_materials(source: bpy.types.Object, target: bpy.types.Object) -> None:
    """Before the material indices are written: clearing the slots resets them."""
    target.data.materials.clear()
    for slot in source.material_slots:
        target.data.materials.append(slot.material)


def copy_active_layers(source: bpy.types.Mesh, target: bpy.types.Mesh) -> None:
    for layer in source.uv_layers:
        if layer.active_render and layer.name in target.uv_layers:
            target.uv_layers.active = target.uv_layers[layer.name]
            target.uv_layers.active.active_render = True
    for role in ("active_color_name", "default_color_name"):
        if (name := getattr(source.color_attributes, role)) in target.color_attributes:
            setattr(target.color_attributes, role, name)


def copy_key_settings(source: bpy.types.Key, target: bpy.types.Key, successors: dict[Any, Any]) -> None:
    """Ranges, relative keys, animation and drivers. Drivers that read a key of ``successors`` read its value."""
    target.use_relative = source.use_relative
    for block in source.key_blocks[1:]:
        copy = target.key_blocks[block.name]
        for name in KEY_SETTINGS:  # the minimum twice, since each end of the range limits the other
            setattr(copy, name, getattr(block, name))
        related = block.relative_key
        copy.relative_key = target.reference_key if related == source.reference_key else target.key_blocks[related.name]
    if (animation := source.animation_data) is None:
        return
    own = target.animation_data or target.animation_data_create()
    if animation.action and not own.action:
        own.action = animation.action
        if hasattr(own, "action_slot"):  # Blender 4.4 and later
            own.action_slot = animation.action_slot
    for driver in animation.drivers:
        if old := own.drivers.find(driver.data_path):
            own.drivers.remove(old)
        repoint_driver(own.drivers.from_existing(src_driver=driver), successors | {source: target})


def repoint_driver(curve: bpy.types.FCurve, successors: dict[Any, Any]) -> None:
    for variable in curve.driver.variables:
        for read in variable.targets:
            if read.id in successors:
                read.id = successors[read.id]
