"""From an association of patches to a first fit."""

from dataclasses import replace

import numpy as np

from topomatch.associate.patches import Association, gaussian_falloff
from topomatch.compute.arrays import Floats, dot, rotate
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, regrow, relax
from topomatch.mesh.graph import Graph
from topomatch.mesh.rotations import nearest_rotations

SHARPNESS = 3  # each patch's row of the plan is raised to this power, which concentrates it on the best partners
HALF_TRUST_SCATTER = 0.05  # sqrt(area); a patch whose partners scatter this widely counts half
VOTING_RADIUS = 0.08  # sqrt(area); a patch's rotation is fitted to the patches within about this distance
NORMAL_ARM = 0.05  # sqrt(area); the length of a normal in that fit, which weights normals against positions
TORN_JUMP = 0.25  # sqrt(area); neighbours whose partners lie this much farther apart are torn
ROUGHNESS = 0.12  # sqrt(area); smaller steps between patches are noise, not tears
REGROW_RADIUS = 0.03  # sqrt(area)


def first_fit(a: Graph, b: Graph, association: Association) -> Fit:
    return Fit(_first_pose(a, association), _first_pose(b, association.reversed()))


def _first_pose(graph: Graph, association: Association) -> Pose:
    """Move each patch of A rigidly to its partners on B, and smooth the patches' borders except where they tear."""
    own, other = association.a, association.b
    rows = (association.plan / association.plan.max(axis=1, keepdims=True)) ** SHARPNESS
    rows /= rows.sum(axis=1, keepdims=True)
    goals, normals = rows @ other.centres, rows @ other.normals
    trust = 1 / (
        1 + np.maximum(rows @ dot(other.centres, other.centres) - dot(goals, goals), 0) / HALF_TRUST_SCATTER**2
    )

    votes = gaussian_falloff(own.distances, VOTING_RADIUS) * own.shares * trust
    votes /= votes.sum(axis=1, keepdims=True)
    moments = votes @ (_outer(goals, own.centres) + NORMAL_ARM**2 * _outer(normals, own.normals))
    covariances = moments - _outer(votes @ goals, votes @ own.centres)
    rotations = nearest_rotations(covariances.reshape(-1, 3, 3))[own.owner]
    points = goals[own.owner] + rotate(rotations, graph.points - own.centres[own.owner])

    ends = own.owner[graph.edges].T
    torn = other.distances[tuple(rows.argmax(axis=1)[ends])] > TORN_JUMP + own.distances[tuple(ends)]
    pose, kept = regrow(Pose(graph, points, rotations, np.ones(len(torn))), torn, REGROW_RADIUS)
    pose = replace(pose, rigidity=np.where(pose.gaps > ROUGHNESS, pose.rigidity, 1))
    points, pulls = pose.points, graph.areas * (trust[own.owner] * kept + 1e-3)
    for _ in range(3):
        pose = relax(pose, points, pulls, stiffness=0.01)
    return pose


def _outer(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None]).reshape(-1, 9)
