"""Kernels that stand in for a library's function, which would hold the GIL, against that function."""

import igl
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from shapes import joined, sphere, torus
from topomatch.compute.arrays import components, norm
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.resample import decimate

SEEDS = pytest.mark.parametrize("seed", range(5))


@SEEDS
def test_components(seed):
    links = np.random.default_rng(seed).integers(200, size=(40 * seed, 2))
    expected = connected_components(coo_matrix((np.ones(len(links)), links.T), (200, 200)), directed=False)[1]
    assert np.array_equal(components(200, links), expected)


@SEEDS
def test_nearest_sources_with_edges_of_no_length(seed):
    rng, mesh = np.random.default_rng(seed), joined(sphere(2), torus())
    graph = length_graph(len(mesh.vertices), mesh.edges, rng.uniform(-0.5, 1, len(mesh.edges)).clip(0))
    table = dijkstra(graph, indices=(sources := rng.integers(100, size=1 + seed)))
    owner, reach = nearest_sources(graph, sources)
    assert reach == pytest.approx(table.min(axis=0), abs=1e-6)
    assert table[owner, np.arange(len(owner))] == pytest.approx(reach, abs=1e-6)


@SEEDS
def test_closest_points_among_faces_of_any_size_and_many_on_one_spot(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(300, 3)) * 10 ** rng.uniform(-3, 1, (300, 1))
    mesh = Mesh(points, np.r_[rng.permutation(300).reshape(-1, 3), np.tile([0, 1, 2], (50, 1))])
    queries = rng.normal(size=(500, 3))
    expected = np.sqrt(igl.point_mesh_squared_distance(queries, mesh.vertices, mesh.faces)[0])
    assert norm(closest_points(mesh, queries).positions(mesh) - queries) == pytest.approx(expected, abs=1e-6)


def test_thinning_a_huge_mesh_keeps_close_sheets_apart():
    ball = sphere(6)
    thin = decimate(joined(ball, ball.with_vertices(ball.vertices * 1.001)), 2000)
    assert len(np.unique(thin.pieces)) == 2
    assert thin.area == pytest.approx(2 * ball.area, rel=0.02)
