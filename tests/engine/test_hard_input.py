"""Partial, dense, masked and ambiguous input, from end to end."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import topomatch
from shapes import errors, from_trimesh, joined, sheet, sphere, torus
from topomatch import Settings
from topomatch.compute.pair import Pair
from topomatch.direct.problems.cropped.detect import detect_overlap
from topomatch.evaluate.example import STRIDING, pose_figure
from topomatch.mesh.core import Mesh
from topomatch.mesh.repair import prepare
from topomatch.mesh.resample import decimate_evenly, split_edges
from topomatch.mesh.volume import rebuild_skin

pytestmark = pytest.mark.slow

REST, POSED = pose_figure({}), pose_figure(STRIDING)


X, Y, Z = REST.face_centres.T
FACE = (Z > 1.55) & (Z < 1.74) & (-0.02 + 0.008 * np.sin(150 * Z) > Y)  # with a ragged border
BUST = (Z > 1.3) & (abs(X) < 0.2)


@pytest.mark.parametrize(
    "present", [(X < 0) | (Z > 0.55), Z > 0.95, Z > 1.52], ids=["one leg less", "upper body", "head"]
)
def test_what_is_missing_gets_low_confidence_and_is_not_dragged_along(present):
    partial, kept = POSED.part(present)
    found = topomatch.match(REST, partial)
    missing = ~np.isin(np.arange(len(REST.vertices)), kept)
    assert errors(REST, found.b_to_a, kept).mean() < 2
    assert np.quantile(found.confidence_a[missing], 0.9) < 0.3 < 0.6 < np.median(found.confidence_a[kept])
    assert found.template_on_b.area == pytest.approx(partial.area, rel=0.2)


def test_two_busts():
    (a, from_a), (b, from_b) = (mesh.part(BUST) for mesh in (REST, POSED))
    assert errors(REST, from_b[topomatch.match(a, b).a_to_b], from_a, step=1).mean() < 1.5


@pytest.mark.parametrize(
    ("whole", "present", "side"),
    [(Z > -1, FACE, 0), (BUST, FACE, 1), (BUST, Z > 1.52, 0)],
    ids=["face on a body", "face on a bust", "head on a bust"],
)
def test_a_rigid_part_is_found_in_any_orientation_and_size(whole, present, side):
    (whole, from_whole), (part, from_part) = REST.part(whole), POSED.part(present)
    part = part.with_vertices(Rotation.from_rotvec([2, 1, -1]).apply(part.vertices) * 37 + 100)
    found = topomatch.match(*Pair(whole, part).seen_from(side))
    to_whole, confidence = (found.a_to_b, found.confidence_b) if side else (found.b_to_a, found.confidence_a)
    assert errors(REST, from_whole[to_whole], from_part, step=1).mean() < 0.5
    assert confidence[cdist(whole.vertices, REST.vertices[from_part]).min(axis=1) > 0.025].max() == 0
    assert (confidence[np.isin(from_whole, from_part)] > 0).mean() > 0.85


def test_a_part_that_fits_in_many_places_is_warned_of_until_a_pin_decides():
    box = from_trimesh(trimesh.creation.box([2, 2, 2]).subdivide().subdivide().subdivide().subdivide())
    corner, kept = box.part(box.face_centres.sum(axis=1) > 1.5)
    surfaces = Pair(prepare(box), prepare(corner))
    assert "another part may fit" in detect_overlap(surfaces, Pair(*np.empty((2, 0, 3))), Settings()).warnings[0].text
    ends = corner.vertices.argmin(axis=0)
    pinned = detect_overlap(surfaces, Pair(*[corner.vertices[ends]] * 2), Settings())
    masked = pinned.surfaces.a
    assert pinned.warnings == []
    assert masked.ignored[kept].mean() < 0.2 < 0.7 < masked.ignored.mean()


def test_a_floor_is_masked_out():
    floor = sheet(40)
    stage = joined(POSED, floor.with_vertices(floor.vertices * 4 - [2, 2, 0]))
    ignored = np.arange(len(POSED.vertices), len(stage.vertices))
    found = topomatch.match(REST, stage, ignore_b=ignored, quality="draft")
    assert errors(POSED, found.a_to_b, np.arange(len(REST.vertices))).mean() < 2
    assert found.confidence_b[ignored].max() == 0


def test_a_dense_mesh_maps_without_stair_steps():
    dense, _ = split_edges(POSED, np.ones(len(POSED.edges), bool))
    dense, _ = split_edges(dense, np.ones(len(dense.edges), bool))
    found = topomatch.match(REST, dense, quality="draft")
    assert "faces of the proxy" in found.report["repairs"]["b"]
    stretch = dense.with_vertices(found.points_on_a.positions(REST)).edge_lengths / dense.edge_lengths
    assert ((stretch > 0.4) & (stretch < 2)).mean() > 0.97


def test_loose_parts_follow_their_surface():
    small, nose = sphere(1), REST.vertices[:, 1].clip(max=0) * (REST.vertices[:, 2] > 1.6)
    eyed = joined(REST, small.with_vertices(small.vertices * 0.01 + REST.vertices[nose.argmin()] + [0, 0.03, 0]))
    found = topomatch.match(eyed, POSED, quality="draft")
    assert POSED.vertices[found.a_to_b[len(REST.vertices) :]].mean(axis=0) == pytest.approx(
        POSED.vertices[nose.argmin()], abs=0.05
    )


def test_warnings(matched):
    assert matched.report["warnings"] == []
    assert "same kind of thing" in topomatch.match(REST, torus(), quality="draft").report["warnings"][0]


def test_a_symmetric_shape_is_called_ambiguous_until_orientation_or_pins_decide():
    box = from_trimesh(trimesh.creation.box([1, 2, 4]).subdivide().subdivide())
    turned = box.vertices * [-1, 1, -1]
    assert "may be flipped" in topomatch.match(box, decimate_evenly(rebuild_skin(box, 0.1), 5000)).report["warnings"][0]
    aligned = topomatch.match(box, box.with_vertices(turned), settings=Settings(aligned=True))
    assert turned[aligned.a_to_b] == pytest.approx(box.vertices, abs=0.3)
    pinned = topomatch.match(box, box.with_vertices(turned), pins=[(0, 0), (5, 5)])
    assert (pinned.a_to_b == np.arange(len(turned))).mean() > 0.9


@pytest.mark.parametrize(
    "mesh", [Mesh(np.eye(3), np.array([[0, 1, 2]])), sphere(0), sheet(2)], ids=["triangle", "icosahedron", "quad"]
)
def test_the_coarsest_meshes_map_corner_to_corner(mesh):
    found = topomatch.match(mesh, mesh, settings=Settings(aligned=True, quality="draft"))
    assert found.a_to_b.tolist() == list(range(len(mesh.vertices)))
