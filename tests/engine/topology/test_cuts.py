"""The paper's three failures (a loose piece, a cut at the wrist, a bridge left uncut), and what must stay."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import topomatch
from shapes import errors, is_sound, joined, sphere, torus
from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at
from topomatch.evaluate.example import HAND_ON_HIP, STRIDING, pose_figure, scan_figure
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin
from topomatch.topology.bridges import Bridge, Cut
from topomatch.topology.editor import Editor
from topomatch.topology.loops import Handles
from topomatch.topology.surgery import cut

ARM_ALONG_BODY = {"right arm": (0, -60, 0), "right forearm": (0, 5, 0), "left arm": (0, -20, 0)}
HAND = pose_figure({}).vertices[:, 0] > 0.66  # the left one


def worst_stretch(found):
    a, b = (
        pose.edge_lengths[pose.edge_of].reshape(-1, 3).max(1) for pose in (found.template_on_a, found.template_on_b)
    )
    return max((a / b).max(), (b / a).max())


def with_bridge_cut(found):
    assert is_sound(found.template)
    assert found.template.genus == 0
    assert worst_stretch(found) < 4
    return found.template.vertices[found.template_cuts]


@pytest.fixture(scope="module")
def from_scan(example):
    return topomatch.match(example.a, example.b, template="b")


@pytest.mark.slow
def test_no_bridge_is_left_and_the_cut_is_reported_where_it_is(from_scan):
    caps = with_bridge_cut(from_scan)
    (entry,) = (entry for entry in from_scan.report["cuts"] if entry["kept"])
    assert (entry["mesh"], entry["kind"]) == ("b", "handle")
    assert entry["centre"] == pytest.approx(caps.mean(axis=0), abs=0.02)


@pytest.mark.slow
def test_the_hand_leaves_the_hip_and_stays_on_its_wrist(example, truth, from_scan):
    on_hand = closest_points(from_scan.template, example.b.vertices[HAND[truth]])
    gaps = on_hand.positions(from_scan.template_on_a) - example.a.vertices[truth[HAND[truth]]]
    assert (np.linalg.norm(gaps, axis=1) < 0.12).mean() > 0.9


@pytest.mark.slow
def test_a_long_seam_and_a_bridge_on_the_other_mesh_are_both_cut():
    (a, true_a), (b, true_b), clean = scan_figure(ARM_ALONG_BODY), scan_figure(HAND_ON_HIP), pose_figure({})
    found = topomatch.match(a, b, template="a")
    assert np.ptp(with_bridge_cut(found)[:, 2]) > 0.25  # metres
    assert {entry["mesh"] for entry in found.report["cuts"] if entry["kept"]} == {"a", "b"}
    misses = errors(clean, true_b.nearest_vertices(clean)[found.a_to_b], true_a.nearest_vertices(clean))
    assert misses.mean() < 3


def test_without_topology_edits_the_handle_stays(example):
    found = topomatch.match(
        example.a, example.b, template="b", settings=topomatch.Settings(topology=False, quality="draft")
    )
    assert (found.template.genus, found.report["cuts"]) == (1, [])


@pytest.mark.slow
def test_a_clean_mesh_is_its_own_template():
    a = pose_figure(STRIDING)
    found = topomatch.match(a, pose_figure({}), template="a")
    assert not found.template_cuts.any()
    assert closest_points(a, found.template.vertices).positions(a) == pytest.approx(found.template.vertices, abs=1e-9)
    assert found.template.area == pytest.approx(a.area)


def mug():
    ball, grip = sphere(), torus(0.7, 0.16)
    return decimate_evenly(
        rebuild_skin(joined(ball, grip.with_vertices(grip.vertices + np.array([1.1, 0, 0]))), 0.04), 6000
    )


@pytest.mark.parametrize("make", [torus, mug])
@pytest.mark.slow
def test_a_handle_that_both_have_stays(make):
    mesh = make()
    found = topomatch.match(mesh, mesh.with_vertices(mesh.vertices[:, [1, 2, 0]] * [1.1, 1, 0.9]))
    assert (found.template.genus, found.template_cuts.any()) == (1, False)


def test_the_cheapest_loop_goes_round_the_tube():
    handles = Handles(torus())
    loop = handles.cheapest_loop(handles.steps)
    assert np.ptp(handles.mesh.face_centres[loop], axis=0).max() == pytest.approx(0.6, abs=0.02)
    assert handles.goes_round(loop[::5])
    assert not handles.goes_round(loop[[0, 3, 6]])
    assert (
        cut(pose_at(vertex_graph(handles.mesh), handles.mesh.vertices), np.isin(np.arange(3072), loop)).graph.mesh.genus
        == 0
    )


@pytest.mark.parametrize(("width", "loose"), [(1.0, True), (0.1, False)], ids=["loose piece", "needless"])
def test_a_bad_cut_is_undone(width, loose):
    body = pose_figure({})
    unit = Frame.of(body).to_unit(body)
    pose = pose_at(vertex_graph(unit), unit.vertices)
    fit, editor = Fit(pose, pose), Editor(unit, unit)
    x, y, z = body.face_centres.T
    belt = (abs(z - 1.1) < 0.03) & (abs(x) < 0.3) & (y < width - 0.1)
    assert editor._try(fit, Bridge("seam", [Cut.through(unit, belt, 1.0)]), 0) is fit
    assert (editor.edits[0].kept, editor.edits[0].change is None) == (False, loose)


def test_a_cut_that_helps_stands_in_for_a_likelier_one_that_does_not(example, monkeypatch):
    monkeypatch.setattr("topomatch.topology.editor.SECOND_CHOICE", 1e9)
    frame = Frame.of(example.b)
    free, glued = frame.to_unit(example.a), frame.to_unit(example.b)
    opened = pose_at(vertex_graph(glued), example.truth.positions(free))
    nodes = cKDTree(opened.points).query(free.vertices)[1]
    fit, editor = Fit(opened, pose_at(vertex_graph(free), glued.vertices[nodes])), Editor(glued, free)
    on_head = np.linalg.norm(example.b.face_centres - example.b.vertices[example.b.vertices[:, 2].argmax()], axis=1)
    torn = glued.faces_with(opened.torn[glued.edge_of])
    cuts = [Cut.through(glued, on_head < 0.1, 1.0), Cut.through(glued, torn, 2.0)]
    assert editor._try(fit, Bridge("seam", cuts), 0).a.graph.mesh.genus == 0
    assert [(edit.length, edit.kept) for edit in editor.edits] == [(2.0, True)]
