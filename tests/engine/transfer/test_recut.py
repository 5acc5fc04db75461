"""The match of a mesh whose faces were cut."""

import numpy as np
import pytest
import trimesh

from topomatch.compute.arrays import norm
from topomatch.mesh.core import Mesh
from topomatch.transfer.recut import recut_match


def test_old_vertices_keep_their_partners_and_new_ones_land_between_though_b_has_moved(matched):
    b, count = matched.b, len(matched.b.vertices)
    moved = np.add(2 * b.vertices, (5, 0, 0))
    points, faces = trimesh.remesh.subdivide(moved, b.faces)
    order = np.random.default_rng(0).permutation(len(points))
    found = recut_match(matched, moved, Mesh(points[order], order.argsort()[faces]))
    assert found.b.vertices == pytest.approx((points[order] - (5, 0, 0)) / 2)
    assert np.array_equal(found.b_to_a[order.argsort()[:count]], matched.b_to_a)
    assert found.points_on_b.positions(found.b) == pytest.approx(matched.points_on_b.positions(b), abs=1e-6)
    between = trimesh.remesh.subdivide(matched.points_on_a.positions(matched.a), b.faces)[0]
    assert np.quantile(norm(found.points_on_a.positions(found.a) - between[order]), 0.97) < 0.005
