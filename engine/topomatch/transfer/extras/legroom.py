"""Let hanging cloth give way to the legs, as far as a walk would otherwise take those through it."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm
from topomatch.mesh.core import Mesh
from topomatch.skeleton.kinematics import blend_motions, move_points
from topomatch.skeleton.limbs import find_hinges
from topomatch.transfer.rig.fitted import FittedRig
from topomatch.transfer.rig.motion import pose_bones

STEPS = (30, 5), (25, 45), (-20, 10), (-15, 50)  # degrees by which a thigh swings forwards, and its knee folds
BESIDE = 0.05  # sqrt(area); cloth that a leg misses by this much yields about a third as far
MARGIN = 1.4  # for the smoothing that follows, and for longer strides
ON_LEG, ON_CLOTH = 200, 1500  # samples


def yield_to_legs(rig: FittedRig, mesh: Mesh, skin: Mask, cloth: Ints, weights: Floats, size: float) -> Floats:
    """The ``weights`` of the ``cloth``'s vertices with a share on the legs, which are among the ``skin``.

    Skinning moves a point along a straight line. If a leg meets it at a share t of its way there, 1 - t keeps it clear.
    """
    skinned, hinges = rig.skinned, find_hinges(rig.skinned)
    samples = _sample(mesh, cloth, ON_CLOTH)
    points, pushes = mesh.vertices[samples], np.zeros((len(samples), weights.shape[1]))
    for ankle, leg in skinned.legs.items():
        knee, own = next((x for x in leg if x in hinges), None), np.flatnonzero(skin)
        if knee is None or not (own := own[rig.weights[own] @ skinned.below[leg[-1]] > 0.5]).size:
            continue
        own, axis = _sample(mesh, own, ON_LEG), hinges[knee].axis
        starts, shares = mesh.vertices[own], rig.weights[own] * skinned.below[leg[-1]]
        needs = np.zeros((len(points), len(own)))
        for swing, fold in STEPS:
            pose = pose_bones(rig, {leg[-1]: -swing * axis, knee: fold * axis})
            motions = rig.motions[skinned.hips] @ pose @ np.linalg.inv(rig.motions)
            spans = move_points(blend_motions(rig.weights[own], motions[:, :3]), starts) - starts
            arms = points[:, None] - starts
            along = (dot(arms, spans) / (dot(spans, spans) + 1e-300)).clip(0, 1)
            misses = norm(arms - along[..., None] * spans) / (BESIDE * size)
            needs = np.maximum(needs, (MARGIN * (1 - along)).clip(max=1) * (along > 0) * np.exp(-(misses**2)))
        push = needs**4 @ shares
        push[:, leg[0]] += push @ skinned.below[ankle]
        push *= ~skinned.below[ankle]
        pushes += push * (needs.max(axis=1) / (push.sum(axis=1) + 1e-300))[:, None]
    pushes /= np.maximum(pushes.sum(axis=1, keepdims=True), 1)
    pushes = pushes[cKDTree(points).query(mesh.vertices[cloth])[1]]
    return weights * (1 - pushes.sum(axis=1, keepdims=True)) + pushes


def _sample(mesh: Mesh, vertices: Ints, count: int) -> Ints:
    """Evenly by area."""
    totals = np.cumsum(mesh.vertex_areas[vertices])
    return vertices[np.unique(np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]))]
