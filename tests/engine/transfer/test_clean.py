"""What Clean Up puts where a contact was, and which handles it leaves."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import topomatch
from shapes import dressed, is_sound, joined, layer, sphere, torus
from topomatch import Attribute
from topomatch.compute.arrays import dot, norm
from topomatch.errors import TopoMatchWarning
from topomatch.evaluate.example import HAND_ON_HIP, STRIDING, pose_figure
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.resample import with_short_edges
from topomatch.result.match import Match
from topomatch.result.template import Skin
from topomatch.transfer.clean.surface import without_severing

REST, TRUE = pose_figure({}), pose_figure(HAND_ON_HIP)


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
    lost, arm = gaps(example.b, TRUE.vertices) > 0.006, pose_figure({}).vertices[:, 0] > 0.5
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
        return mesh.with_vertices(mesh.vertices - np.outer(depths, a.normals[middle]))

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
    with pytest.warns(TopoMatchWarning, match="A loop or a tunnel is left on mesh B") as said:
        result = topomatch.clean(in_place(sphere(2), torus()))[1].b
    assert np.array_equal(result.faces, torus().faces)
    (place,) = said[0].message.record.places
    assert norm(np.array(place.centre)) == pytest.approx(1, abs=0.2)  # inside the ring's tube


@pytest.mark.slow
def test_clean_cuts_fills_and_sweeps_and_keeps_the_rest(example):
    small, hole = sphere(1), np.linalg.norm(example.b.face_centres - [0, -0.1, 1.3], axis=1) < 0.05
    scan = joined(Mesh(example.b.vertices, example.b.faces[~hole]), small.with_vertices(small.vertices * 0.02 + 0.6))
    marks = Attribute("place", "corner", scan.vertices[scan.faces.ravel()])
    model, again = topomatch.clean(topomatch.match(REST, scan), dressed(scan, marks))
    mesh = triangles(model)
    assert is_sound(mesh)
    assert mesh.genus == 0
    kept = (layer(model, "place") == mesh.vertices[model.corners]).reshape(-1, 9).all(axis=1)
    assert mesh.face_areas @ kept > 0.97 * mesh.area
    lost = example.b.face_centres[hole]
    assert np.linalg.norm(closest_points(mesh, lost).positions(mesh) - lost, axis=1).max() < 0.006
    opened = mesh.with_vertices(again.points_on_a.positions(REST))
    assert opened.edge_lengths.max() < 0.12  # no web once the arm is lifted


def test_clean_cuts_a_bridge_too_thin_for_the_proxy():
    free = pose_figure(STRIDING)
    found = topomatch.match(REST, free, quality="draft")
    hand, head = REST.face_centres[:, 0].argmax(), REST.face_centres[:, 2].argmax()
    (a, b, c), (x, y, z), faces = free.faces[hand], free.faces[head][::-1], free.faces.copy()
    faces[[hand, head]] = (a, b, y), (a, y, x)
    bridged = Mesh(free.vertices, np.r_[faces, [(b, c, z), (b, z, y), (c, a, x), (c, x, z)]])
    assert (bridged.genus, triangles(topomatch.clean(replace(found, b=bridged))[0]).genus) == (1, 0)


@pytest.mark.slow
def test_clean_keeps_objects_apart_with_their_own_data_and_leaves_props_whole(example):
    small = sphere(1)
    props = [Mesh(small.vertices * 0.02 + place, small.faces[1:]) for place in (0.5, 0.6)]
    scan = joined(example.b, *props)
    objects = np.where(scan.face_centres[:, 2] < 0.7, "legs", "body")
    objects[-len(props[1].faces) :] = "prop"  # the other is a loose part of the legs
    marks = Attribute("object", "corner", np.repeat(np.unique(objects, return_inverse=True)[1], 3))
    found = topomatch.match(REST, scan, quality="draft")
    model, again = topomatch.clean(found, dressed(scan, marks, objects=objects))
    mesh, (names, numbers) = triangles(model), np.unique(model.objects, return_inverse=True)
    assert names.tolist() == ["body", "legs", "prop"]
    assert np.array_equal(layer(model, "object"), np.repeat(numbers, 3))
    assert sum(len(np.unique(mesh.faces[numbers == k])) for k in range(3)) == len(mesh.vertices)
    loose = mesh.face_centres.min(axis=1) > 0.45
    assert np.array_equal(mesh.vertices[mesh.faces[loose]], scan.vertices[scan.faces[len(example.b.faces) :]])
    points, faces = np.unique(mesh.vertices[mesh.faces[~loose].ravel()], axis=0, return_inverse=True)
    skin = Mesh(points, faces.reshape(-1, 3))
    assert (is_sound(skin), skin.genus) == (True, 0)
    assert np.array_equal(again.b.faces, mesh.faces)


def test_an_object_that_is_largely_cut_away_is_named(example, matched):
    numbers = Attribute("number", "face", np.arange(len(example.b.faces)))
    kept = layer(topomatch.clean(matched, dressed(example.b, numbers))[0], "number")
    objects = np.where(np.isin(numbers.values, kept), "suit", "glue")
    objects[np.argmax(example.b.face_centres[:, 2])] = "glue"  # an object that is dropped whole would return
    with pytest.warns(topomatch.TopoMatchWarning, match=r"cut away 9\d% of “glue”\. "):
        topomatch.clean(matched, dressed(example.b, objects=objects))


def test_marks_stay_on_their_edges(example, matched):
    level = example.b.vertices[example.b.half_edges, 2].min(axis=1) > 1.6
    model = topomatch.clean(matched, dressed(example.b, Attribute("seam", "corner", level, "mark")))[0]
    mesh = triangles(model)
    assert np.array_equal(layer(model, "seam"), mesh.vertices[mesh.half_edges, 2].min(axis=1) > 1.6)


def test_a_cut_that_would_take_a_limb_off_is_not_made():
    mesh = sphere(4)
    x, _, z = mesh.face_centres.T
    ring, patch = np.abs(z - 0.8) < 0.06, x > 0.95
    assert np.array_equal(without_severing(mesh, ring | patch), patch)
