import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from shapes import sheet
from topomatch.deform.arap import solve_positions
from topomatch.deform.pose import Pose, regrow, relax
from topomatch.mesh.graph import vertex_graph


def at_rest(mesh):
    graph = vertex_graph(mesh)
    return Pose(graph, graph.points, np.tile(np.eye(3), (len(graph), 1, 1)), np.ones(len(graph.edges)))


def test_positions_agree_with_dense_least_squares():
    rng = np.random.default_rng(0)
    edges = sheet(3).edges
    weights, spans = rng.random(len(edges)), rng.normal(size=(len(edges), 3))
    pulls, planes, goals = rng.random(9), rng.normal(size=(9, 3)), rng.normal(size=(9, 3))
    differences = np.kron((np.eye(9)[edges[:, 1]] - np.eye(9)[edges[:, 0]]) * weights[:, None] ** 0.5, np.eye(3))
    data = np.r_[np.kron(np.diag(pulls**0.5), np.eye(3)), (np.eye(9)[:, :, None] * planes).reshape(9, 27)]
    wanted = np.r_[(spans * weights[:, None] ** 0.5).ravel(), data @ goals.ravel()]
    expected = np.linalg.lstsq(np.r_[differences, data], wanted)[0].reshape(9, 3)
    found = solve_positions(edges, weights, spans, pulls, planes, goals, np.zeros((9, 3)), 100)
    assert found == pytest.approx(expected, abs=0.01)


def test_a_rigid_motion_is_recovered():
    pose, turn = at_rest(sheet()), Rotation.from_rotvec([0.3, 0.2, -0.4])
    goals = turn.apply(pose.points) + 0.1
    for _ in range(20):
        pose = relax(pose, goals, pose.graph.areas, stiffness=0.01)
    assert pose.points == pytest.approx(goals, abs=1e-3)
    assert pose.rotations[60] == pytest.approx(turn.as_matrix(), abs=1e-3)


def test_regrowing_moves_a_tear_into_the_crease():
    flat = sheet(61)
    x = flat.vertices[:, 0]
    pose = at_rest(flat.with_vertices(flat.vertices * 0.5 + np.outer(abs(x - 0.5), [0, 0, 1])))
    pose = Pose(pose.graph, pose.points + np.outer(x > 0.55, [1, 0, 0]), pose.rotations, pose.rigidity)
    moved, _ = regrow(pose, pose.torn, radius=0.1)
    assert x[moved.graph.edges[moved.torn]].mean() == pytest.approx(0.5, abs=0.02)
