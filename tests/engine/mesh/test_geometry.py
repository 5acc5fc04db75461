import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from shapes import is_sound, joined, sheet, sphere, torus
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.geodesic import distances, farthest_points
from topomatch.mesh.graph import cluster_graph, creases, surface_paths, vertex_graph
from topomatch.mesh.holes import close_holes
from topomatch.mesh.manifold import border_loops
from topomatch.mesh.nearest import WIDTH, nearest, spatial_order
from topomatch.mesh.resample import with_short_edges
from topomatch.mesh.volume import rebuild_skin


def test_genus_counts_handles_and_not_holes():
    ring = torus()
    assert [mesh.genus for mesh in (sphere(), ring, sheet(), ring.part(ring.face_centres[:, 0] < 1.28)[0])] == [
        0,
        1,
        0,
        1,
    ]


@given(
    st.integers(0, 1000), st.sampled_from([1, 15, 16, 17, 256, 257, 700, 4096, 4097, 9000]), st.sampled_from([3, 13])
)
def test_nearest_agrees_with_brute_force(seed, count, dimensions):
    rng = np.random.default_rng(seed)
    points, queries = rng.random((count, dimensions)), rng.random((20, dimensions))
    found, squares = nearest(points, queries, spatial_order(points))
    assert np.array_equal(found, cdist(queries, points).argmin(axis=1))
    assert squares == pytest.approx(cdist(queries, points).min(axis=1) ** 2, rel=1e-3)


def test_nearest_needs_no_good_order_and_survives_repeated_points():
    points = np.repeat(np.random.default_rng(0).random((40, 3)), 30, axis=0)
    order = spatial_order(points)
    assert np.array_equal(np.sort(order), np.arange(len(points)))
    for each in (order, np.random.default_rng(1).permutation(order)):
        found, squares = nearest(points, points, each)
        assert np.array_equal(points[found], points)
        assert not squares.any()


def test_the_spatial_order_puts_neighbours_in_one_block():
    places = np.random.default_rng(0).permutation(800)
    blocks = places[spatial_order(np.c_[np.zeros(800), places])].reshape(-1, WIDTH)
    assert (np.ptp(blocks, axis=1) == WIDTH - 1).all()


def test_closest_points_agree_with_trimesh():
    mesh, queries = sphere(2), np.random.default_rng(0).normal(size=(50, 3))
    queries *= 1.2 / np.linalg.norm(queries, axis=1)[:, None]
    expected, _, _ = trimesh.proximity.closest_point_naive(trimesh.Trimesh(mesh.vertices, mesh.faces), queries)
    assert closest_points(mesh, queries).positions(mesh) == pytest.approx(expected)
    assert closest_in_features(mesh.faces, mesh.vertices, queries).positions(mesh) == pytest.approx(expected)


def test_paths_agree_with_scipy_and_each_sample_is_the_farthest():
    paths = surface_paths(torus())
    samples, owner, _ = farthest_points(paths, 12, first=5)
    table = dijkstra(paths, indices=samples)
    assert distances(paths, samples) == pytest.approx(table)
    assert table[owner, np.arange(len(owner))] == pytest.approx(table.min(axis=0))
    assert table[:11, samples[11]].min() == pytest.approx(table[:11].min(axis=0).max())


def test_a_valley_is_a_crease_and_a_ridge_is_not():
    flat = sheet(61)
    x = flat.vertices[:, 0]
    valley, ridge = (flat.with_vertices(flat.vertices + np.outer(slope * abs(x - 0.5), [0, 0, 1])) for slope in (2, -2))
    assert creases(valley)[np.isclose(x, 0.5)].min() > 0.1
    assert creases(valley)[abs(x - 0.5) > 0.05].max() == 0
    assert creases(ridge).max() == 0


def test_clusters_share_the_area_evenly():
    mesh = sphere(4)
    graph = cluster_graph(vertex_graph(mesh), 100)
    assert graph.areas.sum() == pytest.approx(mesh.area)
    assert graph.areas.max() < 2.5 * graph.areas.min()


def test_a_lid_continues_the_surface_with_well_shaped_faces():
    whole = sphere(4)
    holed, _ = whole.part(whole.face_centres[:, 2] < 0.85)
    closed = close_holes(holed, border_loops(holed))
    assert is_sound(closed)
    assert np.array_equal(closed.vertices[: len(holed.vertices)], holed.vertices)
    assert np.linalg.norm(closed.vertices, axis=1) == pytest.approx(1, abs=0.06)
    angles = trimesh.Trimesh(closed.vertices, closed.faces, process=False).face_angles[len(holed.faces) :]
    assert np.degrees(np.percentile(angles.min(axis=1), 10)) > 25


def test_splitting_edges_keeps_the_surface():
    coarse = sphere(0)
    fine, parents = with_short_edges(coarse, 0.2, 10_000)
    assert is_sound(fine)
    assert fine.edge_lengths.max() <= 0.2
    assert np.bincount(parents, fine.face_areas) == pytest.approx(coarse.face_areas)


def test_rebuilding_fuses_overlapping_solids():
    ball = sphere()
    union = rebuild_skin(joined(ball, ball.with_vertices(ball.vertices + np.array([1, 0, 0]))), 0.05)
    assert is_sound(union)
    assert union.area == pytest.approx(6 * np.pi, rel=0.02)
