"""The weights of extras: each moves with what carries it. Lengths are in sqrt(area)."""

import numpy as np
from scipy.sparse import diags
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask, find_cells, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.graph import WEIGHT_RANGE
from topomatch.mesh.laplace import factorise, laplacian
from topomatch.mesh.manifold import weld_seams
from topomatch.skeleton.kinematics import move_points
from topomatch.transfer.extras.legroom import yield_to_legs
from topomatch.transfer.extras.parted import Parted
from topomatch.transfer.extras.sorting import Sorting
from topomatch.transfer.rig.body import Body
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.weights import NEGLIGIBLE
from topomatch_exchange.kinds import BODY, CLOTH, PROP, SOFT_KINDS

BLEND = 0.03  # over about this length, what is soft passes from the weights of the body to its own
UNDER_PLATE = 0.012  # the same for the body round what is rigid and not cut from it
FIST = 0.07  # the length of one
MOST_SAMPLES = 5000


def weigh_extras(rig: FittedRig, body: Body, parted: Parted) -> Floats:
    """The rig's weights (n, b) with those of the extras. A base is on the hips for now."""
    own, weights = parted.of_vertices, rig.weights.copy()
    if not (extra := own.kinds != BODY).any():
        return weights
    whole, leaders = weld_seams(parted.link.present)
    carriers = np.where(own.carriers < 0, rig.skinned.hips, own.carriers)
    weights[extra] = carriers[extra, None] == np.arange(weights.shape[1])
    cloth = own.kinds == CLOTH
    for bone in np.unique(carriers[cloth]):
        rows = np.flatnonzero(cloth & (carriers == bone))
        weights[rows] = _follow(body, whole.vertices[rows], body.draped_over(bone))
    if (rows := np.flatnonzero(cloth & body.in_trunk[carriers])).size:
        weights[rows] = yield_to_legs(rig, whole, ~extra, rows, weights[rows], body.size)
    for arm in body.arms:
        _close_fist(rig, weights, whole.vertices, own, arm, body.size)
    soft = np.isin(own.kinds, SOFT_KINDS)
    rim = whole.edges[((extra & ~soft)[whole.edges] & ~extra[whole.edges[:, ::-1]]).any(axis=1)]
    if len(rim):
        reach = nearest_sources(length_graph(len(extra), whole.edges, whole.edge_lengths), np.unique(rim))[1]
        weights = _blend(whole, weights, ~extra & (reach < 4 * UNDER_PLATE * body.size), UNDER_PLATE * body.size)
    return _blend(whole, weights, soft, BLEND * body.size)[leaders]


def _close_fist(rig: FittedRig, weights: Floats, points: Floats, own: Sorting, arm: list[int], size: float) -> None:
    """Give the hand the forearm's share of the skin that grips its prop, also where the wrist was found beyond it."""
    *_, forearm, hand = arm
    lower = np.flatnonzero(rig.skinned.below[forearm] & ~rig.skinned.below[hand])
    skin = np.flatnonzero((own.kinds == BODY) & (weights @ rig.skinned.below[forearm] > 0.5))
    if not (skin.size and (prop := points[(own.kinds == PROP) & (own.carriers == hand)]).size):
        return
    elbow, wrist = move_points(rig.motions[[forearm, hand], :3], rig.ends[[forearm, hand]])
    along = (points[skin] - elbow) @ unit(wrist - elbow) / size
    gaps = cKDTree(prop[:: 1 + len(prop) // MOST_SAMPLES]).query(points[skin], eps=0.5)[0] / size
    gripping = along[gaps < gaps.min() + UNDER_PLATE]
    start = max(gripping.min(), along.max() - FIST)
    taken = weights[skin[:, None], lower] * np.interp(along, (start - BLEND, start), (0, 1))[:, None]
    weights[skin[:, None], lower] -= taken
    weights[skin, hand] += taken.sum(axis=1)


def _follow(body: Body, points: Floats, bones: Mask) -> Floats:
    """The weights, on these bones alone, of their nearest skin."""
    skin, (firsts, cells) = body.skin_of(bones), find_cells(points, BLEND / 4 * body.size)
    weights = closest_points(skin, points[firsts]).read(skin, body.skinned.weights * bones)[cells]
    weights[:, bones.argmax()] += NEGLIGIBLE
    return weights / weights.sum(axis=1, keepdims=True)


def _blend(mesh: Mesh, weights: Floats, free: Mask, length: float) -> Floats:
    """The weights with those of the ``free`` vertices blurred over a length, so that they meet the others'."""
    if not (free := free & (mesh.vertex_areas > 0)).any():
        return weights
    rows = laplacian(len(free), mesh.edges, np.clip(mesh.cotangents, *WEIGHT_RANGE)).tocsr()[free]
    near = np.unique(rows.indices)
    used, masses = np.flatnonzero(weights[near].any(axis=0)), mesh.vertex_areas[free] / length**2 + 1e-9
    given = weights[:, used]
    found = given[free] - factorise(rows[:, free] + diags(masses)).solve(rows @ given)
    weights[np.ix_(free, used)] = np.where(found > 100 * NEGLIGIBLE, found, 0)
    return weights
