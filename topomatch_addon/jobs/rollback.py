"""Keep the user's file as it was: work that fails is rolled back, and scaffolding is removed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import bpy
from mathutils import Matrix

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


@dataclass
class _Step:
    """What is to be done when an ``atomic`` block ends."""

    on_failure: list[Callable[[], Any]] = field(default_factory=list)
    on_success: list[Callable[[], Any]] = field(default_factory=list)
    afterwards: list[Callable[[], Any]] = field(default_factory=list)
    discarded: dict[bpy.types.ID, bpy.types.ID] = field(default_factory=dict)


_steps: list[_Step] = []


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


def blocks_of(uids: set[int]) -> list[bpy.types.ID]:
    return [block for kind in KINDS for block in getattr(bpy.data, kind) if block.session_uid in uids]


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
    selected, active = set(filter(None, objects.selected)), objects.active
    _steps.append(step := _Step())
    try:
        yield
        for finish in step.on_success:
            finish()
        _replace(step.discarded)
    except BaseException:
        for restore in reversed(step.on_failure):
            known |= restore() or set()
        _remove_all_but(known)
        for item in filter(None, objects):
            item.select_set(item in selected)
        objects.active = active
        raise
    finally:
        try:
            for tidy in reversed(step.afterwards):
                tidy()
        finally:
            _steps.pop()


def is_open() -> bool:
    """Whether this is within ``atomic``, where the user cannot interfere."""
    return bool(_steps)


def on_success(finish: Callable[[], Any]) -> None:
    """Put off what could not be rolled back, such as a removal, until all else has worked."""
    _steps[-1].on_success.append(finish)


def afterwards(tidy: Callable[[], Any]) -> None:
    """Put something off until the work is done or rolled back. What was put off last comes first."""
    _steps[-1].afterwards.append(tidy)


def assign(owner: Any, name: str, value: Any) -> None:
    """Set a property of something that is the user's, so that a failure sets it back."""
    if _steps:
        old = getattr(owner, name)
        _steps[-1].on_failure.append(partial(setattr, owner, name, old.copy() if isinstance(old, Matrix) else old))
    setattr(owner, name, value)


def discard(mesh: bpy.types.Mesh, successor: bpy.types.Mesh = None) -> None:
    """Remove a mesh once all else has worked. A ``successor`` takes its name, and the drivers that read it."""
    _steps[-1].discarded[mesh] = successor


def protect(item: bpy.types.Object) -> None:
    """Let one of the user's objects be changed: its mesh, material slots and mirror objects, and new modifiers.

    A mesh that other objects share stays theirs, and the object gets a copy.
    """
    mesh, spare = item.data, item.data.copy()
    slots, modifiers = [(slot.link, slot.material) for slot in item.material_slots], item.modifiers.keys()
    planes = {x.name: x.mirror_object for x in item.modifiers if x.type == "MIRROR"}
    if shared := mesh.users - mesh.use_fake_user > 1:
        item.data = spare
    else:
        discard(spare)

    def restore() -> set[int]:
        item.data = mesh if shared else _take_over(spare, mesh)
        for slot, (link, material) in zip(item.material_slots, slots, strict=True):
            slot.link = link
            slot.material = material
        for modifier in [modifier for modifier in item.modifiers if modifier.name not in modifiers]:
            item.modifiers.remove(modifier)
        for name, plane in planes.items():
            item.modifiers[name].mirror_object = plane
        return {item.data.session_uid}

    _steps[-1].on_failure.append(restore)


def repoint_driver(curve: bpy.types.FCurve, successors: Mapping[Any, Any]) -> None:
    """Make a driver that reads a key of ``successors`` read its value."""
    for variable in curve.driver.variables:
        for read in variable.targets:
            if read.id in successors:
                read.id = successors[read.id]


def drivers_of(blocks: Iterable[Any]) -> list[bpy.types.FCurve]:
    """With those of a material's or a light's nodes."""
    owners = (owner for block in blocks for owner in (block, getattr(block, "node_tree", None)))
    return [curve for owner in owners for curve in getattr(getattr(owner, "animation_data", None), "drivers", ())]


def _take_over(spare: bpy.types.Mesh, mesh: bpy.types.Mesh) -> bpy.types.Mesh:
    """Put the spare in the changed mesh's place."""
    mesh.user_remap(spare)
    _replace({mesh: spare})
    return spare


def _replace(meshes: dict[bpy.types.Mesh, bpy.types.Mesh]) -> None:
    """Remove the keys of the dictionary, and put its values in their places."""
    successors = {old: new for old, new in meshes.items() if new}
    for old, new in list(successors.items()):
        new.use_fake_user = old.use_fake_user
        if old.shape_keys and new.shape_keys:
            successors[old.shape_keys] = new.shape_keys
    readers = set().union(*bpy.data.user_map(subset=successors).values()) if successors else ()
    for curve in drivers_of(readers):
        repoint_driver(curve, successors)
    names = {new: old.name for old, new in successors.items()}
    remove(meshes)
    for block, name in names.items():
        block.name = name


def remove(blocks: Iterable[bpy.types.ID]) -> None:
    """All at once, since each removal searches the whole file."""
    if blocks := list(blocks):
        bpy.data.batch_remove(blocks)


def _session_uids() -> set[int]:
    return {block.session_uid for kind in KINDS for block in getattr(bpy.data, kind)}


def _remove_all_but(known: set[int]) -> None:
    for scene in [scene for scene in bpy.data.scenes if scene.session_uid not in known]:
        bpy.data.scenes.remove(scene)
    remove(block for kind in KINDS for block in getattr(bpy.data, kind) if block.session_uid not in known)
