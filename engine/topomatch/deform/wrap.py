"""Lay one mesh of a fit closely on the other, without tearing or crushing it."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.deform.arap import solve_positions
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, fit_rotations

STIFFNESS = (0.003, 0.001)  # in the first round and the last
SLIDING = 20.0
SOLVER_STEPS = 50
HIDDEN_GAP = 0.04  # sqrt(area); surface this far from its partner is pulled half as hard
STRETCH_LIMIT = 2.0  # an edge stiffens as it nears this many times, or this fraction of, its length
TORN_STRETCH = 2.5  # a settled edge that has grown more than this is a tear
LEAST_EDGE_WEIGHT = 0.3  # of an edge, so that none goes slack where its cotangent weight is near zero


def wrap_onto(fit: Fit, rounds: int, settled: Floats | None = None) -> Floats:
    """Positions on the second mesh for the vertices of the first.

    ``settled`` (n,), from 0 to 1, holds vertices that are already in place. At 1, a vertex moves only to close a tear.
    """
    graph = fit.a.graph
    whole, hardness = np.ones(len(graph.edges)), np.ones(len(graph.edges))
    settled = np.zeros(len(graph)) if settled is None else settled
    pose, places, shares = fit.a, fit.a.points, settled[:, None]
    grown = np.subtract(*places[graph.edges.T[::-1]])
    kept = settled[graph.edges].min(axis=1, keepdims=True) * (norm(grown) < TORN_STRETCH * graph.lengths)[:, None]
    for stiffness in np.geomspace(*STIFFNESS, rounds):
        fit = Fit(pose, fit.b)
        goals, pulls, planes = fit.attraction(0, fit.partners, SLIDING, (HIDDEN_GAP, np.inf))
        weights = stiffness * np.maximum(graph.weights, LEAST_EDGE_WEIGHT) * hardness
        spans = pose.rigid_spans + kept * (grown - pose.rigid_spans)
        goals = goals + shares * (places - goals)
        points = solve_positions(graph.edges, weights, spans, pulls, planes, goals, pose.points, SOLVER_STEPS)
        pose = Pose(graph, points, fit_rotations(graph, points, whole), whole)
        stretch = (norm(np.subtract(*points[graph.edges.T])) + 1e-9) / (graph.lengths + 1e-9)
        hardness = np.clip(hardness * (np.maximum(stretch, 1 / stretch) / STRETCH_LIMIT) ** 2, 1, 100)
    return pose.points
