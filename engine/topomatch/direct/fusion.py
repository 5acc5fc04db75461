"""Fuse two fits between the same graphs, region by region: one may have the left arm right, and the other the legs."""

import numpy as np

from topomatch.compute.arrays import Mask, components, norm
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.direct.energy import node_costs

SAME = 0.03  # sqrt(area); two fits that put a node this near together agree on it


def take_better_regions(fit: Fit, other: Fit) -> Fit | None:
    """``fit`` with each connected region of disagreement that costs less in ``other``. None if there is no such one."""
    count = len(fit.a.graph)
    differs = np.r_[norm(fit.a.points - other.a.points), norm(fit.b.points - other.b.points)] > SAME
    # B's nodes are numbered after A's. Partners tie each region of A to its region of B.
    ties = [fit.a.graph.edges[~(fit.a.torn & other.a.torn)], count + fit.b.graph.edges[~(fit.b.torn & other.b.torn)]]
    for forward, backward in (fit.partners, other.partners):
        ties.append(np.c_[np.arange(len(differs)), np.r_[count + forward.nodes, backward.nodes]])
    links = np.concatenate(ties)
    regions = components(len(differs), links[differs[links[:, 0]] & differs[links[:, 1]]])
    gains = node_costs(fit) - node_costs(other)
    taken = differs & (np.bincount(regions, gains)[regions] > 0)
    return Fit(*map(_mix_poses, fit.poses, other.poses, np.split(taken, [count]))) if taken.any() else None


def _mix_poses(pose: Pose, other: Pose, taken: Mask) -> Pose:
    points = np.where(taken[:, None], other.points, pose.points)
    rotations = np.where(taken[:, None, None], other.rotations, pose.rotations)
    rigidity = np.where(taken[pose.graph.edges].any(axis=1), other.rigidity, pose.rigidity)
    return Pose(pose.graph, points, rotations, rigidity)
