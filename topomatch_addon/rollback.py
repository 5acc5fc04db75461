"""Keep the user's file as it was: work that fails is rolled back, and scaffolding is removed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bpy

# The datablocks that the add-on makes, users before what they use.
KINDS = (
    "objects",
    "scenes",
    "collections",
    "meshes",
    "armatures",
    "materials",
    "node_groups",
    "images",
    "actions",
    "texts",
)
PLACEMENT = ("parent", "parent_type", "parent_bone")

_on_failure: list[Callable[[], Any]] = []
_on_success: list[Callable[[], Any]] = []


@contextmanager
def temporary() -> Iterator[None]:
    """Remove every datablock that is made within. A job must not yield there: the user's would go too."""
    known = _session_uids()
    try:
        yield
    finally:
        _remove_all_but(known)


@contextmanager
def noting() -> Iterator[set[int]]:
    """Gives a set that afterwards names the datablocks that were made within, for ``remove_unshared``."""
    known, new = _session_uids(), set[int]()
    yield new
    new |= _session_uids() - known


def remove_unshared(noted: set[int]) -> None:
    """Remove the noted objects and collections, and those of the other noted datablocks that nothing uses then."""
    for kind in KINDS:
        for block in [block for block in getattr(bpy.data, kind) if block.session_uid in noted]:
            if kind in ("objects", "collections", "texts") or not block.users:
                getattr(bpy.data, kind).remove(block)


@contextmanager
def atomic() -> Iterator[None]:
    """After an exception, new datablocks are gone, and the selection and all ``protect``-ed objects are as before."""
    known, objects = _session_uids(), bpy.context.view_layer.objects
    selected, active = list(filter(None, objects.selected)), objects.active
    try:
        yield
        for finish in _on_success:
            finish()
    except BaseException:
        for restore in reversed(_on_failure):
            known |= restore()
        _remove_all_but(known)
        for item in filter(None, objects):
            item.select_set(item in selected)
        objects.active = active
        raise
    finally:
        _on_failure.clear()
        _on_success.clear()


def on_success(finish: Callable[[], Any]) -> None:
    """Put off what could not be rolled back, such as a removal, until all else has worked."""
    _on_success.append(finish)


def protect(item: bpy.types.Object) -> None:
    """Let one of the user's objects be changed: its mesh, parent, material slots and mirror objects, and new modifiers.

    A mesh that other objects share stays theirs, and the object gets a copy.
    """
    mesh, spare = item.data, item.data.copy()
    placement = {name: getattr(item, name) for name in PLACEMENT}
    placement["matrix_parent_inverse"] = item.matrix_parent_inverse.copy()
    slots, modifiers = [(slot.link, slot.material) for slot in item.material_slots], item.modifiers.keys()
    planes = {x.name: x.mirror_object for x in item.modifiers if x.type == "MIRROR"}
    if shared := mesh.users - mesh.use_fake_user > 1:
        item.data = spare
    else:
        on_success(partial(bpy.data.meshes.remove, spare))

    def restore() -> set[int]:
        item.data = mesh if shared else _take_over(spare, mesh)
        for name, value in placement.items():
            if getattr(item, name) != value:
                setattr(item, name, value)
        for slot, (link, material) in zip(item.material_slots, slots, strict=True):
            slot.link = link
            slot.material = material
        for modifier in [modifier for modifier in item.modifiers if modifier.name not in modifiers]:
            item.modifiers.remove(modifier)
        for name, plane in planes.items():
            item.modifiers[name].mirror_object = plane
        return {item.data.session_uid}

    _on_failure.append(restore)


def repoint_driver(curve: bpy.types.FCurve, successors: dict[Any, Any]) -> None:
    """Make a driver that reads a key of ``successors`` read its value."""
    for variable in curve.driver.variables:
        for read in variable.targets:
            if read.id in successors:
                read.id = successors[read.id]


def _take_over(spare: bpy.types.Mesh, mesh: bpy.types.Mesh) -> bpy.types.Mesh:
    """Put the spare in the changed mesh's place, under its name."""
    names, spare.use_fake_user = {spare: mesh.name}, mesh.use_fake_user
    if (keys := mesh.shape_keys) and spare.shape_keys:
        names[spare.shape_keys] = keys.name
        for user in bpy.data.user_map(subset=[keys])[keys]:
            for owner in (user, getattr(user, "node_tree", None)):
                for curve in getattr(getattr(owner, "animation_data", None), "drivers", ()):
                    repoint_driver(curve, {keys: spare.shape_keys})
    mesh.user_remap(spare)
    bpy.data.meshes.remove(mesh)
    for block, name in names.items():
        block.name = name
    return spare


def _session_uids() -> set[int]:
    return {block.session_uid for kind in KINDS for block in getattr(bpy.data, kind)}


def _remove_all_but(known: set[int]) -> None:
    for blocks in (getattr(bpy.data, kind) for kind in KINDS):
        for block in [block for block in blocks if block.session_uid not in known]:
            blocks.remove(block)
