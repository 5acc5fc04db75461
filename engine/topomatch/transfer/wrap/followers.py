"""Place all that has no partner on the target, once the outer skin lies on it: linings, eyeballs, teeth and props."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, members_of, norm, sum_by
from topomatch.deform.affine import edge_spans, elastic_weights
from topomatch.deform.arap import transform_spans
from topomatch.deform.space import Handles
from topomatch.mesh.graph import TINY_AREA
from topomatch.mesh.holes import fair
from topomatch.mesh.laplace import divergence, factorise, laplacian
from topomatch.mesh.rotations import nearest_rotations
from topomatch.mesh.similarity import fit_similarity
from topomatch.transfer.wrap.anatomy import Anatomy
from topomatch.transfer.wrap.eyeballs import LID_REACH

# Lengths are in sqrt(area).
SOFTENING = 0.003  # in a solid's rigid fit, a vertex has the weight 1 / (its distance from the skin + this)²
TOUCHING = 0.005  # solids that come this near, such as teeth and gums, move as one if they can
# They move as one if a rigid fit moves 90% of their vertices by under this share of their gap to the skin.
LEEWAY = 0.5
BURIED_LEEWAY = 0.08  # the same limit under the skin, as a length, so that teeth stay whole in an opened mouth
LINING_SLACK = 0.01  # over this length a lining keeps its own shape rather than follow space
LARGE_SHARE = 0.02  # share of the area; a larger solid, such as a coat, bends if it cannot move as one


@dataclass(frozen=True, eq=False)
class Placing:
    """All the vertices' positions, and the linear maps (n, 3, 3) round them. Both are filled in step by step."""

    anatomy: Anatomy
    points: Floats
    moves: Floats

    def handles(self, chosen: Mask | Ints) -> Handles:
        mesh = self.anatomy.mesh
        areas = mesh.vertex_areas[chosen] + TINY_AREA
        return Handles(mesh.vertices[chosen], self.points[chosen], areas, self.moves[chosen])

    def carry(self, chosen: Mask, leaders: Mask, anew: bool = False) -> None:
        rest, guesses = self.anatomy.mesh.vertices[chosen], None if anew else self.points[chosen]
        self.points[chosen], self.moves[chosen] = self.handles(leaders).carry(rest, guesses)

    def fit_whole(self, chosen: Ints) -> tuple[Floats, Floats]:
        """The positions and the similarity nearest to the present ones. What lies near the skin counts most."""
        mesh = self.anatomy.mesh
        weights = (mesh.vertex_areas[chosen] + TINY_AREA) / (self.anatomy.heights[chosen] + SOFTENING) ** 2
        move = fit_similarity(mesh.vertices[chosen], self.points[chosen], weights)
        return move.apply(mesh.vertices[chosen]), move.matrix


def place_followers(placing: Placing) -> None:
    """Fill in the positions and maps of all other vertices, once ``placing`` holds those of the outer skin."""
    anatomy = placing.anatomy
    leaders = anatomy.outer | anatomy.missing
    _extend_moves(placing)
    _relax(placing, np.inf)
    placing.carry(~anatomy.skin, leaders, anew=True)
    rigid = np.zeros(len(placing.points), bool)
    for piece in (*_rigid_pieces(placing), *(ball.vertices for ball in anatomy.balls)):
        placing.points[piece], placing.moves[piece], rigid[piece] = *placing.fit_whole(piece), True
    _lay_on_balls(placing, anatomy.outer)
    placing.carry(~(leaders | rigid), leaders | rigid)
    _relax(placing, LINING_SLACK)
    _lay_on_balls(placing, anatomy.lining)


def _lay_on_balls(placing: Placing, lids: Mask) -> None:
    if not placing.anatomy.balls:
        return
    tree = cKDTree(rest := placing.anatomy.mesh.vertices)
    for ball in placing.anatomy.balls:
        centre, radius = ball.sphere(rest)
        rows = np.union1d(ball.shell, np.array(tree.query_ball_point(centre, LID_REACH * radius), np.int64))
        placing.points[rows] += ball.among(rows).lifts(rest[rows], placing.points[rows], lids[rows])


def _extend_moves(placing: Placing) -> None:
    """Extend the skin's similarities harmonically into the lining. A missing part gets one for all its vertices."""
    anatomy = placing.anatomy
    mesh, missing = anatomy.mesh, anatomy.missing
    moves = fair(mesh, placing.moves.reshape(-1, 9), anatomy.lining | missing)
    parts = components(len(missing), mesh.edges[missing[mesh.edges].all(axis=1)])
    moves = (sum_by(parts, moves, parts.max() + 1) / np.bincount(parts)[:, None])[parts].reshape(-1, 3, 3)
    turns = nearest_rotations(moves)
    placing.moves[:] = turns * (turns * moves).sum(axis=(1, 2), keepdims=True) / 3


def _relax(placing: Placing, slack: float) -> None:
    """Join the lining and the missing parts to the outer skin, by a Poisson solve for their transformed edges."""
    anatomy, points = placing.anatomy, placing.points
    mesh, free = anatomy.mesh, anatomy.lining | anatomy.missing
    if not free.any():
        return
    weights = elastic_weights(mesh)
    spans = transform_spans(mesh.edges, edge_spans(mesh.edges, mesh.vertices), placing.moves)
    stiffness = laplacian(len(points), mesh.edges, weights)
    forces = divergence(len(points), mesh.edges, weights[:, None] * spans) - stiffness @ points
    tethers = anatomy.lining * mesh.vertex_areas / slack**2
    points[free] += factorise((stiffness + diags(tethers)).tocsr()[free][:, free]).solve(forces[free])


def _rigid_pieces(placing: Placing) -> list[Ints]:
    """The vertices of each group of solids that can move as one, and else of each solid that is not large."""
    anatomy = placing.anatomy
    if not (solids := anatomy.solids):
        return []
    owners = np.repeat(np.arange(len(solids)), list(map(len, solids)))
    cells = np.floor(anatomy.mesh.vertices[np.concatenate(solids)] / TOUCHING)
    _, firsts, numbers = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    groups, pieces = components(len(solids), np.c_[owners, owners[firsts][numbers.ravel()]]), []
    for members in members_of(groups):
        whole = np.concatenate([solids[k] for k in members])
        strays = norm(placing.fit_whole(whole)[0] - placing.points[whole])
        fits = np.mean(strays < np.where(anatomy.buried[whole], BURIED_LEEWAY, LEEWAY * anatomy.heights[whole])) > 0.9
        pieces += (
            [whole]
            if fits
            else [solids[k] for k in members if anatomy.mesh.vertex_areas[solids[k]].sum() < LARGE_SHARE]
        )
    return pieces
