"""Which object is A and which is B, and finding them again after the user has gone on working."""

from collections.abc import Generator, Iterable
from contextlib import closing
from typing import TypeVar

import bpy

from .jobs import Status, UserError

Result = TypeVar("Result")


def selected_pair(context: bpy.types.Context) -> tuple[bpy.types.Object, bpy.types.Object]:
    """B is the active mesh, and A the one other selected mesh. Either is None while there is none."""
    meshes = selected_meshes(context)
    active = context.view_layer.objects.active
    b = active if active in meshes else None
    others = [mesh for mesh in meshes if mesh != b]
    return (others[0] if len(others) == 1 else None), b


def selected_pairs(context: bpy.types.Context) -> list[tuple[bpy.types.Object, bpy.types.Object]]:
    """Each other selected mesh with the active one."""
    _, b = selected_pair(context)
    return [(a, b) for a in selected_meshes(context) if b and a != b]


def selected_meshes(context: bpy.types.Context) -> list[bpy.types.Object]:
    return [item for item in context.view_layer.objects.selected if item and item.type == "MESH"]


def obstacle(context: bpy.types.Context, several: bool = False) -> str | None:
    """Why the selection is not a pair, or not one pair or ``several``, if it is not."""
    count = len(selected_meshes(context))
    if count < 2 or (count > 2 and not several):
        return "Select two meshes: A first, then Shift-click B." if count < 2 else f"Select two meshes, not {count}."
    if not selected_pairs(context):
        return "Shift-click one of the meshes to make it B."
    return None


def select_only(*objects: bpy.types.Object) -> None:
    """The last one becomes active."""
    layer = bpy.context.view_layer
    for item in list(filter(None, layer.objects.selected)):  # a removed object lingers as None
        item.select_set(False)
    for item in objects:
        item.select_set(True)
    layer.objects.active = objects[-1]


def leave_edit_mode() -> None:
    """Edits reach the mesh only then, and only Object Mode's undo knows about new objects."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


class Inputs:
    """Objects that a job works on. Undo makes references to them stale, so they are looked up each time."""

    def __init__(self, objects: Iterable[bpy.types.Object]) -> None:
        self._names = {item.session_uid: item.name for item in objects}

    def find(self) -> list[bpy.types.Object]:
        alive = {item.session_uid: item for item in bpy.data.objects if item.session_uid in self._names}
        for uid, name in self._names.items():
            if uid not in alive or not alive[uid].users_collection:
                raise UserError(f"“{name}” was deleted while TopoMatch was working. Undo that, and start again.")
        return [alive[uid] for uid in self._names]

    def watching(self, steps: Generator[Status, None, Result]) -> Generator[Status, None, Result]:
        """The same steps, ended as soon as an input is deleted."""
        with closing(steps):
            while True:
                self.find()
                try:
                    status = next(steps)
                except StopIteration as end:
                    return end.value
                yield status
