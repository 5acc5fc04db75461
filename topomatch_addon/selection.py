"""What is A and what is B, and finding them again after the user has gone on working."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import TypeVar

import bpy

from . import storage
from .character import HOLDERS, Character
from .figures import TEMPLATES, figures_of
from .jobs import Status, UserError

Result = TypeVar("Result")


def selected_pair(context: bpy.types.Context) -> tuple[Character, Character]:
    """A and B. Either is None while there is none, and A is while there are several."""
    others, b = _sides(context)
    return (others[0] if len(others) == 1 else None), b  # type: ignore[return-value]


def selected_pairs(context: bpy.types.Context) -> list[tuple[Character, Character]]:
    """Each A with B."""
    others, b = _sides(context)
    return [(a, b) for a in others if b]


def lone(context: bpy.types.Context) -> Character:
    """The one mesh or character that is selected, or None if there are more or none. The built-in human is then A."""
    others, b = _sides(context)
    sides = [*others, b] if b else others
    return sides[0] if len(sides) == 1 and sides[0].pieces else None  # type: ignore[return-value]


def selected_match(context: bpy.types.Context) -> bpy.types.Collection:
    """That of the selected pair, or None."""
    return None if obstacle(context) else storage.match_of(*selected_pair(context))


def selected_meshes(context: bpy.types.Context) -> list[bpy.types.Object]:
    return _selected(context, {"MESH"})


def _selected(context: bpy.types.Context, types: set[str]) -> list[bpy.types.Object]:
    return [item for item in context.view_layer.objects.selected if item and item.type in types]


def obstacle(context: bpy.types.Context, several: bool = False) -> str | None:
    """Why the selection is not a pair, or not one pair or ``several``, if it is not."""
    others, b = _sides(context)
    sides = [*others, b] if b else others
    passed_over = map(Character.of, _selected(context, HOLDERS) if len(sides) < 2 else ())
    if empty := next((side for side in (*sides, *passed_over) if not side.pieces), None):
        if getattr(empty.root, "instance_collection", None):
            return f"“{empty.name}” is a collection instance. Make it real, or make a library override."
        return f"“{empty.name}” holds no visible mesh. Show its meshes, or choose something else."
    if len(sides) < 2:
        alone = "" if sides else " For a person, one is enough."
        return f"Select two meshes or characters: A first, then Shift-click B.{alone}"
    if len(sides) > 2 and not several:
        return f"Select two meshes or characters, not {len(sides)}."
    if b is None:
        return "Shift-click one of the selected to make it B."
    if shared := {item.name for a in others for item in a.pieces if item in b.pieces}:
        return f"“{min(shared)}” is part of both A and B. Move it out of one."
    return None


def _sides(context: bpy.types.Context) -> tuple[list[Character], Character | None]:
    """Every A, and B. Two selected meshes or more are all there is. Otherwise picked collections come first."""
    roots, active, settings = selected_meshes(context), context.view_layer.objects.active, context.scene.topomatch
    if pair := _pair_shown_by(set(roots)):
        return pair[:1], pair[1]
    a = b = None
    if len(roots) < 2:
        roots += _selected(context, HOLDERS)
        a, b = (root and Character.of(root) for root in (settings.collection_a, settings.collection_b))
    found = [each for each in (a, b) if each]
    picked = len(found)
    for each in sorted(map(Character.of, roots), key=lambda each: (-len(each.pieces), each.is_mesh)):
        if each.pieces and not any(map(each.overlaps, found)):
            found.append(each)
    selected = found[picked:]
    if b is None and selected:
        held = (each for each in selected if active == each.root or active in each.pieces)
        b = next(held, selected[0] if a and len(selected) == 1 else None)
    return [a] if a else [each for each in selected if each != b], b


def _pair_shown_by(meshes: set[bpy.types.Object]) -> list[Character] | None:
    """A match's figures stand for its A and B, alone or with those. A template and one input are a pair to match."""
    for collection in filter(storage.is_match, {home for item in meshes for home in item.users_collection}):
        figures = figures_of(collection)
        others = meshes - set(figures.values())
        new_pair = len(meshes) == 2 and others and not meshes.isdisjoint(map(figures.get, TEMPLATES))
        inputs = {item for side in storage.stored_pieces(collection) for item in side}
        if others < meshes and others <= inputs and not new_pair:
            return storage.stored_pair(collection)
    return None


def select_pair(a: Character | None, b: Character | None) -> None:
    """Make these A and B."""
    roots = [each and each.root for each in (a, b)]
    settings = bpy.context.scene.topomatch
    settings.collection_a, settings.collection_b = (x if isinstance(x, bpy.types.Collection) else None for x in roots)
    select_only(*(root for root in roots if isinstance(root, bpy.types.Object)))


def select_only(*objects: bpy.types.Object) -> None:
    """The last one becomes active."""
    layer = bpy.context.view_layer
    for item in list(filter(None, layer.objects.selected)):  # a removed object lingers as None
        item.select_set(False)
    for item in objects:
        item.select_set(True)
    if objects:
        layer.objects.active = objects[-1]


@contextmanager
def working_on(item: bpy.types.Object) -> Iterator[None]:
    """For Blender's own operators: select only this, and afterwards what was selected before, in Object Mode."""
    objects = bpy.context.view_layer.objects
    selected, active = list(filter(None, objects.selected)), objects.active
    select_only(item)
    try:
        yield
    finally:
        leave_edit_mode()
        select_only(*selected)
        objects.active = active


def is_reached(item: bpy.types.Object, through: Callable[[bpy.types.LayerCollection], bool]) -> bool:
    """Whether the view layer holds the object by way of collections that all pass this test."""
    layers = [bpy.context.view_layer.layer_collection]
    for layer in layers:
        layers += filter(through, layer.children)
    return any(layer.collection in item.users_collection for layer in layers)


def check_enabled(item: bpy.types.Object) -> None:
    """Blender keeps a hidden object's place and modifiers up to date, but not a disabled one's."""
    if item.hide_viewport or not is_reached(item, lambda layer: not (layer.exclude or layer.collection.hide_viewport)):
        raise UserError(f"“{item.name}” is in the match, but is disabled in viewports. Enable it, or match again.")


def leave_edit_mode() -> None:
    """Edits reach the mesh only then, and only Object Mode's undo knows about new objects."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


class Inputs:
    """What a job works on. Undo makes references stale, so it is looked up each time."""

    def __init__(self, characters: Iterable[Character]) -> None:
        self._names = [[(x.session_uid, x.name) for x in (each.root, *each.pieces)] for each in characters]

    def find(self) -> list[Character]:
        wanted = dict(entry for names in self._names for entry in names)
        alive = {x.session_uid: x for x in (*bpy.data.objects, *bpy.data.collections) if x.session_uid in wanted}
        for uid, name in wanted.items():
            if uid not in alive or not getattr(alive[uid], "users_collection", True):
                raise UserError(f"“{name}” was deleted while TopoMatch was working. Undo that, and start again.")
        return [Character(alive[root], tuple(alive[uid] for uid, _ in pieces)) for (root, _), *pieces in self._names]

    def watching(self, steps: Generator[Status, None, Result]) -> Generator[Status, None, Result]:
        """The same steps, ended as soon as an input is deleted."""
        with closing(steps):
            while True:
                self.find()
                try:
                    status = next(steps)
                except StopIteration as end:
                    return end.value
                yield status
