"""Read the dense map off a fit, for every vertex of the meshes as they were given."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.mesh.closest import closest_in_features, closest_nearby, closest_points
from topomatch.mesh.core import Mesh, Origin, Points
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.repair import Surface
from topomatch.result.solution import DenseMap
from topomatch.result.template import Template

NORMAL_LENGTH = 0.005  # sqrt(area); enough to tell the two sides of a thin part, too little to pull a point aside
CUT_MARGIN = 0.02  # sqrt(area) beside a cut from which no partner is taken: a point there could be on either side
HALF_CONFIDENCE = 0.05  # sqrt(area); the expected error at which confidence is one half
UNSEEN_ERROR = 0.1  # sqrt(area); the expected error where the partner lies on a lid
# In sqrt(area); least expected error of a doubted vertex. Its confidence, a third, still lets weights transfer.
DOUBTED_ERROR = 0.07
ERROR_RINGS = 6
# Shares of a mesh's longest side within which a pin is on a vertex, and on the mesh at all.
AT_VERTEX, PIN_REACH = 1e-6, 0.05
CONTACT_SPREAD = 0.1  # sqrt(area); a face whose corners land farther apart than this spans a contact


def lift(fit: Fit, source: Surface, target: Surface, doubted: Mask) -> DenseMap:
    """The map from the fit's first mesh to its second. ``doubted`` marks the vertices that failed a check."""
    own, other = _visible(fit.a, 0), _visible(fit.b, CUT_MARGIN)
    feet = closest_points(own, source.given_points)
    features, goals = fit.joint_space(NORMAL_LENGTH)
    queries = feet.read(own, features)

    found = closest_in_features(other.faces, goals, queries)
    points = target.on_given(found.positions(other))

    error = feet.read(own, _expected_errors(fit)) + norm(feet.positions(own) - source.given_points) / 2
    return DenseMap(points, _confidence(source, np.maximum(error, DOUBTED_ERROR * feet.read(own, doubted * 1.0))))


def enforce_pins(maps: Pair[DenseMap], given: Pair[Mesh], pins: Pair[Floats]) -> Pair[DenseMap]:
    """The maps changed to pass exactly through the pins, even those off the skin or in thin detail.

    A pinned vertex goes to the pin's other end. For a pin inside a face, the partners of the face's corners move.
    """

    def enforce(side: int) -> DenseMap:
        dense, (own, other), (starts, ends) = maps[side], given.seen_from(side), pins.seen_from(side)
        size, reach = (np.ptp(mesh.vertices, axis=0).max() for mesh in (own, other))
        gaps, nearest = cKDTree(starts).query(own.vertices, distance_upper_bound=AT_VERTEX * size)
        vertices = np.flatnonzero(np.isfinite(gaps))
        inside = np.setdiff1d(np.arange(len(starts)), nearest[vertices])
        feet = closest_nearby(own, starts[inside], PIN_REACH * size)
        corners = own.faces[feet.faces].ravel()
        landings = dense.points[corners].positions(other).reshape(-1, 3, 3)
        misses = ends[inside] - np.einsum("kc,kcd->kd", feet.weights, landings)
        landings += (feet.weights / np.square(feet.weights).sum(axis=1, keepdims=True))[:, :, None] * misses[:, None]
        found = closest_nearby(other, np.r_[landings.reshape(-1, 3), ends[nearest[vertices]]], PIN_REACH * reach)
        return dense.with_values(moved := np.r_[corners, vertices], found, dense.confidence[moved])

    return Pair(*map(enforce, SIDES)) if len(pins.a) else maps


def lift_through_template(template: Template, side: int, source: Surface, target: Surface) -> DenseMap:
    """The dense map by the paper's rule phi: to the nearest template vertex, across, and to the closest point."""
    own, other = template.poses.seen_from(side)
    gaps, nearest = cKDTree(own.vertices).query(source.given_points)
    points = target.on_given(other.vertices)
    error = gaps + norm(points.read(target.given, target.given_points) - other.vertices)[nearest]
    return DenseMap(points[nearest], _confidence(source, error))


def _confidence(source: Surface, error: Floats) -> Floats:
    return ~source.ignored / (1 + (error / HALF_CONFIDENCE) ** 2)


def _expected_errors(fit: Fit) -> Floats:
    """The expected error (n,) of each partner of A's vertices, from its residual, its strain, and lids or caps."""
    graph, partners = fit.a.graph, fit.partners.a
    strain = np.bincount(graph.edges.ravel(), np.repeat(fit.a.gaps, 2)) / np.bincount(graph.edges.ravel())
    unseen = 1 - np.minimum(graph.trust, fit.b.graph.trust[partners.nodes])
    return graph.mesh.smooth(partners.gaps + strain + UNSEEN_ERROR * unseen, ERROR_RINGS)


def _visible(pose: Pose, margin: float) -> Mesh:
    """The mesh without lids and caps, and without the faces within ``margin`` of a cut or a tear."""
    graph, mesh = pose.graph, pose.graph.true_mesh
    made_up = np.isin(graph.origins, (Origin.LID, Origin.CAP))
    parted = np.union1d(np.flatnonzero(graph.origins == Origin.CAP), graph.edges[pose.torn])
    near = nearest_sources(graph.paths(), parted)[1] <= margin if len(parted) else made_up
    choices = (~mesh.faces_with(marked[mesh.faces.ravel()]) for marked in (made_up | near, made_up))
    return Mesh(mesh.vertices, mesh.faces[next((keep for keep in choices if keep.any()), slice(None))])


def landings(points: Points, own: Mesh, partners: Points, other: Mesh, size: float) -> Floats:
    """Where a map takes any points of its ``own`` mesh. On a face across a contact, each goes with its nearest corner.

    ``size`` is the other mesh's sqrt(area).
    """
    ends = partners[own.faces[points.faces].ravel()].positions(other).reshape(-1, 3, 3)
    nearest = ends[np.arange(len(ends)), points.weights.argmax(axis=1)]
    torn = norm(ends - nearest[:, None]) > CONTACT_SPREAD * size
    return np.einsum("kc,kcd->kd", points.weights, np.where(torn[:, :, None], nearest[:, None], ends))
