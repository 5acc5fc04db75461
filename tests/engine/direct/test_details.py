"""Fingers, faces and colours."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.baseline.faces import LIPS
from benchmarks.details import close_hands, name_fingers
from figures import make_human
from shapes import ball, from_trimesh, joined, sphere
from topomatch import Attribute, Model, Settings
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at
from topomatch.deform.subdivide import subdivide_pose
from topomatch.direct.details.faces import fit_faces
from topomatch.direct.details.finish import fit_details
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.repair import prepare
from topomatch.mesh.resample import decimate
from topomatch.mesh.volume import rebuild_skin

BODY = pose_figure({})
ALONG, ACROSS = np.array([0.82, 0, -0.57]), np.array([0.0, 1, 0])
KNUCKLES = np.array([0.77, -0.02, 1.005])  # of the left hand, in metres


def rod(start, end, radius):
    return from_trimesh(trimesh.creation.cylinder(radius, segment=[start, end], sections=12))


def with_fingers(spread, length, radius=0.008):
    """The figure with four fingers on its left hand, and the rods that they are. A hat has its pieces fused."""
    roots = [KNUCKLES + 0.022 * k * ACROSS for k in (-1.5, -0.5, 0.5, 1.5)]
    rods = [
        rod(x - 0.03 * ALONG, x + length * (ALONG + s * ACROSS), radius) for x, s in zip(roots, spread, strict=True)
    ]
    return joined(BODY, ball(0.08, [0, 0, 1.8]), rod(roots[0], roots[-1], 0.014), *rods), rods


def tips(mesh, rods):
    return [np.linalg.norm(mesh.vertices - x.vertices[(x.vertices @ ALONG).argmax()], axis=1).argmin() for x in rods]


@pytest.mark.slow
def test_each_finger_goes_to_its_own_though_its_neighbour_is_nearer_and_one_pin_mends_a_crossed_hand():
    (a, own), (b, theirs) = with_fingers((-0.45, -0.35, -0.2, -0.1), 0.09), with_fingers((0, 0.15, 0.3, 0.5), 0.12)
    found = topomatch.match(a, b)
    landings = found.points_on_b.positions(b)[tips(a, own)]
    assert np.linalg.norm(landings - b.vertices[tips(b, theirs)], axis=1).max() < 0.02

    def misses(match):
        return np.linalg.norm(match.points_on_b.positions(b)[tips(a, own)] - b.vertices[tips(b, theirs)], axis=1)

    pins = np.c_[tips(a, own), tips(b, theirs)]
    crossed = topomatch.refine(found, [(pins[0, 0], pins[3, 1])])
    mended = topomatch.refine(crossed, pins[:1])
    assert misses(crossed)[[0, 3]].min() > 0.05
    assert misses(mended).max() < 0.02
    assert mended.report["refined"] == "limb"
    assert np.array_equal(*(x.points_on_b.weights[a.vertices[:, 0] < 0.4] for x in (found, mended)))


@pytest.mark.slow
def test_fingers_lie_on_a_mitten_in_order_with_low_confidence():
    (a, own), (b, _) = with_fingers((-0.3, -0.1, 0.1, 0.3), 0.09), with_fingers((0, 0, 0, 0), 0.09, radius=0.014)
    found = topomatch.match(a, b)
    assert (np.diff(topomatch.wrap(found).vertices[tips(a, own)] @ ACROSS) > 0.005).all()
    assert found.confidence_a[tips(a, own)].max() < 0.4
    assert {"mitten", "digits"} & {region["reason"] for region in found.report["doubtful_regions"]}


def test_subdividing_lays_a_proxy_on_the_full_mesh_within_the_region_only():
    proxy = sphere(2)
    top = proxy.vertices[:, 2] > 0
    pose, halved = subdivide_pose(pose_at(vertex_graph(proxy), 2 + proxy.vertices), top * 1.0, sphere(6))
    assert (halved == top[proxy.edges].all(axis=1)).all()
    assert np.linalg.norm(pose.graph.points, axis=1) == pytest.approx(1, abs=2e-4)
    assert pose.points == pytest.approx(2 + pose.graph.points, abs=1e-6)
    assert (pose.graph.mesh.valence == 2).all()


def test_a_face_whose_fit_has_slid_by_a_whole_feature_is_put_back():
    """The bumps of a row start on their neighbours, where a soft fit alone would leave them."""
    round_head = sphere(4)
    x, y, z = round_head.vertices.T
    bumps = np.cos(2 * np.pi * x / 0.3) * np.cos(2 * np.pi * y / 0.5) * np.exp(-(x**2 + y**2) / 0.25) * (z > 0)
    head = round_head.with_vertices(round_head.vertices * (1 + 0.08 * bumps[:, None]))
    graph, slide = vertex_graph(Frame.of(head).to_unit(head)), Rotation.from_rotvec([0, 0.3, 0])
    start = Fit(*(pose_at(graph, turn.apply(graph.points)) for turn in (slide, slide.inv())))
    fit, unsure = fit_faces(start, None)
    assert np.linalg.norm(fit.a.points - graph.points, axis=1)[z > 0.9].max() < 0.01
    assert not unsure.any()


def test_an_ear_is_not_taken_for_the_face(monkeypatch):
    round_head, centres = sphere(4), []
    x, y, z = round_head.vertices.T
    ears = np.cos(2 * np.pi * y / 0.3) * np.cos(2 * np.pi * z / 0.3) * np.exp(-(y**2 + z**2) / 0.25)
    nose = np.exp(-(x**2 + y**2) / 0.02) * (z > 0)
    head = round_head.with_vertices(round_head.vertices * (1 + 0.08 * (ears + nose)[:, None]) * (0.9, 1, 1.1))
    graph = vertex_graph(Frame.of(head).to_unit(head))
    monkeypatch.setattr("topomatch.direct.details.faces._align_faces", lambda fit, face, centre: centres.append(centre))
    fit_faces(Fit(*[pose_at(graph, graph.points)] * 2), None)
    assert abs(centres[0][0]) < 0.1


def settled_shares(mesh, ignored=None, specks=()):
    """How far the details settle each vertex, in a fit of the mesh to itself from which some are torn off."""
    surface = prepare(mesh, ignored)
    graph = vertex_graph(surface.mesh, surface.origins)
    own, true = cKDTree(graph.points).query(surface.given_points)[1], pose_at(graph, graph.points)
    points = graph.points + 0.002  # a perfect fit could not be bettered
    points[own[list(specks)], 2] += 0.2
    return fit_details(Fit(replace(true, points=points), true), Pair(surface, surface)).settled.a[own]


@pytest.mark.parametrize("specks", [0, 3])
@pytest.mark.parametrize("build", ["average", "heavy", "child"])
def test_the_fit_of_a_head_takes_in_the_lips(build, specks):
    average, human = make_human(), make_human(build)
    lips = cKDTree(average.mesh.vertices).query(LIPS[::2])[1]
    torn = cKDTree(average.mesh.vertices).query([(0.05, 1.55, -0.1), (0.15, 1.4, 0), (-0.1, 1.3, -0.1)])[1]
    assert settled_shares(human.mesh, specks=torn[:specks])[lips].min() > 0.9


def test_the_fit_of_a_lone_arms_hand_takes_in_all_its_fingers():
    human = make_human(pose="T")
    x, hand = human.mesh.vertices[:, 0], human.parts == "hand L"
    fingers = hand & (x > np.median(x[hand]))
    assert settled_shares(human.mesh, ignored=x < 0.3)[fingers].min() > 0.9


def striped(mesh, height):
    """With a dark band at that height."""
    shade = 0.8 - 0.6 * np.exp(-(((mesh.vertices[:, 2:] - height) / 0.02) ** 2))
    model = Model.of(mesh.vertices, mesh.faces)
    return Model(
        model.vertices, model.corners, model.sizes, (Attribute("Paint", "point", shade * [1, 0.8, 0.7], "colour"),)
    )


@pytest.mark.slow
def test_colours_guide_the_last_fit_only_when_asked():
    a, b, band = striped(BODY, 1.1), striped(BODY, 1.13), abs(BODY.vertices[:, 2] - 1.1) < 0.01
    band &= abs(BODY.vertices[:, 0]) < 0.2
    plain, guided = (topomatch.match(a, b, settings=Settings(colours=on)) for on in (False, True))
    rises = [(x.points_on_b.positions(BODY) - BODY.vertices)[band, 2].mean() for x in (plain, guided)]
    assert rises == pytest.approx([0, 0.03], abs=0.012)


def test_missing_colours_are_named():
    found = topomatch.match(striped(BODY, 1.1), BODY, settings=Settings(colours=True, quality="draft"))
    assert "there are none on mesh B" in found.report["warnings"][0]


@pytest.mark.slow
def test_the_fingers_of_a_fused_half_closed_hand_keep_their_order():
    """Only the tips of some stick out, and those once took all five fingers between them."""
    a, b = topomatch.base_human("game_engine", "man"), topomatch.base_human("game_engine", "heavy")
    closed = close_hands(b, curl=45, gather=0.7)
    fused = decimate(rebuild_skin(closed, 0.007, 0.003), 24_000)
    landings, names = topomatch.match(a, fused).points_on_b.positions(fused), name_fingers(a)
    for finger in ("thumb", "index", "middle", "ring", "pinky"):
        own = np.char.startswith(names, finger)
        assert np.median(cKDTree(closed.vertices[own]).query(landings[own])[0]) < 0.008, finger  # metres
