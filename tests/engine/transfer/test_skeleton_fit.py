"""The fit of a skeleton, on the built-in human in other poses and proportions, whose true joints are known."""

import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.baseline.rigs import pose_bones, skin
from shapes import ball, joined, layer
from topomatch import Model, TopoMatchError, TopoMatchWarning, base_human
from topomatch.cli import main
from topomatch.compute.arrays import norm
from topomatch.files.load import triangles
from topomatch.mesh.volume import rebuild_skin
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.puppet import Puppet
from topomatch.skeleton.skinned import SkinnedMesh, segment_distances
from topomatch.transfer.api import make_rigger
from topomatch.transfer.rig.checks import warn_of_motion
from topomatch.transfer.rig.hands import find_hands
from topomatch.transfer.rig.motion import Trial
from topomatch.transfer.rigged import Rigging

pytestmark = pytest.mark.slow
DRAFT = topomatch.Settings(quality="draft", vision=False)
# Arms down, one knee up, and the other foot on tiptoe.
POSE = {"LeftArm": (0, 0, -65), "RightArm": (0, 0, 65), "RightForeArm": (0, 60, 0), "LeftUpLeg": (-40, 0, 10)}
POSE |= {"LeftLeg": (50, 0, 0), "RightFoot": (25, 0, 0)}


@cache
def human():
    model = base_human()
    return model, SkinnedMesh.of(model, model.skeleton, triangles(model))


def bone(name):
    return human()[0].skeleton.names.index(f"mixamorig:{name}")


def own_joints(model):
    return move_points(model.skeleton.other_pose[:, :3], model.skeleton.heads)


@pytest.fixture(scope="module")
def limping():
    """The man in that pose, with one shin 3 cm longer; his true joints; and what rigs him."""
    man = base_human(build="man")
    x, y, _ = man.vertices.T
    man = replace(man, vertices=man.vertices - np.outer(0.03 * (x > 0) * np.interp(y, (0.15, 0.4), (1, 0)), (0, 1, 0)))
    mesh = skin(man, motions := pose_bones(man.skeleton, POSE))
    found = topomatch.match(human()[0], mesh, settings=DRAFT)
    return mesh, move_points(motions[:, :3], man.skeleton.heads), make_rigger(human()[0], mesh, found, cut=False)


@pytest.mark.parametrize(("degrees", "least", "most"), [(70, 65, 75), (-30, -12, 0)])
def test_a_knee_folds_one_way_only(degrees, least, most):
    model, skinned = human()
    posed, puppet = skin(model, pose_bones(model.skeleton, {"LeftLeg": (degrees, 0, 0)})), Puppet(skinned, np.ones(1))
    fitted = puppet.fit(posed.vertices, posed, np.full((len(puppet.bones), 3), np.nan))
    assert least < np.degrees(fitted.turns[skinned.main_bones.index(bone("LeftLeg")), 0]) < most


def test_at_rest_it_is_symmetric_with_both_soles_flat_on_the_floor(limping):
    mesh, truth, rigger = limping
    with warnings.catch_warnings(action="error"):
        model = rigger.rig(Rigging()).model
    skinned, heads = human()[1], model.skeleton.heads
    main_bones = skinned.main_bones
    assert norm(own_joints(model) - truth)[main_bones].mean() < 0.02
    arms = heads - heads[0]
    assert arms[main_bones] * (-1, 1, 1) == pytest.approx(arms[skinned.twins[main_bones]], abs=1e-6)
    x, y, z = skinned.mesh.vertices.T
    soles = [
        model.vertices[(y < 0.01) & (side * x > 0) & (end * (z - 0.09) > 0), 1].min()
        for side in (1, -1)
        for end in (1, -1)
    ]
    assert np.ptp(soles) < 0.006
    assert min(soles) == pytest.approx(mesh.vertices[:, 1].min(), abs=0.003)


def test_a_raised_arm_leaves_the_ribs_and_the_armpit_slim(limping):
    model, man = limping[2].rig(Rigging()).model, base_human(build="man")
    x, y, _ = (man.vertices - man.skeleton.heads[bone("LeftArm")]).T
    flank = (abs(x) < 0.08) & (y < -0.04) & (y > -0.2)
    own, true = ((each.vertices - each.skeleton.heads[0])[flank, 0] for each in (model, man))
    assert np.quantile(own - true, 0.95) < 0.012


def test_a_handle_is_met_and_the_skin_bends_there(limping):
    _, truth, rigger = limping
    elbow = 0.7 * truth[bone("LeftForeArm")] + 0.3 * truth[bone("LeftArm")]
    free, held = (rigger.rig(Rigging(joints=x)).model for x in (None, {"LeftForeArm": elbow}))
    assert own_joints(held)[bone("LeftForeArm")] == pytest.approx(elbow, abs=1e-6)
    assert own_joints(held)[bone("LeftHand")] == pytest.approx(own_joints(free)[bone("LeftHand")], abs=0.02)
    border = np.minimum(*(layer(held, f"mixamorig:Left{name}") for name in ("Arm", "ForeArm"))) > 0.25
    assert norm(limping[0].vertices[border].mean(axis=0) - elbow) < 0.025


def test_a_long_drag_along_a_limb_leaves_its_other_joints(limping):
    _, truth, rigger = limping
    knee = 0.4 * truth[bone("RightLeg")] + 0.6 * truth[bone("RightFoot")]
    free, held = (rigger.rig(Rigging(joints=x)).model for x in (None, {"RightLeg": knee}))
    assert norm(own_joints(held) - own_joints(free))[[bone("RightUpLeg"), bone("RightFoot")]].max() < 0.02


def test_a_handle_on_the_other_hand_swaps_the_sides(limping):
    _, truth, rigger = limping
    with warnings.catch_warnings(action="ignore"):
        swapped = rigger.rig(Rigging(joints={"LeftHand": truth[bone("RightHand")]})).model
    assert norm(own_joints(swapped)[bone("LeftForeArm")] - truth[bone("RightForeArm")]) < 0.08


@pytest.mark.parametrize(
    ("joints", "said"),
    [
        ({"Elbow": [0, 1, 0]}, "No bone “Elbow” moves"),
        ({"Head": [0, 1]}, "three numbers"),
        ({"Head": [0, float("nan"), 0]}, "three numbers"),
        ({"Head": [0, 160, 0]}, "lies far from the mesh"),
        ([1, 2, 3], "cannot be understood"),
        (__file__, "is not JSON"),
    ],
)
def test_bad_joints_are_refused(limping, joints, said):
    with pytest.raises(TopoMatchError, match=said):
        limping[2].rig(Rigging(joints=joints))


def test_the_options_of_a_rig_are_refused_for_another_job(tmp_path, capsys):
    assert main(["human", "--twist-bones", f"--out={tmp_path / 'human.glb'}"]) != 0
    assert "need that job" in capsys.readouterr().err


def test_the_command_reads_and_writes_joints_and_changes_the_bones(limping, tmp_path):
    mesh, truth, rigger = limping
    a, b, out, given, found = (tmp_path / x for x in ("a.npz", "b.npz", "out.glb", "in.json", "out.json"))
    topomatch.save_model(a, human()[0])
    topomatch.save_model(b, Model.of(mesh.vertices, mesh.faces))
    rigger.fitting.link.match.save(tmp_path / "match")
    given.write_text(json.dumps({"mixamorig:Neck": truth[bone("Neck")].tolist()}), "utf-8-sig")
    options = [f"--match={tmp_path / 'match'}", f"--joints={given}", "--fingers=0", "--twist-bones", f"--out={out}"]
    assert main(["rig", str(a), str(b), *options, f"--joints-out={found}"]) == 0
    assert json.loads(found.read_text())["mixamorig:Neck"] == pytest.approx(truth[bone("Neck")])
    model = topomatch.load_model(out)
    assert (len(model.skeleton.names), "mixamorig:LeftForeArm_twist" in model.skeleton.names) == (52 - 30 + 4, True)
    assert sum(each.values for each in model.with_role("weight")) == pytest.approx(1, abs=1e-3)
    assert main(["rig", str(a), str(b), *options, f"--joints-out={given}"]) == 1


@pytest.mark.parametrize(
    ("kind", "heirs"), [("hand", [0, 1, 2, 3, 4]), ("mitten", [0, 2, 2, 2, 2]), ("fist", [-1] * 5), ("grip", [-1] * 5)]
)
def test_fingers_are_counted_and_a_mitten_or_a_fist_moves_as_one(kind, heirs):
    skinned = human()[1]
    mesh, wrist = skinned.mesh, skinned.ends[bone("LeftHand")]
    arm = mesh.part(mesh.face_centres[:, 0] > wrist[0] - 0.1)[0]
    fingers = [bone(f"LeftHand{name}{k}") for name in ("Index", "Middle", "Ring", "Pinky") for k in (1, 2, 3)]
    if kind == "grip":
        staff = [ball(0.025, wrist + np.array([0.08, -0.03, z]), 2) for z in np.arange(-0.3, 0.3, 0.02)]
        arm = rebuild_skin(joined(arm, *staff), 0.004)
    elif kind != "hand":
        fill = [ball(0.016, x, 2) for k in fingers for x in skinned.ends[[k, 52 + k]]] if kind == "mitten" else []
        arm = rebuild_skin(joined(arm, *fill or [ball(0.095, wrist + np.array([0.09, 0, 0.01]))]), 0.004)
    target = joined(arm, arm.with_vertices(arm.vertices * (-1, 1, 1)))
    weights = skinned.weights[[norm(mesh.vertices - x).argmin() for x in target.vertices]]
    held = np.abs(target.vertices[:, 2] - wrist[2]) > 0.12
    hands = find_hands(skinned, target, skinned.ends, weights, held, [bone("LeftHand")] * (kind == "grip"))
    hand = next(x for x in hands if x.bone == bone("LeftHand"))
    assert hand.heirs == heirs
    hand.merge_weights(target.vertices, hand.centre_joints(skinned, skinned.ends), weights, held)
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert [weights[:, finger].max() > 0.5 for finger in hand.fingers] == [k in heirs for k in range(5)]


def test_fingers_that_are_loose_pieces_in_a_glove_are_no_mitten():
    skinned = human()[1]
    mesh, names = skinned.mesh, skinned.skeleton.names
    bare = (skinned.weights[:, [name[-1] in "23" and "Hand" in name for name in names]].sum(axis=1) > 0.5)[
        mesh.faces[:, 0]
    ]
    (glove, own), (fingers, others) = mesh.part(~bare), mesh.part(bare)
    target = joined(glove, fingers.with_vertices(fingers.vertices + 0.001))
    weights = skinned.weights[np.r_[own, others]]
    hands = find_hands(skinned, target, skinned.ends, weights, np.zeros(len(weights), bool), [])
    assert [hand.count for hand in hands] == [5, 5]


@pytest.mark.parametrize("code", ["tears", "floats", "pokes_through", None])
def test_what_goes_wrong_in_motion_is_named(limping, code):
    rig, skinned = limping[2].rig(Rigging()).rig, human()[1]
    rig = replace(rig, ends=skinned.ends, motions=np.tile(np.eye(4), (52, 1, 1)))
    mesh, weights, hips = skinned.mesh, skinned.weights.copy(), np.eye(52)[bone("Hips")]
    thigh = segment_distances(mesh.face_centres, *skinned.ends[[bone("LeftUpLeg"), bone("LeftLeg")]]) < 0.1
    if code == "tears":
        weights[(mesh.vertices[:, 0] > 0.3) & (mesh.vertices[:, 1] > skinned.ends[bone("LeftArm"), 1])] = hips
    elif code:  # a ball in the hand, or stiff trousers, on the hips
        worn = mesh.with_vertices(mesh.vertices + 0.01 * mesh.normals).part(thigh)[0]
        worn = ball(0.06, skinned.ends[bone("LeftHandMiddle2")] - (0, 0.06, 0)) if code == "floats" else worn
        mesh, weights = joined(mesh, worn), np.r_[weights, np.tile(hips, (len(worn.vertices), 1))]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TopoMatchWarning)
        warn_of_motion(Trial.of(rig, mesh, weights), skinned.skeleton.names, weights)
    assert [x.message.record.code for x in caught] == [code] * bool(code)
    assert all(place.centre[0] > 0 and place.name for x in caught for place in x.message.record.places)


def test_the_source_itself_gets_its_own_skeleton():
    model = human()[0]
    rigged = topomatch.rig(model, model, match=topomatch.match(model, model, settings=DRAFT))
    turns = Rotation.from_matrix(rigged.skeleton.other_pose[:, :3, :3]).magnitude()
    assert np.degrees(turns[human()[1].main_bones]).max() < 4  # its soles are levelled by 3
    assert norm(rigged.skeleton.heads - model.skeleton.heads).max() < 0.005
