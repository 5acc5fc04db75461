"""Rig B, on the example figure, whose true bones and weights are known."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import topomatch
from shapes import ball, from_trimesh, is_sound, joined, layer
from topomatch import Attribute, Model, Skeleton, TopoMatchError, TopoMatchWarning, load_model, save_model
from topomatch.cli import main
from topomatch.compute.arrays import norm
from topomatch.compute.pair import Pair
from topomatch.evaluate.example import BONES, STRIDING, _figure, pose_figure
from topomatch.files.load import triangles
from topomatch.files.skeleton import Action, Track
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.outfit.bind import bind_pieces
from topomatch.transfer.rig.checks import warn_of_idle_bones, warn_of_uneven_feet
from topomatch.transfer.rig.pieces import hold_whole
from topomatch.transfer.rig.symmetry import Symmetry
from topomatch.transfer.rig.unpose import unpose_vertices

pytestmark = pytest.mark.slow

REST, WEIGHTS = _figure()
NAMES = ("root", *BONES)
ARM, SHIN = NAMES.index("left arm"), NAMES.index("left shin")


def source():
    """With a root on the floor, a shape key, and an action that lifts the hips and bends the left knee.

    No foot goes through the floor in that, so it needs no correction.
    """
    heads = np.array([(0, 0, 0), *(bone.joint for bone in BONES.values())], float)
    parents = np.array([-1, *(NAMES.index(bone.parent or "root") for bone in BONES.values())])
    tails = np.array([(0, 0.2, 0), *(bone.flesh[0][1] for bone in BONES.values())], float)
    tails[[1, 2]] = heads[[2, 3]]
    for child in range(4, len(NAMES)):
        if parents[child] > 3:
            tails[parents[child]] = heads[child]
    times, bend = np.array([0.0, 1]), Rotation.from_rotvec([[0, 0, 0], [1, 0, 0]]).as_quat()
    tracks = Track(1, "translation", times, np.array([[0, 0, 0], [0, 0.1, 0]])), Track(SHIN, "rotation", times, bend)
    rolls = np.array([(0, 0, 1.0), *[(0, -1.0, 0.1)] * len(BONES)])
    bones = Skeleton(NAMES, heads, tails, rolls, parents, actions=(Action("Hop", tracks),))
    weights = (
        Attribute(name, "point", w.astype(np.float32), "weight") for name, w in zip(BONES, WEIGHTS.T, strict=True)
    )
    return replace(Model.of(REST.vertices, REST.faces), attributes=(*weights, swell(REST)), skeleton=bones)


def swell(mesh):
    return Attribute("swell", "point", (0.01 * mesh.normals).astype(np.float32), "offset")


def weights_of(model):
    return np.column_stack([layer(model, name) for name in BONES])


@pytest.fixture(scope="module")
def striding():
    """The figure in mid-stride, at twice the size and elsewhere, with a key of its own; and its match."""
    mesh = pose_figure(STRIDING)
    mesh = mesh.with_vertices(2 * mesh.vertices + [5, 1, 0])
    target = replace(Model.of(mesh.vertices, mesh.faces), attributes=(replace(swell(mesh), name="own"),))
    return target, topomatch.match(source(), target)


def test_the_target_is_unposed_onto_bones_that_are_turned_as_the_sources(striding):
    target, found = striding
    rigged, given = topomatch.rig(source(), target, match=found), source().skeleton
    bones = rigged.skeleton
    shift = bones.placed[:3, 3]
    assert bones.placed[:3, :3] == pytest.approx(2 * np.eye(3), abs=0.08)
    assert bones.frames[:, :3, :3] == pytest.approx(given.frames[:, :3, :3], abs=1e-6)
    assert np.linalg.norm(bones.heads - shift - 2 * given.heads, axis=1).max() < 0.08
    assert bones.heads[0, 2] == pytest.approx(rigged.vertices[:, 2].min(), abs=0.02)
    assert np.linalg.norm(rigged.vertices - shift - 2 * REST.vertices, axis=1).mean() < 0.05
    assert {each.name for each in rigged.attributes} == {*BONES, "own"}
    assert np.median((layer(rigged, "own") * REST.normals).sum(axis=1)) == pytest.approx(0.01, abs=3e-4)


def test_the_other_pose_takes_it_back_and_travel_is_to_scale(striding):
    target, found = striding
    rigged = topomatch.rig(source(), target, match=found, influences=2)
    weights, motions = weights_of(rigged), rigged.skeleton.other_pose[1:]
    assert (weights.sum(axis=1), (weights > 0).sum(axis=1).max()) == (pytest.approx(1, abs=1e-5), 2)
    again = np.einsum("nb,bij,nj->ni", weights, motions[:, :3], np.c_[rigged.vertices, np.ones(len(weights))])
    assert np.quantile(np.linalg.norm(again - target.vertices, axis=1), 0.95) < 0.01
    hop, own = rigged.skeleton.actions
    assert (hop.tracks[0].values[1], own.name) == (pytest.approx([0, 0.2, 0], abs=0.01), "Own Pose")


def test_with_its_own_rest_pose_it_stays_and_the_actions_are_corrected(striding):
    target, found = striding
    rigged = topomatch.rig(source(), target, match=found, rest_pose="B")
    bones = rigged.skeleton
    assert np.array_equal(rigged.vertices, target.vertices)
    bases = np.tile(np.eye(4), (len(NAMES), 1, 1))
    for track in bones.actions[0].tracks:
        if track.path == "rotation":
            bases[track.bone, :3, :3] = Rotation.from_quat(track.values[0]).as_matrix()
    frames = bones.in_parents(bones.frames) @ bases
    for bone, parent in enumerate(bones.parents[1:], 1):
        frames[bone] = frames[parent] @ frames[bone]
    assert bones.frames[ARM, :3, 1] != pytest.approx(source().skeleton.frames[ARM, :3, 1], abs=0.3)
    assert frames[:, :3, :3] == pytest.approx(source().skeleton.frames[:, :3, :3], abs=1e-5)


def test_a_symmetric_character_gets_a_symmetric_rig_and_its_hair_stays_with_its_head():
    card = from_trimesh(trimesh.creation.box([0.12, 0.002, 0.4]).subdivide().subdivide())
    pouch, hair = ball(0.04, [0.15, 0, 1]), card.with_vertices(card.vertices + np.array([0, 0.105, 1.52]))
    target = joined(REST.with_vertices(REST.vertices * [1.15, 1.1, 0.9] + [0, 0, 0.17]), pouch, hair)
    rigged = topomatch.rig(source(), target, rest_pose="B")
    left, right = ([k for k, name in enumerate(NAMES) if side in name] for side in ("left", "right"))
    assert rigged.skeleton.heads[left] * [-1, 1, 1] == pytest.approx(rigged.skeleton.heads[right], abs=0.004)
    assert layer(rigged, "head")[-len(hair.vertices) :] == pytest.approx(1)


def test_a_scans_bridge_is_cut(example):
    found = topomatch.match(source(), example.b)
    cut, kept = (topomatch.rig(source(), example.b, match=found, cut=cut) for cut in (True, False))
    longest = [np.linalg.norm(np.diff(x.vertices[x.corners.reshape(-1, 3)], axis=1), axis=2).max() for x in (cut, kept)]
    assert longest[0] < 0.12 < longest[1]


def test_unposing_keeps_the_girth_of_a_twisted_limb():
    tube = from_trimesh(trimesh.creation.cylinder(0.1, 1, sections=24).subdivide().subdivide().subdivide().subdivide())
    upper = np.clip(0.5 + tube.vertices[:, 2:] / 0.6, 0, 1)
    motions = np.tile(np.eye(4), (2, 1, 1))
    motions[1, :3, :3] = Rotation.from_rotvec([0, 0, 2]).as_matrix()
    points, _ = unpose_vertices(tube, np.c_[1 - upper, upper], motions)
    side = abs(tube.vertices[:, 2]) < 0.45
    assert np.linalg.norm(points[side, :2], axis=1) == pytest.approx(0.1, abs=0.006)


def test_pieces_follow_the_body_and_a_skirt_does_not_split():
    tube = trimesh.creation.cylinder(0.24, 0.4, sections=48).subdivide().subdivide().subdivide()
    skirt = from_trimesh(tube).part(abs(tube.face_normals[:, 2]) < 0.5)[0]
    skirt = skirt.with_vertices(skirt.vertices * [1, 0.6, 1] + [0, 0, 0.75])
    sleeve = REST.with_vertices(REST.vertices + 0.004 * REST.normals).part(REST.face_centres[:, 0] > 0.3)
    both = joined(skirt, sleeve[0])
    worn = bind_pieces(source(), Model.of(both.vertices, both.faces), 0)
    count = len(skirt.vertices)
    assert np.abs(weights_of(worn)[count:] - WEIGHTS[sleeve[1]]).sum(axis=1).mean() < 0.05
    assert np.abs(layer(worn, "swell")[count:] - 0.01 * REST.normals[sleeve[1]]).mean() < 5e-4
    steps = np.abs(np.subtract(*layer(worn, "left thigh")[skirt.edges.T])) / skirt.edge_lengths
    assert steps.max() < 12  # per metre; where it splits, the whole weight changes along one edge of 4 mm


def test_the_command_writes_a_rigged_glb_with_its_actions(tmp_path, capsys):
    y_up = Rotation.from_rotvec([-np.pi / 2, 0, 0]).apply
    given, target = source(), pose_figure(STRIDING)
    bones = replace(given.skeleton, **{x: y_up(getattr(given.skeleton, x)) for x in ("heads", "tails", "rolls")})
    a, b, out = (str(tmp_path / name) for name in ("a.glb", "b.obj", "out.glb"))
    save_model(a, replace(given, vertices=y_up(given.vertices), skeleton=bones, attributes=given.attributes[:-1]))
    save_model(b, Model.of(y_up(target.vertices), target.faces))
    assert main(["rig", a, b, "--out", out]) == 0
    rigged = load_model(out)
    assert [action.name for action in rigged.skeleton.actions] == ["Hop", "Own Pose"]
    assert rigged.skeleton.actions[0].tracks[1].values == pytest.approx(bones.actions[0].tracks[1].values, abs=1e-5)
    assert np.ptp(rigged.vertices, axis=0) == pytest.approx(np.ptp(y_up(REST.vertices), axis=0), abs=0.06)
    assert main(["rig", b, a, "--out", out]) == 1
    assert "has no skeleton with weights. Use a rigged file" in capsys.readouterr().err


def test_an_unknown_rest_pose_is_refused():
    with pytest.raises(TopoMatchError, match="Use A or B"):
        topomatch.rig(source(), REST, rest_pose="T")


def test_a_prop_that_is_mostly_on_a_holder_is_all_on_it_but_a_body_is_not():
    body, prop = ball(1, 0), ball(0.2, [2, 0, 0])
    mesh = joined(body, prop)
    weights = np.tile(np.float32([0.3, 0.7]), (len(mesh.vertices), 1))
    held = hold_whole(mesh, weights, np.array([False, True]), np.sqrt(body.area))
    assert held[[0, -1]] == pytest.approx(np.array([[0.3, 0.7], [0, 1]]))


def test_one_raised_arm_is_not_mirrored_away():
    raised = pose_figure({"left arm": (0, -40, 0)})
    bones = topomatch.rig(source(), raised, rest_pose="B").skeleton
    left, right = (bones.heads[NAMES.index(f"{side} hand")] for side in ("left", "right"))
    assert (left[2] - right[2], right[2]) == pytest.approx((0.35, 1.1), abs=0.04)


def test_a_hand_that_lies_on_a_hip_does_not_share_weights_with_the_other_hip():
    given = source()
    skinned = SkinnedMesh.of(given, given.skeleton, REST)
    symmetry = Symmetry.of(skinned, REST.vertices, skinned.ends, REST)
    hand, points = NAMES.index("left hand"), REST.vertices
    patch = norm(points - points[skinned.skin(NAMES.index("left thigh"))[0]]) < 0.05
    weights = np.where(patch[:, None], np.eye(len(NAMES))[hand], skinned.weights)
    shared = symmetry.weights(REST, weights)
    assert shared[patch, hand] == pytest.approx(1)


def test_a_bone_without_skin_and_a_foot_in_the_air_are_named():
    given = source()
    skinned = SkinnedMesh.of(given, given.skeleton, REST)
    sure, shinless = np.ones(len(REST.vertices)), skinned.weights * (np.arange(len(NAMES)) != SHIN)
    posed = REST.vertices + np.array([0, 5, 0])
    with warnings.catch_warnings(action="error"):
        warn_of_idle_bones(skinned, skinned.weights, sure, posed)
        warn_of_idle_bones(
            skinned, shinless, sure * (skinned.weights[:, SHIN] < 0.1), posed
        )  # it was masked, or cropped
        warn_of_uneven_feet(skinned, skinned.weights, REST.vertices, posed)
    with pytest.warns(TopoMatchWarning, match=r"on its other side did: “left shin”\. Drag") as idle:
        warn_of_idle_bones(skinned, shinless, sure, posed)
    lifted = REST.vertices + np.outer(REST.vertices[:, 0] > 0, (0, 0, 0.035))
    with pytest.warns(TopoMatchWarning, match="one foot stands above another, by 2%") as uneven:
        warn_of_uneven_feet(skinned, skinned.weights, lifted, posed)
    (shin,), (foot,) = (caught[0].message.record.places for caught in (idle, uneven))
    assert shin.centre == pytest.approx(
        given.skeleton.heads[SHIN] / 2 + given.skeleton.tails[SHIN] / 2 + (0, 5, 0), abs=0.06
    )
    assert (foot.centre[0] > 0, round(foot.centre[1]), foot.centre[2] < 0.3) == (True, 5, True)


def test_a_glued_mesh_of_quads_stays_quads_away_from_the_cut(example):
    mesh = example.b
    count, edges = len(mesh.vertices), mesh.edge_of.reshape(-1, 3)
    points = np.r_[mesh.vertices, mesh.vertices[mesh.edges].mean(axis=1), mesh.face_centres]
    centres = np.repeat(count + len(mesh.edges) + np.arange(len(edges)), 3).reshape(-1, 3)
    quads = Model.of(
        points, np.stack([mesh.faces, count + edges, centres, count + np.roll(edges, 1, axis=1)], 2).reshape(-1, 4)
    )
    given = (Attribute("number", "face", np.arange(len(quads.sizes))), Attribute("corner", "corner", quads.corners))
    rigged = topomatch.rig(source(), replace(quads, attributes=given), rest_pose="B")
    whole, closed = rigged.sizes == 4, triangles(rigged)
    assert (whole.sum() > 0.95 * len(quads.sizes), closed.genus, is_sound(closed)) == (True, 0, True)
    corners = np.repeat(whole, rigged.sizes)
    assert np.array_equal(
        layer(rigged, "corner")[corners].reshape(-1, 4), quads.corners.reshape(-1, 4)[layer(rigged, "number")[whole]]
    )
    assert rigged.vertices[rigged.corners[corners]] == pytest.approx(points[layer(rigged, "corner")[corners]])


def test_a_patch_of_a_hand_on_a_thigh_moves_with_the_thigh(striding):
    target, found = striding
    thigh, hand = (np.flatnonzero(WEIGHTS[:, list(BONES).index(f"left {x}")] > 0.99) for x in ("thigh", "hand"))
    patch = np.flatnonzero(norm(REST.vertices - REST.vertices[thigh[0]]) < 0.03)
    wrong = found.maps.b.with_values(patch, found.points_on_a[np.full(len(patch), hand[0])], 1.0)
    rigged = topomatch.rig(source(), target, match=found.with_maps(Pair(found.maps.a, wrong)), cut=False)
    assert layer(rigged, "left hand")[patch].max() < 0.01
    assert layer(rigged, "left thigh")[patch].min() > 0.6  # not all, since weights are smoothed where a map jumps
