"""Fit two heads closely, so that lids, nostrils and lips meet their like.

The face is where the two heads share the most relief. Lengths are in sqrt(area) of the head, about 40 cm.
"""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, with_updated_rigidity
from topomatch.direct.details.regions import CROP_NODES
from topomatch.direct.registration import register
from topomatch.mesh.core import Origin
from topomatch.mesh.graph import contrasts
from topomatch.mesh.rotations import nearest_rotations
from topomatch.mesh.similarity import Similarity, fit_similarity
from topomatch.mesh.symmetry import find_mirror

RELIEF_WEIGHT = 0.65  # relative to the normal; more would match depths that differ from face to face
# With longer normals an upper lip is drawn to the underside of the nose; with a longer reach, a lid to a fringe.
POLISH = Schedule(16, (0.0012, 0.0003), sliding=5, plastic=True, normal_length=0.03, reach=0.025)
FACE_RADIUS = 0.17  # takes in the eyes and the lips
COLOUR_SCALE = 0.03  # sqrt(area) of the graph; a colour is compared with its surroundings this wide
LIKENESS = 0.28  # the correlation of two faces' reliefs below which their match is in doubt
# Starts of the registration, in the plane of the face. Their spacing is about that of a lid from its brow.
SHIFTS = 0.035 * np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x) + abs(y) < 4])
FACE_SIZES = 1, 0.75  # of B's face against A's; the second is that of one under big hair


def fit_faces(fit: Fit, colours: Pair[Floats] | None) -> tuple[Fit, Mask]:
    """Polish the fit between two heads, each with an area of one, and perhaps with their vertices' ``colours``.

    The new fit is soft and may grow, so that lips and lids can slide. Also returns A's face, if it is in doubt.
    """
    fit = fit.each(lambda pose: replace(pose, graph=replace(pose.graph, features=RELIEF_WEIGHT * pose.graph.relief)))
    a, b = fit.graphs
    seen = a.areas * (a.origins == Origin.SEEN)
    shared_relief = a.blur(((seen > 0) * np.abs(_relief_products(fit)))[:, None], FACE_RADIUS / 2)
    if mirror := find_mirror(a.mesh, share=0.5):
        shared_relief[np.abs(mirror.heights(a.points)) > FACE_RADIUS / 2] = 0  # or an ear may be taken for the face
    centre = a.points[shared_relief.argmax()]
    face = (norm(a.points - centre) < FACE_RADIUS) & (seen > 0)
    aligned = None if len(a.pins) else _align_faces(fit, face, centre)
    fits = (add_colours(start, colours).improve(POLISH) for start in filter(None, (fit, aligned)))
    fit = min(fits, key=lambda each: seen * face @ each.partners.a.gaps)
    own, theirs = (seen * face @ x**2 for x in (a.features[:, 0], b.features[fit.partners.a.nodes, 0]))
    likeness = seen * face @ _relief_products(fit) / np.sqrt(own * theirs + 1e-30)
    return fit, face & (likeness < LIKENESS)


def add_colours(fit: Fit, colours: Pair[Floats] | None) -> Fit:
    """The fit between vertex graphs, with the ``contrasts`` of any colours added to their features."""

    def paint(pose: Pose, own: Floats) -> Pose:
        features = np.c_[pose.graph.features, contrasts(pose.graph, own, COLOUR_SCALE)]
        return replace(pose, graph=replace(pose.graph, features=features))

    return Fit(*map(paint, fit.poses, colours)) if colours else fit


def _relief_products(fit: Fit) -> Floats:
    return fit.a.graph.features[:, 0] * fit.b.graph.features[fit.partners.a.nodes, 0]


def _align_faces(fit: Fit, face: Mask, centre: Floats) -> Fit | None:
    """The fit with A's ``face`` laid rigidly on B's, since hair can pull a fit as far off as lids onto brows.

    None if the move is well within the polish's reach: the fit itself is then the more exact start.
    """
    (a, b), rng = fit.graphs, np.random.default_rng(0)
    samples = rng.choice(len(a), CROP_NODES, p=a.areas * face / (a.areas @ face))
    posed, (own, theirs) = fit.a.points[samples], (np.c_[x.points, POLISH.normal_length * x.normals] for x in (a, b))
    across = np.linalg.svd(posed - posed.mean(axis=0), full_matrices=False)[2][:2]
    shifts, sizes = np.tile(SHIFTS @ across, (len(FACE_SIZES), 1)), np.repeat(FACE_SIZES, len(SHIFTS))
    starts = fit_similarity(a.points[samples], posed + shifts[:, None], np.ones((len(shifts), len(posed))))
    starts = replace(starts, scale=sizes * starts.scale)
    moves, gaps = register(own[samples], theirs[b.origins == Origin.SEEN], starts, POLISH.rounds, POLISH.reach, sizes)
    move = moves[int((gaps.mean(axis=1) / sizes).argmin())]
    if norm(move.apply(a.points[samples]) - posed).mean() < POLISH.reach / 2:
        return None
    back = Similarity(move.rotation.T, 1 / move.scale, move.after, move.before)
    return Fit(_move_face(fit.a, move, centre), _move_face(fit.b, back, move.apply(centre[None])[0]))


def _move_face(pose: Pose, move: Similarity, centre: Floats) -> Pose:
    """The pose with the face round ``centre`` put where ``move`` takes it, fading out over the rest of the head."""
    graph = pose.graph
    shares = np.clip(2.4 - norm(graph.points - centre) / FACE_RADIUS, 0, 1)[:, None]
    points = pose.points + shares * (move.apply(graph.points) - pose.points)
    rotations = nearest_rotations(pose.rotations + shares[:, None] * (move.matrix - pose.rotations))
    return with_updated_rigidity(replace(pose, points=points, rotations=rotations))
