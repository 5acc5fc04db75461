"""Lay A's own vertices on B's surface in full detail, without folding its faces."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu

from topomatch.compute.arrays import Floats, Mask, components, dot, norm, rotate, sum_by, unit
from topomatch.deform.arap import nearest_rotations, turned_spans
from topomatch.errors import TopoMatchError
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import flipped, proper_faces, welded, wrongly_wound
from topomatch.result.carry import carried
from topomatch.result.match import Match
from topomatch.result.template import Skin

ON_SKIN = 0.002  # sqrt(area); a vertex farther from A's skin belongs to a loose part, which keeps its offset
SNAP_REACH = 0.015  # sqrt(area); a vertex farther from B is hidden there, or lies over a hole
SNAP_FACING = 0.3  # least cosine between a vertex's normal and B's
UNFOLDED = 0.5  # least cosine between a face's normal and where the skin turns it
UNFOLD_ROUNDS = 9
STRAY = 0.03  # sqrt(area) that a vertex may lie from where the skin takes it, before it is pulled back


@dataclass(frozen=True)
class Wrapping:
    """A wrap's options."""

    symmetric: bool = False
    smoothness: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.smoothness <= 1:
            raise TopoMatchError(f"The smoothness cannot be {self.smoothness}. Use 0 to 1.")


def wrap_vertices(match: Match) -> Floats:
    """Positions in B's coordinates for all of A's vertices."""
    return laid_on(match.a, match.skin_a, match.b, match.confidence_a == 0)


def laid_on(given: Mesh, its_skin: Skin, target: Mesh, missing: Mask) -> Floats:
    """The given vertices on the target, on which their skin is posed. The ``missing`` ones have no place there."""
    size_a, size_b = np.sqrt(its_skin.rest.area), np.sqrt(its_skin.rest.moved(its_skin.posed).area)
    whole, leaders = welded(given)
    own, goal = _outward(whole), _outward(welded(target)[0])
    points, moves, heights = carried(its_skin, own.vertices)

    parts = components(len(points), own.edges)
    shares = np.bincount(parts, own.vertex_areas * (heights < ON_SKIN * size_a)) / (
        np.bincount(parts, own.vertex_areas) + 1e-300
    )
    # A part that is masked, or loose and small, moves in one piece. A loose shell bends with the skin.
    solid = missing | (shares < 0.05)[parts] & (np.bincount(parts, own.vertex_areas) < 0.02 * size_a**2)[parts]
    points, moves = _in_one_piece(own, solid, points, moves)
    skin = ~solid & (shares >= 0.05)[parts]
    outer = skin & (heights < ON_SKIN * size_a)  # the rest of the skin lies in cavities

    spans = turned_spans(own.edges, np.subtract(*own.vertices[own.edges.T[::-1]]), moves)
    expected = unit(rotate(moves, own.normals))
    facing = unit(rotate(moves[own.faces].sum(axis=1), own.face_normals))
    held, loose = np.zeros(len(points), bool), np.zeros(len(points), bool)
    # Spans cannot stretch one way only, so a free limb of other proportions would leave the target. It is tethered.
    homes, near = points.copy(), skin & (heights < SNAP_REACH * size_a)
    stiffness, tethers = own.moved(points).vertex_areas / (STRAY * size_b / 2) ** 2, np.zeros(len(points))

    def relaxed(points: Floats, free: Mask) -> Floats:
        result = _integrated(own, spans, points, free, homes, tethers)
        if not (strayed := near & free & (tethers == 0) & (norm(result - homes) > STRAY * size_b)).any():
            return result
        tethers[strayed] = stiffness[strayed]
        return _integrated(own, spans, points, free, homes, tethers)

    for turn in range(UNFOLD_ROUNDS):
        feet = closest_points(goal, points[skin])
        landed = feet.positions(goal)
        held[skin] = (norm(landed - points[skin]) < SNAP_REACH * size_b) & (
            dot(goal.face_normals[feet.faces], expected[skin]) > SNAP_FACING
        )
        held &= outer & ~loose
        points[held] = landed[held[skin]]
        points = relaxed(points, ~held & (skin | missing))
        folded = dot(own.moved(points).face_normals, facing) < UNFOLDED
        folds = outer & (np.bincount(own.faces[folded].ravel(), minlength=len(points)) > 0)
        if turn < 2:  # first let the folds slide flat and land again; later leave them off the surface
            points = relaxed(points, skin & (own.smoothed(folds * 1.0, 1) > 0))
        else:
            loose |= own.smoothed(folds * 1.0, turn % 2) > 0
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


def _integrated(mesh: Mesh, spans: Floats, points: Floats, free: Mask, homes: Floats, tethers: Floats) -> Floats:
    """The points with the free ones placed so that the edges are as near to ``spans`` as can be.

    Springs of the strengths ``tethers`` (n,) pull them to their ``homes``.
    """
    if not free.any():
        return points
    laplacian = (diags(np.diff(mesh.adjacency.indptr) + 1e-9 + tethers) - mesh.adjacency).tocsr()[free]
    first, second = mesh.edges.T
    wanted = (sum_by(second, spans, len(points)) - sum_by(first, spans, len(points)) + 1e-9 * points)[free]
    wanted += (tethers[:, None] * homes)[free]
    points = points.copy()
    points[free] += splu(laplacian[:, free].tocsc()).solve(wanted - laplacian @ points)
    return points
