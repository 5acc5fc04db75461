"""Select objects, change their mode, and tell whether the view layer lets them be worked on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import bpy

from ..jobs import UserError


def select_only(*objects: bpy.types.Object) -> None:
    """The last one becomes active."""
    layer = bpy.context.view_layer
    for item in list(filter(None, layer.objects.selected)):  # a removed object lingers as None
        item.select_set(False)
    for item in objects:
        item.select_set(True)
    if objects:
        layer.objects.active = objects[-1]


@contextmanager
def working_on(item: bpy.types.Object) -> Iterator[None]:
    """For Blender's own operators: select only this, and afterwards what was selected before, in Object Mode."""
    objects = bpy.context.view_layer.objects
    selected, active = list(filter(None, objects.selected)), objects.active
    select_only(item)
    try:
        yield
    finally:
        leave_edit_mode()
        select_only(*selected)
        objects.active = active


def reached(through: Callable[[bpy.types.LayerCollection], bool]) -> list[bpy.types.Collection]:
    """Those that the view layer holds by way of collections that all pass this test."""
    layers = [bpy.context.view_layer.layer_collection]
    for layer in layers:
        layers += filter(through, layer.children)
    return [layer.collection for layer in layers]


def is_reached(item: bpy.types.Object, through: Callable[[bpy.types.LayerCollection], bool]) -> bool:
    return not set(item.users_collection).isdisjoint(reached(through))


def check_enabled(*items: bpy.types.Object) -> None:
    """Blender keeps a hidden object's place and modifiers up to date, but not a disabled one's."""
    homes = reached(lambda layer: not (layer.exclude or layer.collection.hide_viewport))
    enabled = {item for home in homes for item in home.objects if not item.hide_viewport}
    for item in (item for item in items if item not in enabled):
        raise UserError(f"“{item.name}” is in the match, but is disabled in viewports. Enable it, or match again.")


def leave_edit_mode() -> None:
    """Edits reach the mesh only then, and only Object Mode's undo knows about new objects."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


@contextmanager
def editing(rig: bpy.types.Object) -> Iterator[bpy.types.ArmatureEditBones]:
    mirrored, rig.data.use_mirror_x = rig.data.use_mirror_x, False
    with working_on(rig):
        bpy.ops.object.mode_set(mode="EDIT")
        yield rig.data.edit_bones
    rig.data.use_mirror_x = mirrored
