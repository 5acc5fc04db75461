"""The built-in human. Its data is downloaded once, at the first test."""

import numpy as np
import pytest
import trimesh

import topomatch
from shapes import layer, torus
from topomatch import TopoMatchError, base_human
from topomatch.cli import main
from topomatch.compute.arrays import norm
from topomatch.files.load import triangles
from topomatch.human import package
from topomatch.human.makehuman import base_mesh
from training.beasts import random_beast
from training.shapes import Dice


def bone(model, name):
    return model.skeleton.frames[model.skeleton.names.index(name)]


@pytest.mark.parametrize(
    ("rig", "hand"), [("mixamo", "mixamorig:LeftHand"), ("game_engine", "hand_l"), ("rigify", "DEF-hand.L")]
)
def test_it_has_quads_face_shapes_and_a_rig_with_whole_weights(rig, hand):
    human = base_human(rig)
    assert set(human.sizes) == {4}
    assert len(human.with_role("offset")) == 52
    assert human.vertices[:, 1].min() == pytest.approx(0)
    assert human.vertices[:, 1].max() == pytest.approx(1.66, abs=0.02)
    assert sum(each.values for each in human.with_role("weight")) == pytest.approx(1, abs=1e-5)
    assert {each.name for each in human.with_role("weight")} <= set(human.skeleton.names)
    wrist = bone(human, hand)[:3, 3]
    assert wrist[0] > 0.4
    assert norm(np.average(human.vertices, axis=0, weights=layer(human, hand)) - wrist) < 0.07


def test_the_mixamo_rig_rests_in_a_t_pose_with_mixamos_axes():
    human = base_human("mixamo")
    for name in ("Arm", "ForeArm", "Hand", "HandIndex1"):
        assert (
            pytest.approx(np.array([[1, 0, 0], [0, -1, 0]]), abs=0.25)
            == bone(human, f"mixamorig:Left{name}")[:3, 1:3].T
        )
    assert pytest.approx(np.array([[0, -1, 0], [0, 0, 1]]), abs=0.15) == bone(human, "mixamorig:LeftUpLeg")[:3, 1:3].T


@pytest.mark.parametrize("build", ["average", "toddler"])
def test_eyes_turn_in_place_behind_their_lids_and_the_lower_teeth_follow_the_jaw(build):
    human = base_human(None, build)
    names, quads = layer(human, "material"), human.corners.reshape(-1, 4)
    eye, teeth = (np.unique(quads[np.isin(names, each)]) for each in (("Sclera", "Iris", "Pupil"), "Teeth"))
    eye = eye[human.vertices[eye, 0] > 0]
    centre, turned = (
        np.quantile(human.vertices[eye], (0, 1), axis=0).mean(axis=0),
        (human.vertices + layer(human, "eyeLookUpLeft"))[eye],
    )
    assert norm(layer(human, "eyeLookUpLeft")).max() > 0.002
    assert np.ptp(norm(turned - centre)) < 0.05 * norm(turned - centre).mean()
    assert (layer(human, "jawOpen")[teeth, 1] < -0.002).mean() == 0.5


def test_the_head_alone_has_the_same_face_and_no_rig():
    whole, head = base_human(None), base_human(head=True)
    assert head.skeleton is None
    assert 0.25 < np.ptp(head.vertices[:, 1]) < 0.35
    assert norm(layer(head, "jawOpen")).max() == norm(layer(whole, "jawOpen")).max()


def test_an_unknown_build_is_refused():
    with pytest.raises(TopoMatchError, match=r"no build 'giant'\. Use average"):
        base_human(build="giant")


def test_without_data_and_network_the_message_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with pytest.raises(TopoMatchError, match=rf"could not be downloaded.*Or put {package.WHEEL}"):
        package.wheel(tmp_path)
    assert not any(tmp_path.iterdir())
    (tmp_path / package.WHEEL).write_bytes(b"PK")
    with pytest.raises(TopoMatchError, match="is damaged"):
        package.wheel(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("build", ["heavy", "toddler"])
def test_one_mesh_of_any_build_is_rigged_from_the_average_human(build, tmp_path):
    truth = base_human("game_engine", build)
    skin = triangles(truth).part(triangles(truth).faces[:, 0] < len(base_mesh().vertices_of("body")))[0]
    topomatch.save_model(tmp_path / "b.glb", topomatch.Model.of(3 * skin.vertices, skin.faces))
    options = ["--quality=draft", f"--match-out={tmp_path / 'found'}", f"--out={tmp_path / 'rigged.glb'}"]
    assert main(["human", "rig", str(tmp_path / "b.glb"), *options]) == 0
    rigged, straight = topomatch.load_model(tmp_path / "rigged.glb"), base_human("mixamo", build)
    assert topomatch.Match.load(tmp_path / "found").report["human"] == "average"
    heads = [
        bone(each, "mixamorig:LeftHand")[:3, 3] - bone(each, "mixamorig:Hips")[:3, 3] for each in (rigged, straight)
    ]
    assert norm(heads[0] / 3 - heads[1]) < 0.03 * np.ptp(truth.vertices[:, 1])


@pytest.mark.slow
def test_a_head_gets_the_head_alone_and_other_things_are_told_that_they_are_no_person():
    head, draft = triangles(base_human(None, "man", head=True)), topomatch.Settings(quality="draft")
    human, found = topomatch.match_human((head.vertices, head.faces), settings=draft)
    assert (found.report["human"], len(human.vertices)) == ("head", len(head.vertices))
    for thing in (torus(), random_beast(Dice([1, 3]))):
        with pytest.raises(
            TopoMatchError, match=r"does not look like a person.*Select a rigged mesh of its own kind as A"
        ):
            topomatch.match_human(thing, settings=draft)
    ring = topomatch.match_human(torus(), settings=topomatch.Settings(quality="draft", vision=False))[1]
    assert "fits mesh B poorly" in ring.report["warnings"][-1]
    box = trimesh.creation.box().subdivide_to_size(0.1)
    with pytest.raises(TopoMatchError, match="does not look like a person"):
        topomatch.match_human((box.vertices, box.faces), settings=draft)
