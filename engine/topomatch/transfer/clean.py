"""Clean up a scan at its full detail: cut its false bridges, fill its holes, drop its debris."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Ints, Labels, Mask, components, dot, norm
from topomatch.deform.pose import TORN_GAP
from topomatch.files.model import Model
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, Origin, Points
from topomatch.mesh.cracks import stitched
from topomatch.mesh.geodesic import distances, length_graph, nearest_sources
from topomatch.mesh.holes import CAP_BULGE, close_holes, faired
from topomatch.mesh.manifold import (
    border_loops,
    flipped,
    proper_faces,
    split_fans,
    tangled_faces,
    trimmed,
    welded,
    wrongly_wound,
)
from topomatch.result.carry import carried
from topomatch.result.match import Match
from topomatch.transfer.link import Link

ON_SKIN = 0.01  # sqrt(area); a piece that is mostly farther from the skin is debris, or was masked
PATCH_REACH = 0.04  # sqrt(area) within which a lid takes the other mesh's shape


@dataclass(frozen=True, eq=False)
class Remeshed:
    """Triangles in place of the target's polygons, and where their data comes from.

    ``sources`` has a vertex of the target for each vertex, and ``corners`` (m, 3) a corner for each corner.
    ``new_vertices`` and ``new_faces`` mark those that close holes and cuts.
    """

    mesh: Mesh
    sources: Ints
    corners: Ints
    new_vertices: Mask
    new_faces: Mask


def cleaned(link: Link) -> tuple[Model, Match]:
    """The target as closed triangles with its attributes, and the match between the source and that."""
    match, target, result = link.match, link.target, _closed(link)
    if target.objects is not None and len(np.unique(target.objects)) > 1:
        result = _in_objects(link, result, target.objects)
    mesh, old = result.mesh, np.flatnonzero(~result.new_faces)
    polygons = target.polygon_of_corner[result.corners[:, 0]]
    origins = {"point": result.sources, "corner": result.corners.ravel(), "face": polygons}
    model = replace(
        Model.of(link.to_present(mesh.vertices), mesh.faces),
        attributes=tuple(replace(a, values=a.values[origins[a.domain]]) for a in target.attributes),
        skeleton=target.skeleton,
        materials=target.materials,
        objects=None if target.objects is None else target.objects[polygons],
    )
    landings = closest_points(Mesh(mesh.vertices, mesh.faces[old]), match.points_on_b.positions(match.b))
    return model, replace(
        match,
        b=mesh,
        points_on_b=Points(old[landings.faces], landings.weights),
        points_on_a=match.points_on_a[result.sources],
        confidence_b=match.confidence_b[result.sources] * ~result.new_vertices,
    )


def _closed(link: Link) -> Remeshed:
    match = link.match
    frame = Frame.of(match.skin_b.rest)
    posed, _, heights = carried(match.skin_b, match.b.vertices)
    posed, given = posed / np.sqrt(match.skin_a.rest.area), frame.to_unit(match.b)

    # `corners` follows the triangles that stay: for each of their corners, the given triangles' corner.
    mesh, _ = welded(given)
    near = np.bincount(mesh.pieces, mesh.face_areas * (heights[mesh.faces].max(axis=1) < ON_SKIN * frame.size))
    keep = proper_faces(mesh.faces) & (near > 0.1 * np.bincount(mesh.pieces, mesh.face_areas))[mesh.pieces]
    mesh, corners = Mesh(mesh.vertices, mesh.faces[keep]), np.arange(given.faces.size).reshape(-1, 3)[keep]
    wrong = wrongly_wound(mesh)
    mesh, corners = flipped(mesh, wrong), np.where(wrong[:, None], corners[:, ::-1], corners)
    opened = norm(np.subtract(*posed[mesh.edges.T])) - mesh.edge_lengths > TORN_GAP  # too thin for the skin to have
    removed = tangled_faces(mesh) | _bridges(match, mesh) | mesh.faces_with(opened[mesh.edge_of])

    mesh, sources = split_fans(Mesh(mesh.vertices, mesh.faces[~removed]))
    joined, _ = stitched(mesh)
    keep = ~trimmed(joined, np.zeros(len(joined.faces), bool))
    corners = corners[~removed][keep[: len(mesh.faces)]]
    mesh, again = split_fans(Mesh(joined.vertices, joined.faces[keep]))
    sources = sources[again]

    closed = close_holes(mesh, border_loops(mesh), CAP_BULGE, posed[sources])
    new = np.arange(len(closed.vertices)) >= len(sources)
    sources = sources[
        nearest_sources(length_graph(len(new), closed.edges, closed.edge_lengths), np.flatnonzero(~new))[0]
    ]
    closed = _patched(match, frame, closed, new)
    vertices = np.where(new[:, None], frame.from_unit(closed).vertices, match.b.vertices[sources])

    # New faces take all their corner values from one corner nearby, so that none spans a UV seam.
    a_corner_of = np.zeros(len(match.b.vertices), np.int64)
    a_corner_of[link.target.corners] = np.arange(len(link.target.corners))
    borrowed = np.repeat(a_corner_of[sources[closed.faces[len(corners) :, :1]]], 3, axis=1)
    rows = np.r_[link.target_corners.ravel()[corners], borrowed]
    return Remeshed(closed.moved(vertices), sources, rows, new, np.arange(len(rows)) >= len(corners))


def _in_objects(link: Link, whole: Remeshed, objects: Labels) -> Remeshed:
    """Parted into the target's objects again, in their order.

    These make a character, in which nothing is debris: an object or a loose part that was dropped returns as it was.
    """
    target, given, count = link.target, link.match.b, len(whole.mesh.vertices)
    _, firsts, numbers = np.unique(objects, return_index=True, return_inverse=True)
    ranks = firsts[numbers][target.polygon_of_corner]
    joined, leaders = welded(given)
    parts = components(len(leaders), joined.half_edges)[leaders[target.corners]]
    before, after = link.target_corners[:, 0], whole.corners[:, 0]
    apart = ~(np.isin(ranks[before], ranks[after]) & np.isin(parts[before], parts[after]))
    faces = np.r_[whole.mesh.faces, count + given.faces[apart]]
    corners = np.r_[whole.corners, link.target_corners[apart]]
    vertices, new = np.r_[whole.mesh.vertices, given.vertices], np.r_[whole.new_faces, np.zeros(apart.sum(), bool)]
    order = np.argsort(ranks[corners[:, 0]], kind="stable")
    faces, corners, new = faces[order], corners[order], new[order]
    keys, faces = np.unique(ranks[corners[:, :1]] * len(vertices) + faces, return_inverse=True)
    kept, faces = keys % len(vertices), faces.reshape(-1, 3)
    sources = np.r_[whole.sources, np.arange(len(given.vertices))][kept]
    sources[faces[~new]] = target.corners[corners[~new]]  # where two objects were welded, each keeps its own data
    new_vertices = np.r_[whole.new_vertices, np.zeros(len(given.vertices), bool)][kept]
    return Remeshed(Mesh(vertices[kept], faces), sources, corners, new_vertices, new)


def _bridges(match: Match, mesh: Mesh) -> Mask:
    """The faces that the skin's cuts run through."""
    skin = match.skin_b
    if not (skin.origins == Origin.CAP).any():
        return np.zeros(len(mesh.faces), bool)
    caps = np.flatnonzero(skin.origins == Origin.CAP)
    seen = skin.seen
    graph = length_graph(len(skin.origins), skin.rest.edges, skin.rest.edge_lengths / np.sqrt(skin.rest.area))
    feet = closest_points(seen, match.b.vertices).nearest_vertices(seen)
    beside_cut = (nearest_sources(graph, caps)[1] < 0.04)[feet]
    first, second = mesh.edges.T
    suspects = np.flatnonzero(beside_cut[first] & beside_cut[second] & (feet[first] != feet[second]))
    # An edge is a bridge if its ends are near in space, yet far apart along the cut skin.
    starts, rows = np.unique(feet[first[suspects]], return_inverse=True)
    apart = distances(graph, starts, 0.2)[rows, feet[second[suspects]]]
    direct = norm(np.subtract(*skin.rest.vertices[feet[mesh.edges[suspects].T]])) / np.sqrt(skin.rest.area)
    bridging = np.zeros(len(mesh.edges), bool)
    bridging[suspects] = apart > np.minimum(1.5 * direct + 0.03, 0.19)
    return mesh.faces_with(bridging[mesh.edge_of])


def _patched(match: Match, frame: Frame, mesh: Mesh, new: Mask) -> Mesh:
    """Lids of holes take the shape that the other mesh has there. Caps of cuts stay as they are."""
    if not new.any():
        return mesh
    skin, other = frame.to_unit(match.skin_b.rest), frame.to_unit(match.skin_a.rest.moved(match.skin_a.posed))
    around = mesh.smoothed(new * 1.0, 1) > 0
    feet, offsets = closest_points(other, mesh.vertices[around]), np.zeros_like(mesh.vertices)
    offsets[around] = feet.positions(other) - mesh.vertices[around]
    usable = np.zeros(len(new), bool)
    usable[around] = dot(other.face_normals[feet.faces], mesh.normals[around]) > 0.5
    usable[around] &= (
        match.skin_b.origins[closest_points(skin, mesh.vertices[around]).nearest_vertices(skin)] != Origin.CAP
    )
    offsets *= (usable & (norm(offsets) < PATCH_REACH))[:, None]
    offsets = mesh.smoothed(offsets, 1)
    # Less what the two meshes differ by at the rim, so that the lid meets it without a step.
    return mesh.moved(mesh.vertices + offsets - faired(mesh, offsets, new))
