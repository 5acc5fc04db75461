"""Show a match: coloured copies and the template, in a row above the inputs."""

import json
import zlib

import bpy
import numpy as np
from mathutils import Matrix, Vector

from .. import selection, storage
from ..exchange import Array, MatchFile
from ..jobs import rollback
from ..scene.character import Character
from ..scene.copies import new_collection
from ..scene.geometry import Shape, read, world_box
from ..scene.selecting import select_only
from ..storage.figures import COPIES, ROLES, TEMPLATES, figures_of, tag
from . import closeup, painting
from .framing import GAP, facing_a_row, look_at, show_colours
from .places import name_warnings, tell


def show_match(
    match: MatchFile, inputs: list[Character], shapes: list[Shape], displayed: bool, replace: bool = False
) -> None:
    """Store and show it, and warn as it does. The figures of a result that it is to ``replace`` get new meshes."""
    match = name_warnings(match, inputs, displayed)
    tell(match.report.warnings, inputs, displayed, match)
    names = {side: f"{x.name} matched" for side, x in zip(COPIES, inputs, strict=True)} | painting.TEMPLATE_NAMES
    meshes = {side: painting.copy_mesh(names[side], shape) for side, shape in zip(COPIES, shapes, strict=True)}
    for side, mesh in enumerate(meshes.values()):
        painting.paint_copy(mesh, match, side)
    meshes |= painting.template_meshes(match)
    for role, mesh in meshes.items():
        mesh.name = names[role]

    earlier = storage.earlier_match(*inputs) if replace else None
    kept = figures_of(earlier) if earlier else {}
    if kept and set(inputs[0].pieces).isdisjoint(storage.stored_pieces(earlier)[0]):  # A and B were swapped
        kept = {{"a": "b", "b": "a"}.get(role, role): item for role, item in kept.items()}
    reused = earlier and (kept or not earlier.all_objects)  # otherwise it is the home of a tool's result
    collection: bpy.types.Collection = (
        earlier if reused else new_collection(f"Match {inputs[0].name} - {inputs[1].name}")
    )
    made = {role: bpy.data.objects.new(names[role], meshes[role]) for role in ROLES if role not in kept}
    if made:
        _line_up(made, meshes, np.concatenate([shape.vertices for shape in shapes]), collection)
    for role, item in made.items():
        collection.objects.link(item)
        if replace and role in TEMPLATES and item.visible_get():
            item.hide_set(True)
    if made.keys() & set(COPIES):
        in_view = [item for role, item in (kept | made).items() if role in COPIES or item.visible_get()]
        look_at([*in_view, *(item for side in inputs for item in side.pieces)], turn=facing_a_row())
    show_colours("VERTEX")

    def take_over() -> None:
        if earlier:
            storage.forget(earlier)
        storage.store(collection, match, inputs[0], inputs[1], displayed, slim=replace)
        for role, item in kept.items():
            if role != "b":  # it was B's before a swap
                closeup.put_back(item)
            _keep_place(item, meshes[role])
            _exchange(item, meshes[role])
        _tag(kept | made, match)

    if earlier:
        rollback.on_success(take_over)
    else:
        take_over()


def copies_of(collection: bpy.types.Collection) -> list[bpy.types.Object]:
    """The coloured copies of A and of B, or None for one that is gone. Their vertices are the match's."""
    return list(map(figures_of(collection).get, COPIES))


def update_match(collection: bpy.types.Collection, match: MatchFile) -> None:
    """Put another match of the same two meshes in place of the stored one, and repaint the figures."""
    figures = figures_of(collection)
    for side, role in enumerate(COPIES):
        if role in figures and painting.fits(figures[role].data, match[side]):
            painting.paint_copy(figures[role].data, match, side)
        else:
            figures.pop(role, None)
    if pair := storage.matched_pair(collection):
        match = name_warnings(match, pair, collection.topomatch.as_displayed)
    storage.rewrite(collection, match)
    if present := [role for role in TEMPLATES if role in figures]:
        for role, mesh in painting.template_meshes(match, figures[present[0]].data, present).items():
            if role == "template":  # a new search may have made it of the other mesh
                _keep_place(figures[role], mesh)
            _exchange(figures[role], mesh)
    _tag(figures, match)


def templates_shown(context: bpy.types.Context) -> bool:
    return any(item.visible_get() for item in _selected_figures(context, TEMPLATES))


def show_templates(context: bpy.types.Context, shown: bool) -> None:
    """Those of the selected match. If one of them was selected, the pair stays so through a copy."""
    templates, copies = _selected_figures(context, TEMPLATES), _selected_figures(context, COPIES)
    pair = selection.selected_pair(context)
    if not shown and copies and any(item.select_get() for item in templates):
        select_only(*copies)
    for item in templates:
        item.hide_set(not shown)
    if templates:
        look_at([*copies, *templates * shown, *(item for side in pair for item in side.pieces)])


def _selected_figures(context: bpy.types.Context, roles: tuple[str, ...]) -> list[bpy.types.Object]:
    figures = figures_of(collection) if (collection := selection.selected_match(context)) else {}
    return [figures[role] for role in roles if role in figures and figures[role].name in context.view_layer.objects]


def _tag(figures: dict[str, bpy.types.Object], match: MatchFile) -> None:
    stamp = zlib.crc32(json.dumps(match.report).encode()) >> 1  # which has the match's pins and seconds
    for role, item in figures.items():
        tag(item, role, stamp)


def _exchange(item: bpy.types.Object, mesh: bpy.types.Mesh) -> None:
    old, item.data = item.data, mesh
    if not old.users:
        name = old.name
        bpy.data.meshes.remove(old)
        mesh.name = name


def _keep_place(item: bpy.types.Object, mesh: bpy.types.Mesh) -> None:
    """Let ``mesh`` stand where the object's own does, and as large, though its input was moved or scaled since."""

    def middle(of: bpy.types.Mesh) -> Vector:
        return Matrix.LocRotScale(None, item.rotation_euler, item.scale) @ Vector(_box(of).mean(axis=0))

    before = middle(item.data)
    item.scale *= _size(item.data) / _size(mesh)
    item.location += before - middle(mesh)


def _line_up(
    made: dict[str, bpy.types.Object], meshes: dict[str, bpy.types.Mesh], inputs: Array, home: bpy.types.Collection
) -> None:
    """Along X with the copies above the inputs, clear of other results, all of one size whatever units they came in."""
    bpy.context.view_layer.update()
    size = max(_size(meshes[side]) for side in COPIES)
    scales = {role: size / _size(mesh) for role, mesh in meshes.items()}
    boxes = {role: scales[role] * _box(mesh) for role, mesh in meshes.items()}
    gap = GAP * np.ptp(boxes["b"], axis=0).max()
    middle = (inputs.min(axis=0) + inputs.max(axis=0)) / 2
    x = middle[0] - (sum(np.ptp(boxes[side][:, 0]) for side in COPIES) + gap) / 2
    others = [world_box(item) for each in storage.matches() if each != home for item in figures_of(each).values()]
    floor = gap + max([inputs[:, 2].max(), *(box[1, 2] for box in others if box[1, 0] > x)])
    for role, box in boxes.items():
        if role in made:
            made[role].scale = (scales[role],) * 3
            made[role].location = (x - box[0, 0], middle[1] - box[:, 1].mean(), floor - box[0, 2])
        x += np.ptp(box[:, 0]) + gap


def _box(mesh: bpy.types.Mesh) -> Array:
    points = read(mesh.vertices, "co", 3, np.float32)
    return np.array([points.min(axis=0), points.max(axis=0)], np.float64)


def _size(mesh: bpy.types.Mesh) -> float:
    return float(read(mesh.polygons, "area", 1, np.float32).sum() ** 0.5)
