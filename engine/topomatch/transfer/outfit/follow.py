"""Let pieces follow their body into another shape: closely where they are snug, and by their stiffness elsewhere."""

import numpy as np
from scipy.sparse import diags

from topomatch.compute.arrays import Floats, Mask, dot, norm, rotate, unit
from topomatch.mesh.laplace import factorise
from topomatch.mesh.rotations import nearest_rotations
from topomatch.result.carry import local_similarities
from topomatch.transfer.outfit.clearance import Wearer, lift_clear
from topomatch.transfer.outfit.stiff import GRIP, Freedom, firm_nodes, means, rigid_nodes, things_of
from topomatch.transfer.outfit.worn import Worn

STRAY = 0.01  # sqrt(area); the skin's pull on a node is halved if it would drag the node this far from its piece
PUSHED = 0.05  # sqrt(area); cloth that its skin would pass through, as a knee through a gown, follows it this closely
# The skin's weight on a node's rotation, relative to that on its position; below 1, rotations are smoother.
TURNING = 0.25
ROUNDS = 3


def refit_nodes(worn: Worn, wrapped: Floats, wearer: Wearer) -> tuple[Floats, Floats]:
    """The nodes' places on the body whose vertices are ``wrapped``, and the linear map (n, 3, 3) of each."""
    things = things_of(worn)
    rigid = rigid_nodes(worn, things)
    points, moves, holds = _follow_skin(worn, wrapped, rigid)
    firm = firm_nodes(worn, things, points)
    stiff, supple = (Freedom.of(worn, things, rigid, each) for each in (firm, np.zeros_like(firm)))
    moves[rigid] = _similarities(means(things, holds, _with_scales(moves))[rigid])
    turned = rotate(moves, worn.points) * rigid[:, None]
    points = turned + stiff.nearest(points - turned, np.where(rigid, holds * GRIP**2, worn.proxy.areas))
    return lift_clear(worn, wearer, points, moves, stiff, supple), moves


def _follow_skin(worn: Worn, wrapped: Floats, rigid: Mask) -> tuple[Floats, Floats, Floats]:
    """The nodes' positions (n, 3), similarities (n, 3, 3) and holds (n,), by iteratively reweighted least squares.

    A hold is the skin's pull on a node. It is weakened where it would tear a piece.
    """
    body, springs, holds = worn.body, worn.springs, worn.holds
    skin_moves = _with_scales(worn.feet.read(body, local_similarities(body.edges, body.vertices, wrapped)))
    membrane, ends = springs.T @ springs, abs(springs)
    ends = diags(1 / (ends @ np.ones(len(holds)))) @ ends
    feet, pushed = worn.feet.read(body, wrapped), np.zeros(len(holds), bool)
    away = unit(rotate(skin_moves[:, :9].reshape(-1, 3, 3), worn.offsets))
    for _ in range(ROUNDS):
        moves = _similarities(factorise(membrane + diags(TURNING * holds)).solve(TURNING * holds[:, None] * skin_moves))
        spans = rotate((ends @ moves.reshape(-1, 9)).reshape(-1, 3, 3), springs @ worn.points)
        goals = feet + rotate(moves, worn.offsets)
        points = factorise(membrane + diags(holds)).solve(springs.T @ spans + holds[:, None] * goals)
        pushed |= ~(worn.askew | rigid) & (worn.heights > STRAY) & (dot(points - feet, away) < 0)
        holds = worn.holds / (1 + (norm(points - goals) / STRAY) ** 2) + pushed * worn.proxy.areas / PUSHED**2
    return points, moves, holds


def _with_scales(moves: Floats) -> Floats:
    """Similarities as rows (n, 10) that can be averaged without shrinking."""
    rows = moves.reshape(-1, 9)
    return np.c_[rows, norm(rows) / np.sqrt(3)]


def _similarities(rows: Floats) -> Floats:
    return nearest_rotations(np.ascontiguousarray(rows[:, :9]).reshape(-1, 3, 3)) * rows[:, 9, None, None]
