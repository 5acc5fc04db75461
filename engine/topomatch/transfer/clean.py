"""Clean up a scan at its full detail: cut its false bridges, fill its holes, drop its debris."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Ints, Mask, dot, norm
from topomatch.deform.pose import TORN_GAP
from topomatch.files.model import Model
from topomatch.mesh.assemble import stitched
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, Origin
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
from topomatch.result.match import Match
from topomatch.transfer.carry import carried
from topomatch.transfer.link import Link

ON_SKIN = 0.01  # sqrt(area); a piece that is mostly farther from the skin is debris, or was masked
PATCH_REACH = 0.04  # sqrt(area) within which a lid takes the other mesh's shape


def cleaned(link: Link) -> tuple[Model, Match]:
    """The target as closed triangles with its attributes, and the match between the source and that."""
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
    closed = closed.moved(vertices)
    model = _with_attributes(link, closed, sources, corners)
    return model, replace(
        match,
        b=closed,
        points_on_b=closest_points(Mesh(vertices, closed.faces[: len(corners)]), match.points_on_b.positions(match.b)),
        points_on_a=match.points_on_a[sources],
        confidence_b=match.confidence_b[sources] * ~new,
    )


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


def _with_attributes(link: Link, mesh: Mesh, sources: Ints, corners: Ints) -> Model:
    """New faces take all their corner values from one corner nearby, so that none spans a UV seam."""
    target = link.target
    old = link.target_corners.ravel()[corners]
    a_corner_of = np.zeros(len(target.vertices), np.int64)
    a_corner_of[target.corners] = np.arange(len(target.corners))
    rows = np.r_[old, np.repeat(a_corner_of[sources[mesh.faces[len(old) :, :1]]], 3, axis=1)]
    origins = {"point": sources, "corner": rows.ravel(), "face": target.polygon_of_corner[rows[:, 0]]}
    attributes = tuple(replace(a, values=a.values[origins[a.domain]]) for a in target.attributes)
    return replace(
        Model.of(link.to_present(mesh.vertices), mesh.faces),
        attributes=attributes,
        skeleton=target.skeleton,
        materials=target.materials,
        objects=None if target.objects is None else target.objects[origins["face"]],
    )
