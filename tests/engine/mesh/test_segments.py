"""Minimum cuts through polygons, and parting a mesh along them."""

import numpy as np
import pytest

from shapes import ball, is_sound, joined, sheet, sphere
from topomatch.mesh import segments
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.parting import Parting
from topomatch.mesh.segments import PolygonGraph, gather_faces


def snowman():
    """Two balls with a crease between them at a height of 0, of about unit area."""
    x, y, z = (mesh := sphere(4)).vertices.T
    radii = np.sqrt(1 - (2 * np.abs(z) - 0.8) ** 2 / 1.44).clip(0) / np.hypot(x, y).clip(1e-9)
    return mesh.with_vertices(0.24 * np.c_[x * radii, y * radii, 1.6 * z])


@pytest.mark.parametrize("most_nodes", [10**6, 1000])
def test_a_border_moves_to_the_crease_and_specks_go(monkeypatch, most_nodes):
    monkeypatch.setattr(segments, "MOST_NODES", most_nodes)
    monkeypatch.setattr(segments, "CLUSTERS", 800)
    graph = PolygonGraph.of(mesh := snowman(), np.arange(len(mesh.faces)))
    heights = graph.centres[:, 2]
    gains = 10 * np.sign(heights - 0.03) * np.where(np.random.default_rng(0).random(len(heights)) < 0.1, -1, 1)
    chosen = graph.cut(gains, np.ones(len(gains), bool))
    assert np.array_equal(chosen[np.abs(heights) > 0.015], heights[np.abs(heights) > 0.015] > 0)


def test_a_part_grows_only_as_far_as_that_pays():
    graph = PolygonGraph.of(mesh := snowman(), np.arange(len(mesh.faces)))
    heights, anywhere = graph.centres[:, 2], np.ones(len(mesh.faces), bool)
    assert heights[graph.grow(heights > 0.1, np.full(len(heights), -3), anywhere)].min() == pytest.approx(0, abs=0.015)
    assert not graph.grow(heights > 0.1, np.full(len(heights), -1000), anywhere).any()


def test_both_sides_of_a_cut_are_closed_and_stay_apart():
    sides = 1 * ((mesh := snowman()).face_centres[:, 2] > 0)
    graph, cut = PolygonGraph.of(mesh, np.arange(len(sides))), np.zeros(len(mesh.edges), bool)
    cut[graph.edges[np.not_equal(*sides[graph.links.T])]] = True
    parting = Parting.of(mesh, cut, sides)
    assert parting.mesh.face_centres == pytest.approx(mesh.face_centres, abs=1e-3)
    closed = weld_seams(
        Mesh(parting.mesh.vertices, np.r_[parting.mesh.faces, parting.mesh.faces.ravel()[parting.lids]])
    )[0]
    assert [is_sound(closed.part(closed.pieces == k)[0]) for k in np.unique(closed.pieces)] == [True, True]


def test_loose_parts_are_gathered_by_their_surfaces_and_not_their_corners():
    mesh = joined(sheet(2), ball(0.02, (0.5, 0.5, 0.04), 1), ball(0.02, (0.5, 0.5, 0.3), 1))
    assert gather_faces(mesh, 0.05)[[0, 2, -1]].tolist() == [0, 0, 1]
