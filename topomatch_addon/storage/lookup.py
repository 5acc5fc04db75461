"""Find the stored match of two characters, and the characters of a stored match."""

from collections.abc import Iterator
from itertools import permutations

import bpy

from ..scene.character import Character, linked_objects, whole_of
from .contents import is_match, stored_pieces
from .figures import figures_of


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


def matched_pair(collection: bpy.types.Collection) -> list[Character] | None:
    """A and B with the pieces that were matched, or None if one of those was deleted."""
    pair, sides = stored_pair(collection), stored_pieces(collection)
    if not (pair and all(map(all, sides))):
        return None
    return [Character(each.root, pieces) for each, pieces in zip(pair, sides, strict=True)]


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
