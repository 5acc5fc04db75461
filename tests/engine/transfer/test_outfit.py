"""Fit Pieces, from the example figure at rest to the same in mid-stride, at twice the size and elsewhere."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import pdist

import topomatch
from shapes import ball, from_trimesh, joined, layer
from topomatch import Attribute, Model, TopoMatchError, TopoMatchWarning, load_model, save_model
from topomatch.cli import main
from topomatch.evaluate.example import BONES, STRIDING, _figure, pose_figure
from topomatch.mesh.volume import signed_distances
from topomatch.transfer.outfit.bind import DENSE
from topomatch.transfer.outfit.fit import fit_pieces

pytestmark = pytest.mark.slow

REST, WEIGHTS = _figure()
B = pose_figure(STRIDING).with_vertices(2 * pose_figure(STRIDING).vertices + [5, 1, 0])
TRUNK = (abs(REST.face_centres[:, 2] - 1.25) < 0.22) & (abs(REST.face_centres[:, 0]) < 0.45)


@pytest.fixture(scope="module")
def found():
    return topomatch.match(REST, B)


def shell(body, gap):
    return body.with_vertices(body.vertices + gap * body.normals).part(TRUNK)[0]


def outfit(**pieces):
    whole = joined(*pieces.values())
    names = np.repeat(list(pieces), [len(piece.faces) for piece in pieces.values()])
    return replace(Model.of(whole.vertices, whole.faces), objects=names)


def fitted(found, **pieces):
    """Without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", TopoMatchWarning)
        points = fit_pieces(found, outfit(**pieces)).vertices
    ends = np.cumsum([len(piece.vertices) for piece in pieces.values()])
    return [piece.with_vertices(own) for piece, own in zip(pieces.values(), np.split(points, ends), strict=False)]


def test_layers_keep_their_place_and_distance_and_a_button_its_shape(found):
    chest = np.linalg.norm(REST.vertices - [0.05, -0.2, 1.3], axis=1).argmin()
    button = ball(0.008, REST.vertices[chest] + 0.02 * REST.normals[chest], 1)
    shirt, coat, moved = fitted(found, shirt=shell(REST, 0.004), coat=shell(REST, 0.01), button=button)
    assert np.linalg.norm(coat.vertices - shell(B, 0.02).vertices, axis=1).mean() < 0.02
    inner, outer = (signed_distances(B, piece.vertices) for piece in (shirt, coat))
    assert np.median(inner) == pytest.approx(0.008, abs=0.002)
    assert np.median(outer - inner) == pytest.approx(0.012, abs=0.002)
    assert ((inner > 0) & (outer > inner)).mean() > 0.99
    growth = pdist(moved.vertices) / pdist(button.vertices)
    assert np.ptp(growth) < 1e-6
    assert growth[0] == pytest.approx(2, abs=0.2)
    assert np.linalg.norm(moved.centre - B.vertices[chest] - 0.04 * B.normals[chest]) < 0.025


def test_a_skirt_does_not_split_and_no_leg_comes_through(found):
    tube = trimesh.creation.cylinder(0.24, 0.4, sections=48).subdivide().subdivide().subdivide()
    skirt = from_trimesh(tube).part(abs(tube.face_normals[:, 2]) < 0.5)[0]
    skirt = skirt.with_vertices(skirt.vertices * [1, 0.65, 1] + [0, 0, 0.75])
    lunging = pose_figure({"left thigh": (-55, 0, 0), "right thigh": (25, 0, 0)})
    moved = skirt.with_vertices(fit_pieces(found, skirt, target=lunging).vertices)
    assert (moved.edge_lengths / skirt.edge_lengths).max() < 2.5
    assert signed_distances(lunging, moved.vertices).min() > 0


def test_a_shoe_and_a_staff_stay_straight(found):
    foot = REST.vertices[(REST.vertices[:, 2] < 0.06) & (REST.vertices[:, 0] > 0)]
    box = trimesh.creation.box(bounds=[foot.min(axis=0) - 0.008, foot.max(axis=0) + 0.008])
    shoe = from_trimesh(box.subdivide().subdivide().subdivide())
    staff = from_trimesh(trimesh.creation.cylinder(0.01, 1.2, sections=6).subdivide().subdivide().subdivide())
    staff = staff.with_vertices(staff.vertices + REST.vertices[REST.vertices[:, 0].argmax()])
    on_foot, in_hand = fitted(found, shoe=shoe, staff=staff)
    sole = on_foot.vertices[shoe.vertices[:, 2] < shoe.vertices[:, 2].min() + 1e-6]
    assert np.sqrt(np.linalg.eigvalsh(np.cov(sole.T))[0]) < 0.002
    assert np.ptp(in_hand.edge_lengths / staff.edge_lengths) < 1e-5


def test_pieces_keep_their_keys_and_take_the_weights_of_a_target_that_was_posed_since(found):
    shirt, rows = REST.with_vertices(REST.vertices + 0.005 * REST.normals).part(TRUNK)
    puff = Attribute("puff", "point", 0.01 * REST.normals[rows], "offset")
    given = replace(outfit(shirt=shirt), attributes=(puff, Attribute("old", "point", np.ones(len(rows)), "weight")))
    assert np.abs(layer(fit_pieces(found, given), "puff") - 0.02 * B.normals[rows]).mean() < 0.002
    weights = tuple(Attribute(name, "point", own, "weight") for name, own in zip(BONES, WEIGHTS.T, strict=True))
    result = fit_pieces(found, given, target=replace(Model.of(REST.vertices, REST.faces), attributes=weights))
    assert np.linalg.norm(result.vertices - shirt.vertices, axis=1).mean() < 0.01
    assert [each.name for each in result.with_role("weight")] == list(BONES)
    assert np.abs(np.column_stack([layer(result, name) for name in BONES]) - WEIGHTS[rows]).sum(axis=1).mean() < 0.15


def test_a_lone_stud_and_a_dense_inside_out_shirt_with_a_loose_vertex(found):
    weights = tuple(Attribute(name, "point", own, "weight") for name, own in zip(BONES, WEIGHTS.T, strict=True))
    target, top = replace(Model.of(B.vertices, B.faces), attributes=weights), REST.vertices[:, 2].argmax()
    stud = fit_pieces(found, ball(1e-4, REST.vertices[top] + [0, 0, 0.004], 1), target=target)
    assert np.linalg.norm(stud.vertices - B.vertices[top], axis=1).max() < 0.03
    assert layer(stud, "head") == pytest.approx(1, abs=1e-3)

    shirt, rows = REST.with_vertices(REST.vertices + 0.005 * REST.normals).part(TRUNK)
    points, faces = shirt.vertices, shirt.faces
    while len(points) <= DENSE:
        points, faces = trimesh.remesh.subdivide(points, faces)
    result = fit_pieces(found, (np.r_[points, [[0, -0.2, 1.3]]], faces[:, ::-1]), target=target)
    assert np.median(signed_distances(B, result.vertices[: len(rows)])) == pytest.approx(0.01, abs=0.002)
    given = np.column_stack([layer(result, name) for name in BONES])
    assert np.abs(given[: len(rows)] - WEIGHTS[rows]).sum(axis=1).mean() < 0.15


def test_what_may_be_wrong_is_named(found):
    shirt = shell(REST, 0.005)
    with pytest.warns(TopoMatchWarning, match="“hat” does not lie on mesh A"):
        fit_pieces(found, outfit(shirt=shirt, hat=ball(0.1, [0, 0, 2.3], 1)))
    with pytest.warns(TopoMatchWarning, match="“shirt” has no body beneath it"):
        fit_pieces(found, outfit(shirt=shell(REST, 0)))
    with pytest.warns(TopoMatchWarning, match="“shirt” lies over a doubtful part"):
        fit_pieces(replace(found, confidence_a=np.where(REST.vertices[:, 0] > 0, 1 / 3, 1)), outfit(shirt=shirt))
    with pytest.raises(TopoMatchError, match="mirrored since the match"):
        fit_pieces(found, shirt, target=B.with_vertices(B.vertices * [-1, 1, 1]))


def test_the_command_keeps_objects_and_uvs(found, tmp_path):
    found.reversed().save(tmp_path)
    given = outfit(shirt=shell(REST, 0.004), coat=shell(REST, 0.01))
    given = replace(given, attributes=(Attribute("UVMap", "corner", given.vertices[given.corners, ::2], "uv"),))
    save_model(tmp_path / "a.obj", given)
    assert (
        main(["fit", str(tmp_path), "--reverse", f"--pieces={tmp_path / 'a.obj'}", f"--out={tmp_path / 'b.obj'}"]) == 0
    )
    result = load_model(tmp_path / "b.obj")
    assert np.array_equal(result.objects, given.objects)
    assert layer(result, "UVMap") == pytest.approx(layer(given, "UVMap"), abs=1e-5)
    assert np.median(signed_distances(B, result.vertices)) == pytest.approx(0.014, abs=0.006)
