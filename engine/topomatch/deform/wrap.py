"""Lay one mesh of a fit closely on the other, without tearing or crushing it."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.deform.arap import solve_positions
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, fitted_rotations

STIFFNESS = (0.003, 0.001)  # in the first round and the last
SLIDING = 20.0
SOLVER_STEPS = 50
HIDDEN_GAP = 0.04  # sqrt(area); surface this far from its partner is pulled half as hard
STRETCH_LIMIT = 2.0  # an edge stiffens as it nears this many times, or this fraction of, its length
LEAST_WEIGHT = 0.3  # of an edge, so that none goes slack where its cotangent weight is near zero


def wrapped(fit: Fit, rounds: int) -> Floats:
    """Positions on the second mesh for the vertices of the first."""
    graph = fit.a.graph
    whole, hardness = np.ones(len(graph.edges)), np.ones(len(graph.edges))
    pose = fit.a
    for stiffness in np.geomspace(*STIFFNESS, rounds):
        goals, pulls, planes = Fit(pose, fit.b).attraction(0, SLIDING, HIDDEN_GAP)
        weights = stiffness * np.maximum(graph.weights, LEAST_WEIGHT) * hardness
        points = solve_positions(
            graph.edges, weights, pose.rigid_spans, pulls, planes, goals, pose.points, SOLVER_STEPS
        )
        pose = Pose(graph, points, fitted_rotations(graph, points, whole), whole)
        stretch = (norm(np.subtract(*points[graph.edges.T])) + 1e-9) / (graph.lengths + 1e-9)
        hardness = np.clip(hardness * (np.maximum(stretch, 1 / stretch) / STRETCH_LIMIT) ** 2, 1, 100)
    return pose.points
