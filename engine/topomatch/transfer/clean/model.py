"""The cleaned surface as a model, with the target's data and objects, and its match with the source."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Labels, Mask, components, norm, pair_keys
from topomatch.errors import warn
from topomatch.files.model import Attribute, Model
from topomatch.files.normals import with_corner_normals
from topomatch.files.sparse import Sparse, Table
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.tangents import smooth_normals
from topomatch.result.match import Match
from topomatch.transfer.clean.polygons import find_whole_polygons
from topomatch.transfer.clean.surface import Remeshed, close_surface
from topomatch.transfer.link import Link
from topomatch_exchange.warning import WarningRecord

ON_GRAFT = 0.001  # sqrt(area); a vertex of A this near to a graft's place on A is part of it
GRAFTED = 0.5  # the confidence of a graft, which is A's own skin in a place that was only guessed
CUT_AWAY = 0.2  # share of an object's area; a cut at a contact takes far less
CUT_PIECE = WarningRecord(
    "cut_piece",
    "doubt",
    "Cleaning $object has cut away $details of $names.",
    "To keep such a piece whole, leave it out of the match.",
    mesh="b",
)


def clean_target(
    link: Link, strict: bool = True, keep_polygons: bool = False, spared: Mask | bool = False
) -> tuple[Model, Match]:
    """The target as closed triangles with its attributes, and the match between the source and that.

    With ``keep_polygons``, those that no cut has touched stay whole.
    No cut goes through an extra or the ``spared`` triangles.
    """
    match, target = link.match, link.target
    whole = match.b.faces_with(match.extras_b[match.b.faces.ravel()] > 0) | spared
    result = _restore_extras(link, close_surface(link, strict, whole))
    if target.objects is not None and (target.objects != target.objects[0]).any():
        result = _split_into_objects(link, result, target.objects)
        _warn_of_cut_objects(link, result, target.objects)
    result, outlines = find_whole_polygons(target, result) if keep_polygons else (result, None)
    mesh = result.mesh
    polygons = target.polygon_of_corner[result.corners[:, 0]]
    origins = {"point": result.sources, "corner": result.corners.ravel(), "face": polygons}
    sparse = [each for each in target.attributes if isinstance(each.stored, Sparse)]
    taken = dict(zip(sparse, Table([each.sparse() for each in sparse]).take(result.sources), strict=True))

    def carry_attribute(each: Attribute) -> Floats | Sparse:
        if each in taken:
            return taken[each]
        return (
            _outline_marks(target, each.values, result.corners)
            if each.role == "mark"
            else each.values[origins[each.domain]]
        )

    model = replace(
        Model.of(link.to_present(mesh.vertices), mesh.faces),
        attributes=tuple(replace(each, values=carry_attribute(each)) for each in target.attributes),
        skeleton=target.skeleton,
        materials=target.materials,
        objects=None if target.objects is None else target.objects[polygons],
        document=target.document,
    )
    normals = _carry_normals(target, result, model.vertices)
    if outlines:
        model, normals = outlines.join(model), None if normals is None else normals[outlines.sides]
    return with_corner_normals(model, normals), _carry_match(match, result)


def _restore_extras(link: Link, body: Remeshed) -> Remeshed:
    """The cleaned surface with the faces that have no partner, and that cleaning left out, put back as they were."""
    given, kept = link.match.b, body.corners[~body.new_faces]
    old, new = (
        pair_keys(x.min(axis=1), x.sum(axis=1), 3 * len(link.target.corners)) for x in (link.target_corners, kept)
    )
    if not (lost := link.match.extras_b[given.faces].any(axis=1) & ~np.isin(old, new)).any():
        return body
    mesh, sources = given.part(lost)
    return Remeshed(
        Mesh(np.r_[body.mesh.vertices, mesh.vertices], np.r_[body.mesh.faces, len(body.sources) + mesh.faces]),
        np.r_[body.sources, sources],
        np.r_[body.corners, link.target_corners[lost]],
        np.r_[body.new_vertices, np.zeros(len(sources), bool)],
        np.r_[body.new_faces, np.zeros(len(mesh.faces), bool)],
        np.r_[body.homes, np.full_like(mesh.vertices, np.nan)],
    )


def _warn_of_cut_objects(link: Link, result: Remeshed, objects: Labels) -> None:
    """Hair cards and props that reach into the skin can lose much more than their contacts."""
    given, owners = link.match.b, link.target.polygon_of_corner
    polygons, masked = owners[link.target_corners[:, 0]], (link.match.confidence_b[given.faces] == 0).all(axis=1)
    gone = ~np.isin(polygons, owners[result.corners[~result.new_faces, 0]]) & ~masked
    names, numbers = np.unique(objects[polygons], return_inverse=True)
    lost, whole = (np.bincount(numbers, given.face_areas * weights) for weights in (gone, 1))
    for k in np.flatnonzero(lost > CUT_AWAY * whole):
        warn(CUT_PIECE.about(names=[names[k]], details=[f"{lost[k] / whole[k]:.0%}"]))


def _carry_normals(target: Model, result: Remeshed, vertices: Floats) -> Floats | None:
    """The target's own at each corner. Round new faces they are smooth, and on rewound ones they are turned over."""
    if (normals := target.normals_at_corners()) is None:
        return None
    mesh, corners = result.mesh.with_vertices(vertices), result.corners
    rewound = (target.next_corners[corners] == np.roll(corners, 1, axis=1)).any(axis=1)
    own, fresh = normals[corners] * np.where(rewound, -1, 1)[:, None, None], result.new_vertices.copy()
    fresh[mesh.faces[result.new_faces]] = True
    return np.where(fresh[mesh.faces, None], smooth_normals(mesh)[mesh.faces], own).reshape(-1, 3)


def _outline_marks(target: Model, marks: Mask, corners: Ints) -> Mask:
    """The new triangles' edge marks (3m,): a side that was a polygon's edge keeps its mark, in either winding."""
    following, marks = np.roll(corners, -1, axis=1), marks.astype(bool)
    forwards, backwards = target.next_corners[corners] == following, target.next_corners[following] == corners
    return (forwards & marks[corners] | backwards & marks[following]).ravel()


def _carry_match(match: Match, result: Remeshed) -> Match:
    """The match carried over to the new surface. A graft and the piece of A that it came from are partners."""
    mesh, rehomed = result.mesh, ~np.isnan(result.homes[:, 0])
    on_a, found = match.points_on_a[result.sources], closest_points(match.a, result.homes[rehomed])
    on_a.faces[rehomed], on_a.weights[rehomed] = found.faces, found.weights
    old = np.flatnonzero(~result.new_faces)
    found = closest_points(Mesh(mesh.vertices, mesh.faces[old]), match.points_on_b.positions(match.b))
    on_b = Points(old[found.faces], found.weights)
    grafts = np.flatnonzero(result.new_faces & rehomed[mesh.faces].all(axis=1))
    if (at_home := Mesh(on_a.positions(match.a), mesh.faces[grafts])).area > 0:
        found = closest_points(at_home, match.a.vertices)
        hidden = norm(found.positions(at_home) - match.a.vertices) < ON_GRAFT * np.sqrt(match.skin_a.rest.area)
        on_b.faces[hidden], on_b.weights[hidden] = grafts[found.faces[hidden]], found.weights[hidden]
    carried = match.remeshed(mesh, result.sources)
    confidence, extras = (
        np.where(result.new_vertices, GRAFTED * rehomed, carried.confidence_b),
        carried.extras_b * ~result.new_vertices,
    )
    return replace(carried, points_on_b=on_b, points_on_a=on_a, confidence_b=confidence, extras_b=extras)


def _split_into_objects(link: Link, whole: Remeshed, objects: Labels) -> Remeshed:
    """The cleaned surface split into the target's objects again, in their order.

    A target of several objects is a character, which has no debris. So an object or a loose part that cleaning dropped
    is put back unchanged.
    """
    target, given, count = link.target, link.match.b, len(whole.mesh.vertices)
    _, firsts, numbers = np.unique(objects, return_index=True, return_inverse=True)
    ranks = firsts[numbers][target.polygon_of_corner]
    joined, leaders = weld_seams(given)
    parts = components(len(leaders), joined.half_edges)[leaders[target.corners]]
    before, after = link.target_corners[:, 0], whole.corners[:, 0]
    apart = ~(np.isin(ranks[before], ranks[after]) & np.isin(parts[before], parts[after]))
    faces = np.r_[whole.mesh.faces, count + given.faces[apart]]
    corners = np.r_[whole.corners, link.target_corners[apart]]
    vertices, new = np.r_[whole.mesh.vertices, given.vertices], np.r_[whole.new_faces, np.zeros(apart.sum(), bool)]
    order = np.argsort(ranks[corners[:, 0]], kind="stable")
    faces, corners, new = faces[order], corners[order], new[order]
    keys, faces = np.unique(pair_keys(ranks[corners[:, :1]], faces, len(vertices)), return_inverse=True)
    kept, faces = keys % len(vertices), faces.reshape(-1, 3)
    sources = np.r_[whole.sources, np.arange(len(given.vertices))][kept]
    sources[faces[~new]] = target.corners[corners[~new]]  # where two objects were welded, each keeps its own data
    new_vertices = np.r_[whole.new_vertices, np.zeros(len(given.vertices), bool)][kept]
    homes = np.r_[whole.homes, np.full_like(given.vertices, np.nan)][kept]
    return Remeshed(Mesh(vertices[kept], faces), sources, corners, new_vertices, new, homes)
