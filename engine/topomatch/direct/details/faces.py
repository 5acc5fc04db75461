"""Fit two heads closely, so that lids, nostrils and lips meet their like.

A face is simply where a head has the most fine relief. Lengths are in sqrt(area) of the head, about 40 cm.
"""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.arap import nearest_rotations
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, with_updated_rigidity
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, contrasts
from topomatch.mesh.nearest import nearest, spatial_order

RELIEF_WEIGHT = 0.65  # more would match depths that differ from face to face
# With longer normals an upper lip is drawn to the underside of the nose; with a longer reach, a lid to a fringe.
POLISH = Schedule(
    16,
    (0.0012, 0.0003),
    sliding=5,
    plastic=True,
    normal_length=0.03,
    reach=0.025,
)
RIM = 0.005  # width of the rim of a cavity
FACE_BLUR, FACE_RADIUS = 0.08, 0.17  # over which the relief is summed; of the face round its peak
COLOUR_WEIGHT, COLOUR_SCALE = 1.0, 0.05  # lips and brows are narrower than the second
LIKENESS = 0.28  # the correlation of two faces' reliefs below which their match is in doubt
SAMPLES, ROUNDS = 300, 15
SHIFTS = 0.035 * np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x) + abs(y) < 4])
NORMAL_LENGTH = 0.04
GROWTH = (0.85, 1.18)  # of a face beside its head
IN_PLACE = 0.012  # a face that would move less is left to the polish
UNLIKE = 0.03  # the misfit above which two faces are too unlike to be laid on each other


def face_fit(fit: Fit, colours: Pair[Floats] | None) -> tuple[Fit, Mask]:
    """For the fit between two heads, each with an area of one, and perhaps their vertices' ``colours``.

    The new fit is soft and may grow, so that lips and lids can slide. Also returns A's face, if it is in doubt.
    """
    fit = fit.each(lambda pose: replace(pose, graph=_with_relief(pose.graph)))
    a, b = fit.graphs
    seen = a.areas * (a.origins == Origin.SEEN)
    energy = a.blur(((seen > 0) * np.abs(_relief_products(fit)))[:, None], FACE_BLUR)
    centre = a.points[energy.argmax()]
    face = (norm(a.points - centre) < FACE_RADIUS) & (seen > 0)
    aligned = None if len(a.pins) else _with_faces_aligned(fit, face, centre)
    fits = (with_colours(start, colours, COLOUR_SCALE).improve(POLISH) for start in filter(None, (fit, aligned)))
    fit = min(fits, key=lambda each: seen * face @ each.partners.a.gaps)
    own, theirs = (seen * face @ x**2 for x in (a.features[:, 0], b.features[fit.partners.a.nodes, 0]))
    likeness = seen * face @ _relief_products(fit) / np.sqrt(own * theirs + 1e-30)
    return fit, face & (likeness < LIKENESS)


def with_colours(fit: Fit, colours: Pair[Floats] | None, scale: float) -> Fit:
    """The fit between vertex graphs, with the ``contrasts`` of any colours added to their features."""

    def painted(pose: Pose, own: Floats) -> Pose:
        features = np.c_[pose.graph.features, COLOUR_WEIGHT * contrasts(pose.graph, own, scale)]
        return replace(pose, graph=replace(pose.graph, features=features))

    return Fit(*map(painted, fit.poses, colours)) if colours else fit


def _relief_products(fit: Fit) -> Floats:
    return fit.a.graph.features[:, 0] * fit.b.graph.features[fit.partners.a.nodes, 0]


def _with_relief(graph: Graph) -> Graph:
    """The rim of a mouth or of a socket counts as the crease that a scan has there."""
    bumps = graph.relief
    if (inner := np.flatnonzero(graph.origins == Origin.INNER)).size:
        bumps += np.exp(-np.square(nearest_sources(graph.paths(), inner)[1] / RIM))[:, None] * (-1 - bumps)
    return replace(graph, features=RELIEF_WEIGHT * bumps)


def _with_faces_aligned(fit: Fit, face: Mask, centre: Floats) -> Fit | None:
    """Hair pulls a face off its place, as far as lids onto brows. So the face alone is laid on the other, rigidly."""
    a, b = fit.graphs
    samples = np.random.default_rng(0).choice(len(a), SAMPLES, p=a.areas * face / (a.areas @ face))
    move, shift, misfit = _registered(a, samples, fit.a.points[samples], b, np.flatnonzero(b.origins == Origin.SEEN))
    gap = norm(a.points[samples] @ move.T + shift - fit.a.points[samples]).mean()
    if misfit > UNLIKE or gap < IN_PLACE:
        return None
    back = np.linalg.inv(move)
    moves = Pair((move, shift, centre), (back, -back @ shift, move @ centre + shift))
    return Fit(*(_moved(fit.poses[side], *moves[side]) for side in SIDES))


def _registered(a: Graph, samples: Ints, posed: Floats, b: Graph, targets: Ints) -> tuple[Floats, Floats, float]:
    """The similarity (3, 3), shift and misfit of the best of several rigid ICPs that start round the present pose."""
    centre, goals = a.points[samples].mean(axis=0), np.c_[b.points, NORMAL_LENGTH * b.normals][targets]
    arms, order = a.points[samples] - centre, spatial_order(goals)
    across = np.linalg.svd(posed - posed.mean(axis=0), full_matrices=False)[2][:2]
    found, weights = posed + (SHIFTS @ across)[:, None], np.ones((len(SHIFTS), SAMPLES))
    for _ in range(ROUNDS):
        weights /= weights.sum(axis=1, keepdims=True)
        own, middles = weights @ arms, np.einsum("sk,skc->sc", weights, found)
        before, after = arms - own[:, None], found - middles[:, None]
        turns = nearest_rotations(np.einsum("sk,ski,skj->sij", weights, after, before))
        scales = np.sqrt(np.einsum("sk,skc->s", weights, after**2) / np.einsum("sk,skc->s", weights, before**2))
        moves = turns * scales.clip(*GROWTH)[:, None, None]
        points = before @ moves.transpose(0, 2, 1) + middles[:, None]
        queries = np.concatenate([points, NORMAL_LENGTH * a.normals[samples] @ turns.transpose(0, 2, 1)], axis=2)
        nodes, squares = (each.reshape(weights.shape) for each in nearest(goals, queries.reshape(-1, 6), order))
        found, weights = goals[nodes, :3], 1 / (1 + squares / UNLIKE**2)
    misfits = np.sqrt(squares).mean(axis=1)
    best = misfits.argmin()
    return moves[best], middles[best] - moves[best] @ (centre + own[best]), float(misfits[best])


def _moved(pose: Pose, move: Floats, shift: Floats, centre: Floats) -> Pose:
    """The pose with the face round ``centre`` put where a similarity takes it, and fading out over the head."""
    graph = pose.graph
    shares = np.clip(2.4 - norm(graph.points - centre) / FACE_RADIUS, 0, 1)[:, None]
    points = pose.points + shares * (graph.points @ move.T + shift - pose.points)
    rotations = nearest_rotations(pose.rotations + shares[:, None] * (move - pose.rotations))
    return with_updated_rigidity(replace(pose, points=points, rotations=rotations))
