"""What Fit Pieces to B works on: the pieces, the body A that wears them, and B."""

from collections.abc import Collection
from dataclasses import dataclass

import bpy
import numpy as np

from ... import storage
from ...exchange import Array
from ...scene.character import HOLDERS, Character, ancestors, armature_of, linked_objects, meshes_beneath
from ...scene.geometry import read, transformed, world_box

WHOLE_BODY = 0.8  # of a character's diagonal; if no piece spans this much, none is the body that wears the others


@dataclass(frozen=True)
class Wardrobe:
    """``a`` and ``b`` are the sides of the stored ``match``, if any, in either order."""

    match: bpy.types.Collection
    a: Character
    b: Character
    pieces: Character

    @classmethod
    def selected(cls, context: bpy.types.Context) -> "Wardrobe | str":
        """What the selection means, or why it means nothing.

        B is active, or picked. Of its matches, that with a selected A counts, or else that with the nearest. But if the
        selection lies on neither and holds a body, that body is A, and has yet to be matched.
        """
        objects, settings = context.view_layer.objects, context.scene.topomatch
        roots = [item for item in objects.selected if item and item.type in {"MESH", *HOLDERS}]
        root = objects.active if objects.active in roots else None
        if sum(item.type == "MESH" for item in roots) < 2:
            root = settings.collection_b or root
            roots = [item for item in roots if item != root] or list(filter(None, [settings.collection_a]))
        own = set(Character.of(root).pieces) if root else set()
        others = {item for each in roots if each != root for item in Character.of(each).pieces} - own
        if not (root and own and others):
            return "Select the pieces, then Shift-click B."
        linked = linked_objects()
        found = [
            cls(match, _side(sides[k]), _side(sides[1 - k], root), Character(root, ()))
            for match in storage.matches()
            for sides in [storage.stored_pieces(match)]
            for k in (0, 1)
            if own & set(sides[1 - k]) and all(map(linked.issuperset, sides))
        ]
        found.sort(key=lambda x: (others.isdisjoint(x.a.pieces), _apart(x.a, others), -x.match.topomatch.number))
        is_elsewhere = not found or (others.isdisjoint(found[0].a.pieces) and _apart(found[0].a, others) > 0)
        if is_elsewhere and (body := _body_among(others, own)):
            found = [cls(None, Character.of(body), Character.of(root), Character(root, ()))]
        if not found:
            return "Select the pieces and the body that wears them, then Shift-click B."
        best = found[0]
        if not (pieces := _pieces(best.a, others - set(best.b.pieces)) - set(best.b.pieces)):
            return f"Select the pieces that “{best.a.name}” wears, then Shift-click B."
        worn = tuple(sorted(pieces, key=lambda item: item.name))
        return cls(best.match, best.a, best.b, Character(best.a.root, worn))


def _side(pieces: tuple[bpy.types.Object, ...], root: bpy.types.ID = None) -> Character:
    """A match does not store the root of a character, so its armature or collection stands in."""
    if len(pieces) == 1:
        return Character.of(pieces[0])
    return Character(root if root and root not in pieces else armature_of(pieces[0]) or pieces[0], pieces)


def _pieces(a: Character, selected: set[bpy.types.Object]) -> set[bpy.types.Object]:
    """What is selected besides A, or of A. If that is A and no more, it is all that A wears."""
    if chosen := selected - set(a.pieces) or (selected if selected < set(a.pieces) else None):
        return chosen
    if not (body := _largest(a.pieces)):
        return set()
    holders = filter(None, [body, armature_of(body), *(x for x in ancestors(body) if x.type == "ARMATURE")])
    below = {item for holder in holders for item in meshes_beneath(holder)}
    return {item for item in below | selected if item.visible_get() and item.data.polygons} - {body}


def _largest(items: Collection[bpy.types.Object]) -> bpy.types.Object:
    """The one that spans the others, or None."""
    body = max(items, key=lambda item: _diagonal([item]))
    return body if _diagonal([body]) >= WHOLE_BODY * _diagonal(list(items)) else None


def _body_among(selected: set[bpy.types.Object], b: set[bpy.types.Object]) -> bpy.types.Object:
    """The one that wears the others, or None. A dress is none, if its wearer is in sight."""
    if not (body := _largest(selected)) or not _pieces(Character.of(body), selected):
        return None
    rest = (item for item in set(bpy.context.visible_objects) - selected - b if item.type == "MESH")
    return None if any(_wears(item, body) for item in rest) else body


def _wears(body: bpy.types.Object, piece: bpy.types.Object) -> bool:
    """Whether it is larger, surrounds the piece's middle and has vertices in its box, which a room has not."""
    if _diagonal([body]) <= _diagonal([piece]) or _apart(Character.of(body), {piece}):
        return False
    points, (low, high) = transformed(read(body.data.vertices, "co", 3, np.float32), body.matrix_world), _box([piece])
    return bool(((low < points) & (points < high)).all(axis=1).any())


def _box(items: list[bpy.types.Object]) -> Array:
    corners = np.concatenate([world_box(item) for item in items])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _diagonal(items: list[bpy.types.Object]) -> float:
    return float(np.linalg.norm(np.ptp(_box(items), axis=0)))


def _apart(body: Character, items: set[bpy.types.Object]) -> float:
    """How far the middle of the items lies outside the body's box."""
    middle = _box(list(items)).mean(axis=0)
    return float(np.linalg.norm(middle - middle.clip(*_box(list(body.pieces)))))
