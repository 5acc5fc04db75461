"""Matches inside a .blend: a collection carries the bytes of ``match.npz`` in a hidden custom property."""

import io
import json
from typing import Any

import bpy
import numpy as np

from .jobs import UserError

FORMAT_VERSION = 1
_VERSION, _MATCH, _REPORT = "_topomatch_format", "_topomatch_match", "_topomatch_report"


def store(
    collection: bpy.types.Collection, match: bytes, a: bpy.types.Object, b: bpy.types.Object, displayed: bool
) -> None:
    collection[_VERSION], collection[_MATCH] = FORMAT_VERSION, match
    collection[_REPORT] = str(arrays(match)["report"])  # apart, so that drawing the panel does not unpack the match
    collection.topomatch.a, collection.topomatch.b = a, b
    collection.topomatch.as_displayed = displayed
    collection.topomatch.number = 1 + max(other.topomatch.number for other in bpy.data.collections)


def match_of(first: bpy.types.Object, second: bpy.types.Object) -> bpy.types.Collection:
    """The newest match between two objects, whichever was A, or None."""
    found = (c for c in bpy.context.scene.collection.children_recursive if is_match(c))
    ours = (c for c in found if {c.topomatch.a, c.topomatch.b} == {first, second})
    return max(ours, key=lambda collection: collection.topomatch.number, default=None)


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
