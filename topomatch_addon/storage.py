"""Matches inside a .blend: a collection carries the bytes of ``match.npz`` in a hidden custom property."""

import io
import json
from itertools import permutations
from typing import Any

import bpy
import numpy as np

from .character import Character
from .jobs import UserError

FORMAT_VERSION = 2  # which has characters. A match of two meshes is still written as format 1
_VERSION, _MATCH, _REPORT = "_topomatch_format", "_topomatch_match", "_topomatch_report"


def store(collection: bpy.types.Collection, match: bytes, a: Character, b: Character, displayed: bool) -> None:
    sources = collection.topomatch
    for side, (first, *more) in zip("ab", (a.pieces, b.pieces), strict=True):
        setattr(sources, side, first)
        for item in more:
            getattr(sources, f"more_{side}").add().item = item
    collection[_VERSION], collection[_MATCH] = FORMAT_VERSION if sources.more_a or sources.more_b else 1, match
    collection[_REPORT] = str(arrays(match)["report"])  # apart, so that drawing the panel does not unpack the match
    sources.as_displayed = displayed
    sources.number = 1 + max(other.topomatch.number for other in bpy.data.collections)


def set_warnings(collection: bpy.types.Collection, warnings: list[str]) -> None:
    """Those that the panel shows, in place of the engine's own words."""
    collection[_REPORT] = json.dumps(stored_report(collection) | {"warnings": warnings})


def stored_pieces(collection: bpy.types.Collection) -> list[tuple[bpy.types.Object, ...]]:
    """The objects of A and those of B, in the order of the match's vertices."""
    sources = collection.topomatch
    return [(getattr(sources, side), *(x.item for x in getattr(sources, f"more_{side}"))) for side in "ab"]


def matches() -> list[bpy.types.Collection]:
    """Those of the scene."""
    return list(filter(is_match, bpy.context.scene.collection.children_recursive))


def match_of(first: Character, second: Character) -> bpy.types.Collection:
    """The newest match between the two, whichever was A, or None."""

    def joins_them(collection: bpy.types.Collection) -> bool:
        a, b = stored_pieces(collection)
        return (first.was(a) and second.was(b)) or (first.was(b) and second.was(a))

    return max(filter(joins_them, matches()), key=lambda collection: collection.topomatch.number, default=None)


def obstacle(first: Character, second: Character) -> str | None:
    """Why the two have no match, if they have none."""
    return None if match_of(first, second) else outdated(first, second) or "Match these two first."


def outdated(first: Character, second: Character) -> str | None:
    """For two that have no match: what to say if they had one before pieces were added or deleted."""
    for collection in matches():
        for own, other in permutations(stored_pieces(collection)):
            for changed, same in permutations((first, second)):
                if same.was(other) and not changed.is_mesh and set(changed.pieces) & set(own):
                    return f"“{changed.name}” has other pieces than when it was matched. Match again."
    return None


def is_match(collection: bpy.types.Collection | None) -> bool:
    return collection is not None and _VERSION in collection


def stored_match(collection: bpy.types.Collection) -> bytes:
    _check_version(collection)
    return bytes(collection[_MATCH])


def stored_report(collection: bpy.types.Collection) -> dict[str, Any]:
    _check_version(collection)
    return dict(json.loads(collection[_REPORT]))


def arrays(match: bytes) -> Any:
    return np.load(io.BytesIO(match), allow_pickle=False)


def _check_version(collection: bpy.types.Collection) -> None:
    if collection[_VERSION] > FORMAT_VERSION:
        raise UserError(f"“{collection.name}” was made by a newer TopoMatch. Update the add-on, or match again.")
