"""Props, cloth and bases in a rig and on a wrap: on a guard who is one skin with them, and on one who is in pieces."""

import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import trimesh

import topomatch
from benchmarks.baseline.rigs import pose_bones, skin
from benchmarks.props import score_props
from figures import make_human
from shapes import dressed, from_trimesh, layer
from topomatch import Attribute, TopoMatchError
from topomatch.cli import main
from topomatch.compute.arrays import norm
from topomatch.files.load import triangles
from topomatch.files.material import Material
from topomatch.mesh.closest import closest_points
from topomatch.mesh.manifold import weld_seams
from topomatch.transfer.api import make_rigger
from topomatch.transfer.rigged import Rigging

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::topomatch.TopoMatchWarning")]
QUICK = topomatch.Settings(quality="draft", fine=False)
PARTS = np.array(["", "RightHand", "LeftHand", "cape", "base"])  # as the benchmark names them


@cache
def in_pieces():
    """The guard, and the part that each of his vertices is in."""
    base = trimesh.creation.cylinder(0.45, segment=[(0, -0.1, 0.05), (0, 0.008, 0.05)])
    steps = [make_human("man", "A").remesh()]
    for kind in ("staff", "shield", "thick cape"):
        steps.append(steps[-1].wear(kind))
    steps.append(steps[-1].attach(from_trimesh(base), "foot L"))
    return steps[-1], np.repeat(PARTS, np.diff([0, *(len(x.sources) for x in steps)]))


def part_at(points):
    figure, parts = in_pieces()
    return parts[closest_points(figure.mesh, points).nearest_vertices(figure.mesh)]


@pytest.fixture(scope="module")
def guard():
    """The human, the fused guard with a UV island for each part, and their match."""
    mesh = in_pieces()[0].fuse().mesh
    islands = np.repeat((part_at(mesh.face_centres)[:, None] == PARTS).argmax(axis=1), 3)
    uvs = Attribute("UVMap", "corner", np.c_[islands + 0.5, mesh.vertices[mesh.faces.ravel(), 1] / 2], "uv")
    paint = Attribute("material", "face", np.full(len(mesh.faces), "Paint"))
    model = dressed(mesh, uvs, paint, materials=(Material("Paint"),))
    human, found = topomatch.match_human(model, settings=QUICK)
    return human, model, found


@pytest.fixture(scope="module")
def rigger(guard):
    return make_rigger(*guard, cut=True)


def score(model):
    """At its own vertices, but for the glue."""
    (figure, parts), points = in_pieces(), skin(model, model.skeleton.other_pose).vertices
    nearest = closest_points(figure.mesh, points).nearest_vertices(figure.mesh)
    legs = np.char.startswith(figure.parts, "leg") & (parts == "")
    clear = ((figure.offsets > 0.04) & (parts != "base") | legs)[nearest] & points.any(axis=1)
    return score_props(
        model, {"probes": points[clear], "parts": np.where(legs, "leg", parts)[nearest[clear]]}, np.eye(3)
    )


def faces_of(model, part):
    return np.flatnonzero(part_at(triangles(model).face_centres) == part).tolist()


def test_props_are_straight_on_bones_of_their_own_and_the_cape_keeps_off_the_arms(rigger):
    model = rigger.rig(Rigging()).model
    bones, figures = model.skeleton, score(model)
    added = {name: bones.names[parent] for name, parent in zip(bones.names[52:], bones.parents[52:], strict=True)}
    assert added == {f"mixamorig:{hand}_prop": f"mixamorig:{hand}" for hand in PARTS[1:3]}
    assert norm(bones.tails - bones.heads)[52:].max() < 0.2 * np.ptp(model.vertices[:, 1])
    assert (figures["props"], figures["straight"]) == (2, 2)
    assert max(figures["bend"], figures["torn"], figures["cape on arms"], figures["legs through"]) < 0.5
    assert not layer(model, "mixamorig:RightHandIndex2").any()


def test_every_side_of_a_cut_is_closed_and_has_its_own_parts_texture(guard, rigger):
    rigged, count = rigger.rig(Rigging("B")), len(guard[1].sizes)
    mesh = weld_seams(triangles(rigged.model))[0]
    assert len(np.unique(mesh.pieces)) >= 4
    assert (mesh.valence == 2).all()
    islands, kinds = layer(rigged.model, "UVMap")[3 * count :, 0].astype(int), np.repeat(rigged.parts.kinds[count:], 3)
    assert np.mean(PARTS[islands[kinds == 2]] == "base") > 0.7 > 0.2 > np.mean(PARTS[islands[kinds == 0]] == "base")


def test_the_base_is_an_object_with_no_rig(rigger, tmp_path):
    topomatch.save_model(tmp_path / "out.glb", rigger.rig(Rigging("B")).model)
    model = topomatch.load_model(tmp_path / "out.glb")
    base = np.isin(np.arange(len(model.vertices)), model.corners[np.repeat(model.objects == "Figure base", 3)])
    assert model.vertices[base, 1].max() < 0.04 > -0.03 < model.vertices[~base, 1].min()
    assert sum(each.values for each in model.with_role("weight")) == pytest.approx(1.0 * ~base, abs=1e-3)


def test_without_cuts_the_faces_stay(guard):
    model = topomatch.rig(*guard[:2], match=guard[2], cut=False)
    assert np.array_equal(model.corners, guard[1].corners)
    assert score(model)["straight"] == 2


def test_spring_bones_swing_the_cape_alone_and_leave_the_legs_room(rigger):
    model = rigger.rig(Rigging(spring_bones=True)).model
    names = [name.removeprefix("mixamorig:") for name in model.skeleton.names[54:]]
    assert names[0] == "Spring_Cloth1_1"
    assert 1 < sum(x.endswith("_end") for x in names) <= len(names) / 3
    weights = np.array([each.values for each in model.with_role("weight")])
    assert np.count_nonzero(weights, axis=0).max() <= 4
    assert max(score(model)[name] for name in ("torn", "legs through")) < 0.5
    rest = skin(model, pose_bones(model.skeleton, {}))
    swung = skin(model, pose_bones(model.skeleton, dict.fromkeys(names, (15, 0, 0))))
    moved = norm(swung.vertices - rest.vertices) > 0.01
    assert np.mean(part_at(skin(model, model.skeleton.other_pose).vertices[moved]) == "cape") > 0.98
    assert norm(swung.vertices - rest.vertices).max() > 0.1
    assert np.quantile(swung.longest_sides / rest.longest_sides, 0.999) < 1.6


def test_the_last_mark_has_the_last_word(guard, rigger):
    shield, cape = (faces_of(guard[1], part) for part in ("LeftHand", "cape"))
    marks = [{"kind": "cloth", "faces": shield}, {"kind": "prop", "bone": "LeftForeArm", "faces": shield}]
    rigged = rigger.rig(Rigging("B", kinds=[*marks, {"kind": "body", "faces": cape}]))
    found = {(x["kind"], x["bone"]): x["faces"] for x in rigged.describe_kinds()}
    assert set(shield) <= set(found["prop", "mixamorig:LeftForeArm"])
    assert not rigged.sorting.kinds[cape].any()
    corners = rigged.model.corners.reshape(-1, 3)[shield]
    assert layer(rigged.model, "mixamorig:LeftForeArm_prop")[corners] == pytest.approx(1)


def test_a_bone_that_is_named_for_a_part_of_the_cape_leaves_the_rest_alone(guard, rigger):
    cape = np.array(faces_of(guard[1], "cape"))
    left = triangles(guard[1]).face_centres[cape, 0] > 0
    rigged = rigger.rig(Rigging("B", kinds=[{"kind": "cloth", "bone": "LeftArm", "faces": cape[left].tolist()}]))
    on_arm = rigged.sorting.carriers[cape] == rigged.model.skeleton.names.index("mixamorig:LeftArm")
    assert np.array_equal(on_arm, left)


def test_a_staff_that_leans_on_the_shield_is_cut_from_it():
    figure = make_human("man", "A").remesh().wear("shield")
    left, right = (figure.mesh.vertices[figure.parts == f"hand {side}"].mean(axis=0) for side in "LR")
    bend, rim = np.array([0, right[1] + 0.05, 0.5]), left + np.array([-0.17, 0.1, 0.04])
    for ends in ((right, bend), (bend, rim)):
        figure = figure.attach(from_trimesh(trimesh.creation.cylinder(0.02, segment=ends)), "hand R")
    fused = figure.fuse()
    human, found = topomatch.match_human(fused.mesh, settings=QUICK)
    model = topomatch.rig(human, fused.mesh, match=found, rest_pose="B")
    for side, place in ("Right", bend), ("Left", left + np.array([0.15, -0.1, 0.04])):
        assert layer(model, f"mixamorig:{side}Hand_prop")[norm(model.vertices - place).argmin()] == pytest.approx(1)


@pytest.mark.parametrize(
    ("kinds", "said"),
    [
        ([{"kind": "sword", "faces": [1]}], "no kind 'sword'"),
        ([{"kind": "prop", "faces": [10**6]}], "faces that the mesh lacks"),
        ([{"kind": "prop", "faces": [[1], 2.5]}], "whole numbers"),
        ([{"kind": "prop", "faces": [1], "bone": "Paw"}], "No bone “Paw”"),
        ([{"kind": "prop", "objects": ["Sword"]}], "no object “Sword”"),
        ([{"kind": "prop"}], "has no faces"),
        ({"kind": "prop"}, "cannot be understood"),
        (__file__, "is not JSON"),
    ],
)
def test_bad_marks_are_refused(rigger, kinds, said):
    with pytest.raises(TopoMatchError, match=said):
        rigger.rig(Rigging(kinds=kinds))


def test_the_command_writes_kinds_that_it_reads_again(guard, tmp_path, capsys):
    a, b, found, again = (tmp_path / x for x in ("a.npz", "b.npz", "found.json", "again.json"))
    topomatch.save_model(a, guard[0])
    topomatch.save_model(b, guard[1])
    guard[2].save(tmp_path / "match")
    command = ["rig", str(a), str(b), f"--match={tmp_path / 'match'}", f"--out={tmp_path / 'out.glb'}"]
    assert main([*command, f"--kinds-out={found}"]) == 0
    assert "a prop on RightHand" in "".join(capsys.readouterr())
    found.write_text(found.read_text().replace("mixamorig:LeftHand", "mixamorig:LeftForeArm"))
    assert main([*command, f"--kinds={found}", f"--kinds-out={again}", "--spring-bones"]) == 0
    assert sorted(json.loads(again.read_text()), key=str) == sorted(json.loads(found.read_text()), key=str)
    assert main([*command, f"--kinds-out={again}", f"--joints-out={again}"]) == 1


@pytest.mark.parametrize("rigged", [True, False])
def test_a_wrap_keeps_the_extras_as_objects(guard, rigged, tmp_path):
    human, target, found = guard
    human = human if rigged else replace(human, skeleton=None, attributes=tuple(human.with_role("uv")))
    wrap, count = topomatch.wrap(found, human, target, keep_extras=True), len(human.vertices)
    assert np.array_equal(wrap.corners[: len(human.corners)], human.corners)
    assert np.mean(part_at(wrap.vertices[:count]) == "") > 0.9
    assert {"prop", "prop.001", "cloth"} <= {name.rpartition(" ")[2] for name in wrap.objects}
    topomatch.save_model(tmp_path / "out.glb", wrap)
    model = topomatch.load_model(tmp_path / "out.glb")
    assert set(layer(model, "material")[np.char.endswith(model.objects, "cloth")]) == {"Paint"}
    if rigged:
        staff = count + np.flatnonzero(part_at(wrap.vertices[count:]) == "RightHand")
        assert layer(wrap, "mixamorig:RightHand_prop")[staff].mean() > 0.98
        assert "mixamorig:RightHand_prop" in model.skeleton.names
    with pytest.raises(TopoMatchError, match="only if it keeps the extras"):
        topomatch.wrap(found, human, target, kinds=[{"kind": "prop", "faces": [1]}])


def test_masked_pieces_are_whole_and_get_their_kinds_and_a_masked_patch_of_skin_stays_skin():
    figure, parts = in_pieces()
    patch = norm(figure.mesh.vertices - (0, 1.15, 0.12)) < 0.08
    human, found = topomatch.match_human(figure.mesh, ignore=(parts != "") | patch, settings=QUICK)
    with warnings.catch_warnings(action="error"):
        rigged = make_rigger(human, figure.mesh, found, cut=True).rig(Rigging())
    assert np.array_equal(rigged.model.corners, figure.mesh.faces.ravel())
    for hand in PARTS[1:3]:
        assert layer(rigged.model, f"mixamorig:{hand}_prop") == pytest.approx(1.0 * (parts == hand))
    kinds = {part: set(rigged.sorting.kinds[parts[figure.mesh.faces[:, 0]] == part]) for part in ("", "cape", "base")}
    assert kinds == {"": {0}, "cape": {3}, "base": {2}}


def test_a_marked_prop_that_was_taken_for_a_limb_gives_the_limb_back():
    figure = make_human("man", "hands on hips").remesh()
    arm = make_human("man", "T").mesh
    arm = arm.part(arm.face_centres[:, 0] > 0.2)[0]
    mesh = figure.attach(arm.with_vertices(arm.vertices + np.array([0, 0.1, 0])), "torso").mesh
    human, false = topomatch.base_human(), np.arange(len(figure.sources), len(mesh.vertices))
    pins = [(human.vertices[:, 0].argmax(), mesh.vertices[:, 0].argmax())]
    found = topomatch.match(human, mesh, pins=pins, settings=replace(QUICK, vision=False))
    found.report["pins"] = {}
    assert np.isin(found.a_to_b[layer(human, "mixamorig:LeftHand") > 0.5], false).mean() > 0.5
    marks = [{"kind": "prop", "bone": "Spine2", "vertices": false.tolist()}]
    model = topomatch.rig(human, mesh, match=found, kinds=marks, rest_pose="B")
    wrist = model.skeleton.heads[model.skeleton.names.index("mixamorig:LeftHand")]
    assert norm(figure.mesh.vertices[figure.parts == "hand L"] - wrist).min() < 0.05
