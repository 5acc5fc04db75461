"""Let what the user deletes leave the file.

Blender keeps a deleted object for as long as a property points at it, as those of matches, pins, settings and a rig's
actions do. So such pointers are cleared at once, and set again if the object comes back, as it does on undo. What is
of no use without the object is dropped when the file is saved or opened.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy

from ..jobs import rollback
from ..scene.animation import RIG
from ..scene.handlers import Handlers
from . import loans
from .contents import forget, is_match, stored_pieces
from .figures import figures_of


@dataclass(frozen=True)
class Cleared:
    """The pointer ``name`` of the struct at ``path`` in ``owner`` held ``target``. Both are session_uids."""

    owner: int
    path: str
    name: str
    target: int


_cleared: set[Cleared] = set()


def attach() -> None:
    _HANDLERS.attach()


def detach() -> None:
    _HANDLERS.detach()
    _cleared.clear()


def _on_update(_: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    if not rollback.is_open() and (graph.id_type_updated("COLLECTION") or graph.id_type_updated("SCENE")):
        _follow_deletions()


def _on_save(*_: Any) -> None:
    if _drop_useless() and bpy.ops.ed.undo_push.poll():
        bpy.ops.ed.undo_push(message="Drop Unused Matches")  # undo brings back only what differs between its steps


def _on_load(*_: Any) -> None:
    _cleared.clear()
    loans.drop_ended()
    _drop_useless()


def _on_undo(*_: Any) -> None:
    loans.drop_ended()
    _follow_deletions()


def _follow_deletions() -> None:
    _restore_pointers()
    pointers = [(holder, name, target) for holder, name in _pointers() if (target := _read(holder, name))]
    counts = Counter(target for _, _, target in pointers)
    for holder, name, target in [each for each in pointers if each[2].users <= counts[each[2]]]:
        path = "" if holder == holder.id_data else holder.path_from_id()
        _cleared.add(Cleared(holder.id_data.session_uid, path, name, target.session_uid))
        _write(holder, name, None)


def _restore_pointers() -> None:
    kinds = (bpy.data.objects, bpy.data.collections, bpy.data.scenes, bpy.data.actions) if _cleared else ()
    used = {block.session_uid: block for kind in kinds for block in kind if block.users}
    for each in [each for each in _cleared if each.owner in used and each.target in used]:
        _cleared.remove(each)
        with suppress(ValueError):  # the pin or the piece is gone
            holder = used[each.owner].path_resolve(each.path) if each.path else used[each.owner]
            if _read(holder, each.name) is None:
                _write(holder, each.name, used[each.target])


def _pointers() -> Iterator[tuple[Any, str]]:
    """All of the add-on's that can be changed, each as its holder and its name."""
    for settings in (scene.topomatch for scene in _local(bpy.data.scenes)):
        yield settings, "base_mesh"  # Blender deletes a picked collection in spite of its pointer
        yield from ((pin, side) for pin in settings.pins for side in "ab")
        yield from ((entry, name) for entry in settings.rigs for name in ("a", "b", "mesh", "rig"))
        yield from ((part, "item") for entry in settings.rigs for part in entry.parts)
    for sources in (collection.topomatch for collection in _matches()):
        yield from ((sources, name) for name in ("a", "b", "root_a", "root_b"))
        yield from ((piece, "item") for piece in (*sources.more_a, *sources.more_b))
    yield from ((action, RIG) for action in _local(bpy.data.actions) if RIG in action)


def _read(holder: Any, name: str) -> bpy.types.ID:
    value = holder.get(name) if name == RIG else getattr(holder, name)
    return value if isinstance(value, bpy.types.ID) else None


def _write(holder: Any, name: str, value: bpy.types.ID) -> None:
    if name == RIG:
        holder[name] = value
    else:
        setattr(holder, name, value)


def _local(blocks: Any) -> list[Any]:
    return [block for block in blocks if not (block.library or block.override_library)]


def _matches() -> list[bpy.types.Collection]:
    return list(filter(is_match, _local(bpy.data.collections)))


def _drop_useless() -> bool:
    """Returns whether there was anything to drop."""
    _follow_deletions()
    return any([_drop_objects(), _drop_matches(), _drop_entries(), _drop_actions()])


def _drop_objects() -> bool:
    """Those that Blender would have removed when they were deleted, but for the add-on's pointers."""
    released = {each.target for each in _cleared}
    unused = [item for item in bpy.data.objects if item.session_uid in released and not item.users]
    rollback.remove(unused)
    return bool(unused)


def _drop_matches() -> bool:
    """Those that have lost A or B, and that no coloured copy or template shows."""
    lost = [x for x in _matches() if not all(map(any, stored_pieces(x))) and not figures_of(x)]
    for collection in lost:
        forget(collection)
    homes = [home for collection in lost if not collection.all_objects for home in (collection, *collection.children)]
    rollback.remove(homes)
    return bool(lost)


def _drop_entries() -> bool:
    """Pins that have lost an end, and joints that have lost their B."""
    lost = [
        (entries, k)
        for settings in (scene.topomatch for scene in _local(bpy.data.scenes))
        for entries, needed in ((settings.pins, ("a", "b")), (settings.rigs, ("b", "mesh")))
        for k, entry in enumerate(entries)
        if not all(getattr(entry, name) for name in needed)
    ]
    for entries, index in reversed(lost):
        entries.remove(index)
    return bool(lost)


def _drop_actions() -> bool:
    """Those made for deleted rigs lose their fake user, unless one is in use: a duplicate of the rig may want all."""
    lost = [x for x in _local(bpy.data.actions) if RIG in x and x[RIG] is None and x.use_fake_user]
    if any(action.users > 1 for action in lost):
        return False
    for action in lost:
        action.use_fake_user = False
    return bool(lost)


_HANDLERS = Handlers(
    depsgraph_update_post=_on_update, undo_post=_on_undo, redo_post=_on_undo, save_pre=_on_save, load_post=_on_load
)
