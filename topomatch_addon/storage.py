"""Matches inside a .blend: a collection carries the arrays of ``match.npz`` in a hidden custom property."""

import io
import json
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import bpy
import numpy as np

from .character import Character, whole_of
from .figures import figures_of
from .jobs import UserError
from .packing import packed, unpacked

PLAIN, OF_CHARACTERS, SLIM = 1, 2, 3  # the formats; the first two hold ``match.npz`` as it is
FORMAT_VERSION = SLIM
_VERSION, _MATCH, _REPORT = "_topomatch_format", "_topomatch_match", "_topomatch_report"


def store(
    collection: bpy.types.Collection, match: bytes, a: Character, b: Character, displayed: bool, slim: bool = True
) -> None:
    forget(collection)
    sources = collection.topomatch
    for side, character in zip("ab", (a, b), strict=True):
        setattr(sources, side, character.pieces[0])
        setattr(sources, f"root_{side}", None if character.is_mesh else character.root)
        for item in character.pieces[1:]:
            getattr(sources, f"more_{side}").add().item = item
    collection[_VERSION] = SLIM if slim else OF_CHARACTERS if sources.more_a or sources.more_b else PLAIN
    rewrite(collection, match)
    sources.as_displayed = displayed
    sources.number = 1 + max(other.topomatch.number for other in bpy.data.collections)


def rewrite(collection: bpy.types.Collection, match: bytes) -> None:
    """Another match of the same objects, in the format that the collection has."""
    _check_version(collection)
    stored = arrays(match)
    content = packed(stored) if collection[_VERSION] == SLIM else match
    collection.pop(_MATCH, None)  # Blender cuts bytes short when it writes them over others
    collection[_MATCH] = content
    collection[_REPORT] = str(stored["report"])  # apart, so that drawing the panel does not unpack the match


def forget(collection: bpy.types.Collection) -> None:
    """Make it a collection like any other."""
    for key in (_VERSION, _MATCH, _REPORT):
        collection.pop(key, None)
    sources = collection.topomatch
    sources.a = sources.b = sources.root_a = sources.root_b = None
    sources.more_a.clear()
    sources.more_b.clear()


def set_warnings(collection: bpy.types.Collection, warnings: list[str]) -> None:
    """Those that the panel shows, in place of the engine's own words."""
    collection[_REPORT] = json.dumps(stored_report(collection) | {"warnings": warnings})


def stored_pieces(collection: bpy.types.Collection) -> list[tuple[bpy.types.Object, ...]]:
    """The objects of A and those of B, in the order of the match's vertices."""
    sources = collection.topomatch
    return [(getattr(sources, side), *(x.item for x in getattr(sources, f"more_{side}"))) for side in "ab"]


def stored_pair(collection: bpy.types.Collection) -> list[Character] | None:
    """A and B as they are now, or None if one of them was deleted."""
    pair = []
    for side, pieces in zip("ab", stored_pieces(collection), strict=True):
        if not (present := tuple(item for item in pieces if item and item.users_collection)):
            return None
        root = getattr(collection.topomatch, f"root_{side}")
        if not (root and getattr(root, "users_collection", True)):  # earlier releases did not store it
            root = whole.root if len(pieces) > 1 and (whole := whole_of(present[0], None)) else present[0]
        pair.append(Character(root, Character.of(root).pieces or present))
    return pair


def stored_name(collection: bpy.types.Collection, side: str) -> str:
    named = getattr(collection.topomatch, f"root_{side}") or getattr(collection.topomatch, side)
    return str(named.name) if named else ""


def matches() -> list[bpy.types.Collection]:
    """Those of the scene."""
    return list(filter(is_match, bpy.context.scene.collection.children_recursive))


def match_of(first: Character, second: Character) -> bpy.types.Collection:
    """The match between the two, whichever was A, or None: that with a selected figure, or else the newest."""

    def joins_them(collection: bpy.types.Collection) -> bool:
        a, b = stored_pieces(collection)
        return (first.was(a) and second.was(b)) or (first.was(b) and second.was(a))

    def rank(collection: bpy.types.Collection) -> tuple[bool, int]:
        return any(item.select_get() for item in figures_of(collection).values()), collection.topomatch.number

    return max(filter(joins_them, matches()), key=rank, default=None)


def earlier_match(first: Character, second: Character) -> bpy.types.Collection:
    """What a new match of the two would replace, or None. It may be from before pieces were added or deleted."""
    found = match_of(first, second) or next((collection for collection, _ in _outdated(first, second)), None)
    return None if found is None or found.library or found.override_library else found


def obstacle(first: Character, second: Character) -> str | None:
    """Why the two have no match, if they have none."""
    return None if match_of(first, second) else outdated(first, second) or "Match these two first."


def outdated(first: Character, second: Character) -> str | None:
    """For two that have no match: what to say if they had one before pieces were added or deleted."""
    for _, changed in _outdated(first, second):
        return f"“{changed.name}” has other pieces than when it was matched. Match again."
    return None


def _outdated(first: Character, second: Character) -> Iterator[tuple[bpy.types.Collection, Character]]:
    for collection in matches():
        for own, other in permutations(stored_pieces(collection)):
            for changed, same in permutations((first, second)):
                if same.was(other) and not changed.is_mesh and set(changed.pieces) & set(own):
                    yield collection, changed


def is_match(collection: bpy.types.Collection | None) -> bool:
    return collection is not None and _VERSION in collection


def stored_match(collection: bpy.types.Collection) -> bytes:
    """The bytes of ``match.npz``."""
    if collection[_VERSION] < SLIM:
        return bytes(collection[_MATCH])
    file = io.BytesIO()
    np.savez(file, **stored_arrays(collection))
    return file.getvalue()


def stored_arrays(collection: bpy.types.Collection) -> Any:
    _check_version(collection)
    return (unpacked if collection[_VERSION] == SLIM else arrays)(bytes(collection[_MATCH]))


def stored_report(collection: bpy.types.Collection) -> dict[str, Any]:
    _check_version(collection)
    return dict(json.loads(collection[_REPORT]))


def arrays(match: bytes) -> Any:
    return np.load(io.BytesIO(match), allow_pickle=False)


def _check_version(collection: bpy.types.Collection) -> None:
    if collection[_VERSION] > FORMAT_VERSION:
        raise UserError(f"“{collection.name}” was made by a newer TopoMatch. Update the add-on, or match again.")
