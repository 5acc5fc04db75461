"""Where a skeleton's joints lie in the target, as it stands."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.associate.patches import gaussian_falloff
from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.pair import SIDES
from topomatch.mesh.core import Mesh
from topomatch.mesh.similarity import fit_similarity
from topomatch.mesh.volume import winding_numbers
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.link import Link
from topomatch.vision.heads import load_heads
from topomatch_exchange.report import Report

SEEN_JOINT = 0.05  # sqrt(area); a joint this near to one of the mannequin's goes with that one
STRAY_WEIGHT = 1e-3  # weight of skin that a joint's bones do not move; it matters only if they move no skin at all
# A joint outside its limb tries these shares of the way to the middle of its ring of skin.
INWARD_STEPS = (0.3, 0.6, 1.0)


def place_ends(skinned: SkinnedMesh, posed: Floats, trust: Floats, wanted: Ints) -> Floats:
    """The ends (2b, 3) with the ``wanted`` ones moved. Each keeps its place within the ring of skin around it.

    ``posed`` are the vertices on the target, and ``trust`` is how much each counts.
    """
    rest, count, parents = skinned.mesh.vertices, len(skinned.deforms), skinned.skeleton.parents
    placed, middles, areas = skinned.ends.copy(), skinned.ends.copy(), skinned.mesh.vertex_areas * trust
    for joint in np.unique(skinned.joints[wanted]):
        members = np.flatnonzero(skinned.joints == joint)
        heads = members[members < count]
        bones = list({*(members % count), *parents[heads], *(skinned.tree.get(k, -1) for k in heads)} - {-1})
        weights, point = areas * (STRAY_WEIGHT + skinned.weights[:, bones].sum(axis=1)), skinned.ends[members[0]]
        gaps = norm(rest - point)
        own = weights > 0.2 * areas if (weights > 0.2 * areas).any() else areas > 0
        reach = 1.5 * np.quantile(gaps[own], 0.02) + 0.005 * skinned.size
        near = gaps < 4 * reach
        move = fit_similarity(rest[near], posed[near], weights[near] * gaussian_falloff(gaps[near], reach))
        placed[members], middles[members] = move.apply(point[None]), move.after
    inside = winding_numbers(skinned.mesh, skinned.ends) > 0.5
    return _keep_inside(placed, middles, inside, skinned.mesh.with_vertices(posed))


def _keep_inside(points: Floats, middles: Floats, was_inside: Floats, mesh: Mesh) -> Floats:
    trials = points + np.array([0, *INWARD_STEPS])[:, None, None] * (middles - points)
    inside = winding_numbers(mesh, trials.reshape(-1, 3)).reshape(len(trials), -1) > 0.5
    return trials[inside.argmax(axis=0) * was_inside, np.arange(len(points))]


def see_joints(link: Link, joints: Floats) -> Floats:
    """Where the source's joints (k, 3) were seen to be in the target, through both mannequins. NaN if they were not.

    Pins overrule what is seen.
    """
    match, report = link.match, Report(link.match.report)
    if report.has_pins or not all(map(report.has_mannequin, SIDES)):
        return np.full_like(joints, np.nan)
    own, other = (np.array(report["seen"][side]["mannequin"]) for side in "ab")
    joints = fit_similarity(link.source.vertices, match.a.vertices, match.a.vertex_areas).apply(joints)
    gaps, bones = cKDTree(move_points(own, load_heads().atlas.heads)).query(joints)
    on_atlas = np.linalg.solve(own[bones, :, :3], (joints - own[bones, :, 3])[..., None])[..., 0]
    found = link.to_present(move_points(other[bones], on_atlas))
    return np.where(gaps[:, None] < SEEN_JOINT * np.sqrt(match.skin_a.rest.area), found, np.nan)
