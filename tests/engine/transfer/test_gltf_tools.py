"""Every tool changes in a glTF only what it has to do with."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import topomatch
from gltf_stage import FACES, assert_shading_fits, assert_stage_is_kept, degrees_between, egg, stage, vertex_normals
from gltf_viewer import Viewer
from shapes import layer
from topomatch import Attribute, Model, load_model, save_model
from topomatch.files.load import triangles
from topomatch.transfer.outfit.bind import bind_pieces

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::topomatch.TopoMatchWarning")]

SCALE = 1.5
OTHER = SCALE * Rotation.from_rotvec([0.3, 0, 0]).apply(egg() * (1.1, 1, 1)) + (0, 0.5, 0)  # B: larger, and nodding


def only_bones(gltf, _):
    del gltf["animations"][1:]


def no_rig(gltf, _):
    del gltf["skins"], gltf["nodes"][5]["skin"], gltf["animations"][0]
    del (attributes := gltf["meshes"][0]["primitives"][0]["attributes"])["JOINTS_0"], attributes["WEIGHTS_0"]
    for node in gltf["nodes"][:4]:
        node["name"] = f"Not {node['name']}"


@pytest.fixture(scope="module")
def found():
    return topomatch.match((egg(), FACES), (OTHER, FACES), settings=topomatch.Settings(quality="draft", aligned=True))


@pytest.fixture
def a(tmp_path):
    return lambda **options: stage(tmp_path / "a.gltf", props=False, **options)


@pytest.fixture
def b(tmp_path):
    return stage(tmp_path / "b.gltf", OTHER, props=False, change=no_rig)


@pytest.fixture
def write(tmp_path):
    def save(model, expected=None):
        with warnings.catch_warnings(record=True, action="always") as said:
            save_model(tmp_path / "out.glb", model)
        words = " ".join(str(each.message) for each in said)
        assert re.search(expected, words) if expected else not words
        return Viewer(tmp_path / "out.glb")

    return save


def assert_is_placed_as(out, model):
    assert out.points("Head")[out.faces("Head").ravel()] == pytest.approx(model.vertices[model.corners], abs=1e-5)


@pytest.mark.parametrize("rest_pose", "AB")
def test_rig(rest_pose, found, a, b, write):
    source = write(load_model(a(change=only_bones)))
    out = write(model := topomatch.rig(a(change=only_bones), b, match=found, rest_pose=rest_pose))
    assert_stage_is_kept(out)
    assert_shading_fits(out)
    assert_is_placed_as(out, model)
    assert out.entry("Armature") == source.entry("Armature") | {"children": [out.find("Hips")]}
    assert np.linalg.norm(out.entry("Neck")["translation"]) == pytest.approx(100 * SCALE, rel=0.1)
    (kind, turns), (_, steps) = (
        out.curves("Neck nod")[each] for each in (("Neck", "rotation"), ("Hips", "translation"))
    )
    assert (kind, turns) == ("CUBICSPLINE", pytest.approx(source.curves("Neck nod")["Neck", "rotation"][1], abs=1e-5))
    assert steps[1] - steps[0] == pytest.approx([50 * SCALE, 0, 0], abs=10)
    if rest_pose == "A":  # so A's own clips fit
        assert out.entry("Hips")["rotation"] == source.entry("Hips")["rotation"]
        assert "rotation" not in out.entry("Neck")


def test_an_animated_armature_travels_to_scale(found, a, b, write):
    def walk(gltf, _):
        del gltf["animations"][:2], gltf["animations"][0]["channels"][1]
        gltf["animations"][0]["name"], gltf["animations"][0]["channels"][0]["target"]["node"] = "Walk", 0

    out = write(topomatch.rig(a(change=walk), b, match=found))
    travel = out.points("Head", "Walk") - out.points("Head")
    assert travel == pytest.approx(np.tile([0, 0, 6 * SCALE], (len(travel), 1)), rel=0.1, abs=1e-4)


def test_transfer_brings_the_animation_of_a_key_and_names_the_variants(found, a, write):
    with pytest.warns(topomatch.TopoMatchWarning, match="of mesh A: the material variants"):
        model = topomatch.transfer_data(found, a())
    out = write(replace(model, objects=np.full(len(model.sizes), "Head")), r"other things than bones \(Scene\)")
    assert out.curves("Squash")["Head", "weights"][1].ravel().tolist() == [0, 1]
    assert "NORMAL" in out.primitives("Head")[0]["targets"][0]


@pytest.mark.parametrize("cut_seams", [False, True])
def test_transfer_of_materials(cut_seams, found, b, write):
    halves = Attribute("material", "face", np.where(egg()[FACES].mean(axis=1)[:, 0] > 0.1, "Left", "Right"))
    source = replace(Model.of(egg(), FACES), attributes=(halves,))
    model = topomatch.transfer_data(found, source, b, cut_seams=cut_seams)
    assert layer(model, "squash") == pytest.approx(model.vertices * (0, 0, -0.4), abs=1e-5)
    out = write(model, r"KHR_animation_pointer")
    assert {out.json["materials"][each["material"]]["name"] for each in out.primitives("Head")} == {"Left", "Right"}
    assert_stage_is_kept(out)


def test_wrap(found, a, b, write):
    out = write(model := topomatch.wrap(found, a(), b))
    assert_stage_is_kept(out)
    assert_shading_fits(out)
    assert_is_placed_as(out, model)
    assert out.world(out.find("Neck"))[:3, 3] == pytest.approx(model.skeleton.heads[1])
    assert out.entry("Armature")["scale"] == [0.01] * 3


def test_bake_wrap(found, a, b, write):
    out = write(topomatch.bake_wrap(found, a(), b, size=32), r"KHR_animation_pointer")
    assert out.json["materials"][out.primitives("Head")[0]["material"]]["name"] == "Baked 1001"
    assert_stage_is_kept(out)
    assert_shading_fits(out)


def test_clean(a, write):
    def puncture(gltf, file):
        gltf["meshes"][0]["primitives"][0]["indices"] = file.array(FACES[4:].ravel(), "u2")

    path = a(change=puncture)
    model = topomatch.clean(topomatch.match((OTHER, FACES), path, quality="draft"), path)[0]
    assert (triangles(model).valence == 2).all()
    out = write(model)
    assert_stage_is_kept(out)
    assert_shading_fits(out)
    assert_is_placed_as(out, model)


def test_pieces_and_fit(found, a, tmp_path, write):
    body, mask = (
        load_model(a(change=only_bones)),
        stage(tmp_path / "mask.gltf", 1.02 * egg(), props=False, change=no_rig),
    )
    rigged = topomatch.rig(body, (OTHER, FACES), match=found, rest_pose="B")
    for model in (bind_pieces(body, load_model(mask), 4), topomatch.fit_pieces(found, mask, body, rigged)):
        out = write(model)
        assert_stage_is_kept(out)
        assert_shading_fits(out, within=6)
        assert_is_placed_as(out, model)
        assert ("Neck", "rotation") in out.curves("Neck nod")


def test_pieces_keep_their_rig_on_a_body_that_has_only_keys(a):
    pieces = load_model(a())
    body = replace(Model.of(egg(), FACES), attributes=tuple(pieces.with_role("offset")))
    model = bind_pieces(body, pieces, 4)
    assert (model.skeleton, model.with_role("weight")) == (pieces.skeleton, pieces.with_role("weight"))


def test_hard_edges_stay_hard_through_every_tool(found, a):
    def faceted(points):
        model = Model.of(points, FACES)
        return replace(model, corner_normals=np.repeat(triangles(model).face_normals, 3, axis=0))

    halves = Attribute("material", "face", np.where(egg()[FACES].mean(axis=1)[:, 0] > 0.1, "Left", "Right"))
    for model in (
        topomatch.wrap(found, faceted(egg())),
        topomatch.rig(a(), faceted(OTHER), match=found),
        topomatch.clean(found, faceted(OTHER))[0],
        topomatch.fit_pieces(found, faceted(1.02 * egg())),
        topomatch.transfer_data(found, replace(faceted(egg()), attributes=(halves,)), faceted(OTHER), cut_seams=True),
    ):
        mesh = triangles(model)
        normals = model.normals_at_corners()[model.triangle_corners()[:, 0]]
        smooth = vertex_normals(mesh.vertices, mesh.faces)[mesh.faces[:, 0]]
        assert np.median(degrees_between(normals, mesh.face_normals)) < np.median(degrees_between(normals, smooth)) / 3
