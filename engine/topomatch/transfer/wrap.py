"""Lay A's own vertices on B's surface in full detail, without folding its faces."""

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu

from topomatch.arrays import Floats, Mask, components, dot, norm, rotate, sum_by, unit
from topomatch.deform.arap import nearest_rotations, turned_spans
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import flipped, proper_faces, weld_targets, wrongly_wound
from topomatch.mesh.repair import WELD_DISTANCE
from topomatch.result import Match
from topomatch.transfer.carry import carried

ON_SKIN = 0.002  # sqrt(area); a vertex farther from A's skin belongs to a loose part, which keeps its offset
SNAP_REACH = 0.015  # sqrt(area); a vertex farther from B is hidden there, or lies over a hole
SNAP_FACING = 0.3  # least cosine between a vertex's normal and B's
UNFOLD_ROUNDS = 8


def wrap_vertices(match: Match) -> Floats:
    """Positions in B's coordinates for all of A's vertices."""
    size_a, size_b = np.sqrt(match.skin_a.rest.area), np.sqrt(match.skin_b.rest.area)
    leaders = weld_targets(match.a, WELD_DISTANCE * size_a)
    own = _outward(Mesh(match.a.vertices, leaders[match.a.faces]))
    goal = _outward(Mesh(match.b.vertices, weld_targets(match.b, WELD_DISTANCE * size_b)[match.b.faces]))
    points, moves, heights = carried(match.skin_a, own.vertices)

    parts = components(len(points), own.edges)
    shares = np.bincount(parts, own.vertex_areas * (heights < ON_SKIN * size_a)) / (
        np.bincount(parts, own.vertex_areas) + 1e-300
    )
    missing = match.confidence_a == 0
    # A part that is masked, or loose and small, moves in one piece. A loose shell bends with the skin.
    solid = missing | (shares < 0.05)[parts] & (np.bincount(parts, own.vertex_areas) < 0.02 * size_a**2)[parts]
    points, moves = _in_one_piece(own, solid, points, moves)
    skin = ~solid & (shares >= 0.05)[parts]
    outer = skin & (heights < ON_SKIN * size_a)  # the rest of the skin lies in cavities

    spans = turned_spans(own.edges, np.subtract(*own.vertices[own.edges.T[::-1]]), moves)
    expected = unit(rotate(moves, own.normals))
    held, loose = np.zeros(len(points), bool), np.zeros(len(points), bool)
    for turn in range(UNFOLD_ROUNDS):
        feet = closest_points(goal, points[skin])
        landed, normals = feet.positions(goal), expected.copy()
        held[skin] = (norm(landed - points[skin]) < SNAP_REACH * size_b) & (
            dot(goal.face_normals[feet.faces], expected[skin]) > SNAP_FACING
        )
        normals[held] = goal.face_normals[feet.faces][held[skin]]
        held &= outer & ~loose
        points[held] = landed[held[skin]]
        points = _integrated(own, spans, points, ~held & (skin | missing))
        folded = dot(own.moved(points).area_vectors, normals[own.faces].sum(axis=1)) < 0
        folds = outer & (np.bincount(own.faces[folded].ravel(), minlength=len(points)) > 0)
        if turn < UNFOLD_ROUNDS // 2:  # first let the folds slide flat and land again; later leave them off the surface
            points = _integrated(own, spans, points, skin & (own.smoothed(folds * 1.0, 1) > 0))
        else:
            loose |= folds
    return points[leaders]


def _outward(mesh: Mesh) -> Mesh:
    proper = Mesh(mesh.vertices, mesh.faces[proper_faces(mesh.faces)])
    return flipped(proper, wrongly_wound(proper))


def _in_one_piece(mesh: Mesh, solid: Mask, points: Floats, moves: Floats) -> tuple[Floats, Floats]:
    parts = components(len(points), mesh.edges[solid[mesh.edges].all(axis=1)])

    def means(values: Floats) -> Floats:
        return (sum_by(parts, values, parts.max() + 1).T / np.bincount(parts)).T[parts[solid]]

    points, moves = points.copy(), moves.copy()
    sizes = means(norm(moves.reshape(-1, 9)) / np.sqrt(3))
    moves[solid] = nearest_rotations(np.ascontiguousarray(means(moves))) * sizes[:, None, None]
    points[solid] = means(points) + rotate(moves[solid], mesh.vertices[solid] - means(mesh.vertices))
    return points, moves


def _integrated(mesh: Mesh, spans: Floats, points: Floats, free: Mask) -> Floats:
    """The points with the free ones placed so that the edges are as near to ``spans`` as can be."""
    if not free.any():
        return points
    laplacian = (diags(np.diff(mesh.adjacency.indptr) + 1e-9) - mesh.adjacency).tocsr()[free]
    first, second = mesh.edges.T
    wanted = (sum_by(second, spans, len(points)) - sum_by(first, spans, len(points)) + 1e-9 * points)[free]
    points = points.copy()
    points[free] += splu(laplacian[:, free].tocsc()).solve(wanted - laplacian @ points)
    return points
