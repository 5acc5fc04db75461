"""Matches inside a .blend: a collection carries the arrays of ``match.npz`` in a hidden custom property."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import bpy

from ..exchange import MatchFile, NewerFormatError, Report
from ..jobs import UserError
from ..scene.character import Character
from .packing import packed, unpacked

PLAIN, OF_CHARACTERS, SLIM = 1, 2, 3  # the formats; the first two hold ``match.npz`` as it is
FORMAT_VERSION = SLIM
_VERSION, _MATCH, _REPORT = "_topomatch_format", "_topomatch_match", "_topomatch_report"


def store(
    collection: bpy.types.Collection, match: MatchFile, a: Character, b: Character, displayed: bool, slim: bool = True
) -> None:
    forget(collection)
    sources = collection.topomatch
    for side, character in zip("ab", (a, b), strict=True):
        setattr(sources, side, character.pieces[0])
        setattr(sources, f"root_{side}", None if character.is_mesh else character.root)
        for item in character.pieces[1:]:
            getattr(sources, f"more_{side}").add().item = item
    collection[_VERSION] = SLIM if slim else OF_CHARACTERS if sources.more_a or sources.more_b else PLAIN
    rewrite(collection, replace(match, report=match.report.named(a.name, b.name)))
    sources.as_displayed = displayed
    sources.number = 1 + max(other.topomatch.number for other in bpy.data.collections)


def rewrite(collection: bpy.types.Collection, match: MatchFile) -> None:
    """Another match of the same objects, in the format that the collection has."""
    content = packed(match.to_arrays()) if _version(collection) == SLIM else match.to_bytes()
    collection.pop(_MATCH, None)  # Blender cuts bytes short when it writes them over others
    collection[_MATCH] = content
    collection[_REPORT] = json.dumps(match.report)  # apart, so that drawing the panel does not unpack the match


def forget(collection: bpy.types.Collection) -> None:
    """Make it a collection like any other."""
    for key in (_VERSION, _MATCH, _REPORT):
        collection.pop(key, None)
    sources = collection.topomatch
    sources.a = sources.b = sources.root_a = sources.root_b = None
    sources.more_a.clear()
    sources.more_b.clear()


def stored_pieces(collection: bpy.types.Collection) -> list[tuple[bpy.types.Object, ...]]:
    """The objects of A and those of B, in the order of the match's vertices."""
    sources = collection.topomatch
    return [(getattr(sources, side), *(x.item for x in getattr(sources, f"more_{side}"))) for side in "ab"]


def stored_name(collection: bpy.types.Collection, side: str) -> str:
    named = getattr(collection.topomatch, f"root_{side}") or getattr(collection.topomatch, side)
    return str(named.name) if named else ""


def is_match(collection: bpy.types.Collection | None) -> bool:
    return collection is not None and _VERSION in collection


def stored_match(collection: bpy.types.Collection) -> bytes:
    """The bytes of ``match.npz``."""
    match = load(collection)
    return match.to_bytes() if _version(collection) == SLIM else _content(collection)


def load(collection: bpy.types.Collection) -> MatchFile:
    """A match that is damaged, or of a newer format, is refused."""
    try:
        match = _read(_content(collection), _version(collection))
    except NewerFormatError as error:
        raise _newer(collection) from error
    if match is None:
        raise _damaged(collection)
    return match


def stored_report(collection: bpy.types.Collection) -> Report:
    """If the panel's copy of the report is damaged, that within the match is taken."""
    version, report = _version(collection), Report.parse(collection.get(_REPORT), strict=True)
    if report.is_whole:
        return report
    if not (original := _report_within(_content(collection), version)):
        raise _damaged(collection)
    return original


def _version(collection: bpy.types.Collection) -> int:
    if not isinstance(version := collection[_VERSION], int) or version < PLAIN:
        raise _damaged(collection)
    if version > FORMAT_VERSION:
        raise _newer(collection)
    return version


def _content(collection: bpy.types.Collection) -> bytes:
    return content if isinstance(content := collection.get(_MATCH), bytes) else b""


def _read(content: bytes, version: int) -> MatchFile | None:
    """None if it is damaged."""
    try:
        return MatchFile.from_arrays(unpacked(content)) if version == SLIM else MatchFile.read(content)
    except (NewerFormatError, MemoryError):
        raise
    except Exception:  # for damaged bytes, zlib, json and numpy raise a dozen kinds between them
        return None


@lru_cache(maxsize=1)  # a panel asks at each drawing
def _report_within(content: bytes, version: int) -> Report | None:
    with suppress(NewerFormatError):
        return match.report if (match := _read(content, version)) else None
    return None


def _damaged(collection: bpy.types.Collection) -> UserError:
    return UserError(f"The match stored in “{collection.name}” is damaged. Select A and B, and click Match again.")


def _newer(collection: bpy.types.Collection) -> UserError:
    return UserError(f"“{collection.name}” was made by a newer TopoMatch. Update the add-on, or match again.")
