"""What Clean Up puts where a contact was, and which handles it leaves."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import topomatch
from shapes import is_sound, sphere, torus
from topomatch.compute.arrays import dot, norm
from topomatch.errors import TopoMatchWarning
from topomatch.evaluate.example import HAND_ON_HIP, posed
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.resample import with_short_edges
from topomatch.result.match import Match
from topomatch.result.template import Skin

TRUE = posed(HAND_ON_HIP)


def gaps(mesh, points):
    return norm(closest_points(mesh, points).positions(mesh) - points)


def in_place(a, b):
    """The match of two meshes that lie on each other, with nothing cut."""
    on_b, on_a = closest_points(b, a.vertices), closest_points(a, b.vertices)
    skins = (Skin(mesh, mesh.vertices, np.zeros(len(mesh.vertices), int)) for mesh in (a, b))
    return Match(a, b, on_b, on_a, np.ones(len(a.vertices)), np.ones(len(b.vertices)), a, *skins, {})


def with_handle(mesh, face):
    """A thin tube joins the face to one nearby."""
    graph = length_graph(len(mesh.vertices), mesh.edges, np.ones(len(mesh.edges)))
    other = np.abs(nearest_sources(graph, mesh.faces[face])[1][mesh.faces].min(axis=1) - 2).argmin()
    (a, b, c), (x, y, z), faces = mesh.faces[face], mesh.faces[other][::-1], mesh.faces.copy()
    faces[[face, other]] = (a, b, y), (a, y, x)
    return Mesh(mesh.vertices, np.r_[faces, [(b, c, z), (b, z, y), (c, a, x), (c, x, z)]])


@pytest.fixture(scope="module")
def hidden(example):
    """The figure's vertices that the contact hides: those of the hand, and those of the hip."""
    lost, arm = gaps(example.b, TRUE.vertices) > 0.006, posed({}).vertices[:, 0] > 0.5
    return lost & arm, lost & ~arm & (norm(TRUE.vertices - TRUE.vertices[lost & arm].mean(axis=0)) < 0.1)


def test_both_sides_of_a_contact_come_out_true_and_are_matched_with_their_place_on_a(matched, hidden):
    again = topomatch.clean(matched)[1]
    assert (is_sound(again.b), again.b.genus) == (True, 0)
    for side in hidden:
        assert gaps(again.b, TRUE.vertices[side]).mean() < 0.005  # the scan is 2 mm too thick, and 14 mm off here
        landings = again.points_on_b[np.flatnonzero(side)]
        back = landings.read(again.b, again.points_on_a.positions(again.a))
        assert np.median(norm(back - again.a.vertices[side])) < 0.002


def test_a_dent_that_only_a_shows_appears_under_the_hand(matched, hidden):
    a, skin = matched.a, matched.skin_a
    hip = np.flatnonzero(hidden[1])
    middle = hip[norm(a.vertices[hip] - a.vertices[hip].mean(axis=0)).argmin()]

    def dented(mesh):
        depths = 0.015 * np.exp(-((norm(mesh.vertices - a.vertices[middle]) / 0.018) ** 2))
        return mesh.moved(mesh.vertices - np.outer(depths, a.normals[middle]))

    with_dent = replace(matched, a=dented(a), skin_a=replace(skin, rest=dented(skin.rest)))
    plain, changed = (topomatch.clean(each)[1] for each in (matched, with_dent))
    depth = np.subtract(*(each.points_on_b.positions(each.b)[middle] for each in (plain, changed)))
    assert dot(depth, TRUE.normals[middle]) == pytest.approx(0.015, abs=0.005)


def test_the_seen_surface_stays_as_it_is(example, matched):
    result = topomatch.clean(matched)[1].b
    kept = {tuple(face) for face in result.vertices[result.faces].reshape(-1, 9)}
    lost = np.array([tuple(face) not in kept for face in example.b.vertices[example.b.faces].reshape(-1, 9)])
    assert lost.mean() < 0.01
    assert np.ptp(example.b.face_centres[lost], axis=0).max() < 0.25


def test_thin_handles_go_and_the_one_that_a_has_too_stays():
    ring = with_short_edges(torus(), 0.05, 20_000)[0]
    scan = with_handle(with_handle(ring, 0), int(ring.face_centres[:, 0].argmin()))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = topomatch.clean(in_place(ring, scan))[1].b
    assert (scan.genus, result.genus, is_sound(result)) == (3, 1, True)
    assert gaps(result, ring.vertices).max() < 0.03


def test_a_thick_handle_is_not_cut_blindly_but_named_with_its_place():
    with pytest.warns(TopoMatchWarning, match="B keeps 1 handle that A lacks") as said:
        result = topomatch.clean(in_place(sphere(2), torus()))[1].b
    assert np.array_equal(result.faces, torus().faces)
    place = np.array(re.search(r"near \((.*?)\)", str(said[0].message))[1].split(","), float)
    assert norm(place) == pytest.approx(1, abs=0.2)  # inside the ring's tube
