"""Data that a job keeps in the file between its steps, such as the built-in human.

A save or an undo step that the user makes meanwhile holds it too. So its collection lists all of it, and a loan that
turns up without its job is dropped.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ..jobs import rollback
from .contents import forget

_LENT = "_topomatch_lent"  # not a mark on each datablock, which a tool's copies would inherit
_running: set[int] = set()  # the session_uid of each collection whose job goes on


@contextmanager
def lending(collection: bpy.types.Collection, noted: set[int]) -> Iterator[None]:
    """Afterwards the collection and the ``noted`` datablocks are gone, but for data that others have come to use."""
    collection[_LENT] = {str(k): block for k, block in enumerate(rollback.blocks_of(noted)) if block != collection}
    _running.add(uid := collection.session_uid)
    try:
        yield
    finally:
        _running.remove(uid)
        _drop(noted)


def drop_ended() -> None:
    """Those that a file or an undo step has brought back."""
    ended = [x for x in bpy.data.collections if _LENT in x and not x.library and x.session_uid not in _running]
    if ended:
        _drop({block.session_uid for home in ended for block in (home, *home[_LENT].values()) if block})


def _drop(noted: set[int]) -> None:
    lent = set(rollback.blocks_of(noted))
    for collection in bpy.data.collections:
        if collection.topomatch.a in lent:
            forget(collection)
        if collection in lent:
            collection.pop(_LENT, None)
            for item in [x for x in collection.objects if x not in lent and lent.issuperset(x.users_collection)]:
                bpy.context.scene.collection.objects.link(item)  # the user has put it there
    rollback.remove_unshared(noted)
