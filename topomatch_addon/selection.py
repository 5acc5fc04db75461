"""What is A and what is B."""

import bpy

from . import storage
from .jobs import rollback
from .scene.character import HOLDERS, Character
from .scene.selecting import select_only
from .storage.figures import TEMPLATES, figures_of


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
    if shared := {item.name for item in {item for a in others for item in a.pieces}.intersection(b.pieces)}:
        return f"“{min(shared)}” is part of both A and B. Move it out of one."
    return None


def _sides(context: bpy.types.Context) -> tuple[list[Character], Character | None]:
    """Every A, and B. Two selected meshes or more are all there is. Otherwise picked collections come first."""
    roots, active, settings = selected_meshes(context), context.view_layer.objects.active, context.scene.topomatch
    if pair := _pair_shown_by(set(roots)):
        return pair[:1], pair[1]
    a = b = None
    results = _results_among(set(roots))
    within = {item for each in results for item in each.pieces}
    roots = [item for item in roots if item not in within]
    if len(roots) < 2:
        roots += _selected(context, HOLDERS)
        a, b = (root and Character.of(root) for root in (settings.collection_a, settings.collection_b))
    found = [each for each in (a, b) if each]
    picked, taken = len(found), {item for each in found for item in each.pieces}
    for each in sorted([*results, *map(Character.of, roots)], key=lambda each: (-len(each.pieces), each.is_mesh)):
        if each.pieces and taken.isdisjoint(each.pieces):
            found.append(each)
            taken.update(each.pieces)
    selected = found[picked:]
    if b is None and selected:
        held = (each for each in selected if active == each.root or active in each.pieces)
        b = next(held, selected[0] if a and len(selected) == 1 else None)
    return [a] if a else [each for each in selected if each != b], b


def _result_homes() -> list[bpy.types.Collection]:
    """The collections that tools have made for the pieces of a result that is matched already."""
    return [
        x for each in storage.matches() for x in (each.topomatch.root_a, each.topomatch.root_b) if x in [*each.children]
    ]


def _results_among(meshes: set[bpy.types.Object]) -> list[Character]:
    """All the pieces of such a result stand for it, since it has no armature or empty to select."""
    results = (Character.of(home) for home in _result_homes() if not meshes.isdisjoint(home.objects))
    return [each for each in results if len(each.pieces) > 1 and meshes.issuperset(each.pieces)]


def _pair_shown_by(meshes: set[bpy.types.Object]) -> list[Character] | None:
    """A match's figures stand for its A and B, alone or with those. A template and one input are a pair to match."""
    for collection in (each for each in storage.matches() if not meshes.isdisjoint(each.objects)):
        figures = figures_of(collection)
        others = meshes - set(figures.values())
        new_pair = len(meshes) == 2 and others and not meshes.isdisjoint(map(figures.get, TEMPLATES))
        inputs = {item for side in storage.stored_pieces(collection) for item in side}
        if others < meshes and others <= inputs and not new_pair:
            return storage.stored_pair(collection)
    return None


def select_pair(a: Character | None, b: Character | None) -> None:
    """Make these A and B."""
    settings, results, chosen = bpy.context.scene.topomatch, _result_homes(), list[bpy.types.Object]()
    for name, each in (("collection_a", a), ("collection_b", b)):
        picked = each and isinstance(each.root, bpy.types.Collection) and each.root not in results
        rollback.assign(settings, name, each.root if each and picked else None)
        if each and not picked:
            chosen += each.pieces if each.root in results else [each.root]
    select_only(*chosen)
