"""Matches inside a .blend: a collection carries the arrays of ``match.npz`` in a hidden custom property."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import permutations
from typing import Any

import bpy
import numpy as np

from .character import Character, linked_objects, whole_of
from .figures import figures_of
from .geometry import Array
from .integrity import REPORT, is_whole, sound_fields
from .jobs import UserError
from .packing import packed, unpacked

PLAIN, OF_CHARACTERS, SLIM = 1, 2, 3  # the formats; the first two hold ``match.npz`` as it is
FORMAT_VERSION = SLIM
MATCH_VERSION = 1  # the ``format_version`` of ``match.npz``
OPTIONAL = {"doubtful_regions", "seen"}  # fields that some reports lack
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
    stored = arrays(match)
    content = packed(stored) if _version(collection) == SLIM else match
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
    pair, linked = [], linked_objects()
    for side, pieces in zip("ab", stored_pieces(collection), strict=True):
        if not (present := tuple(item for item in pieces if item in linked)):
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
    stored = stored_arrays(collection)
    if _version(collection) < SLIM:
        return bytes(collection[_MATCH])
    file = io.BytesIO()
    np.savez(file, **stored)
    return file.getvalue()


def stored_arrays(collection: bpy.types.Collection) -> dict[str, Any]:
    """The arrays of ``match.npz``. A match that is damaged, or of a newer format, is refused."""
    stored = _read(_content(collection), _version(collection))
    if stored is None:
        raise _damaged(collection)
    if stored["format_version"] > MATCH_VERSION:
        raise _newer(collection)
    return stored


def stored_report(collection: bpy.types.Collection) -> dict[str, Any]:
    """What is damaged in the panel's copy of the report is taken from the match itself."""
    version, report = _version(collection), _parse_report(collection.get(_REPORT))
    if REPORT.keys() - OPTIONAL <= report.keys():
        return report
    if not (original := _report_within(_content(collection), version)):
        raise _damaged(collection)
    return original | report


def arrays(match: bytes) -> Any:
    return np.load(io.BytesIO(match), allow_pickle=False)


def _version(collection: bpy.types.Collection) -> int:
    if not isinstance(version := collection[_VERSION], int) or version < PLAIN:
        raise _damaged(collection)
    if version > FORMAT_VERSION:
        raise _newer(collection)
    return version


def _content(collection: bpy.types.Collection) -> bytes:
    return content if isinstance(content := collection.get(_MATCH), bytes) else b""


def _read(content: bytes, version: int) -> dict[str, Array] | None:
    """The arrays, or None if they are damaged."""
    with suppress(Exception):  # for damaged bytes, zipfile, zlib, json and numpy raise a dozen kinds between them
        if version == SLIM:
            stored = unpacked(content)
        elif zipfile.ZipFile(io.BytesIO(content)).testzip():  # numpy may stop reading before a checksum is tested
            return None
        else:
            stored = dict(arrays(content))
        if int(stored["format_version"]) > MATCH_VERSION or is_whole(stored):
            return stored
    return None


@lru_cache(maxsize=1)  # a panel asks at each drawing
def _report_within(content: bytes, version: int) -> dict[str, Any]:
    return _parse_report(str((_read(content, version) or {}).get("report")))


def _parse_report(text: object) -> dict[str, Any]:
    with suppress(ValueError):
        return sound_fields(json.loads(text.encode())) if isinstance(text, str) else {}
    return {}


def _damaged(collection: bpy.types.Collection) -> UserError:
    return UserError(f"The match stored in “{collection.name}” is damaged. Select A and B, and click Match again.")


def _newer(collection: bpy.types.Collection) -> UserError:
    return UserError(f"“{collection.name}” was made by a newer TopoMatch. Update the add-on, or match again.")
