"""The human's rigs, bone by bone, on every build."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from anatomy import BODY, Anatomy
from topomatch import base_human
from topomatch.compute.arrays import norm
from topomatch.human.bones import SHIFTS, twin_rows
from topomatch.human.builds import BUILDS
from topomatch.human.makehuman import MIRROR, base_mesh
from topomatch.human.rigify import deforming_weights
from topomatch.human.rigs import FILES, rig_of

pytestmark = pytest.mark.slow
every_rig = pytest.mark.parametrize("rig", FILES)
JOINTS = {  # MakeHuman's landmarks, and the bone of each rig that must start there
    "neck": ("mixamorig:Neck", "neck_01", "DEF-spine.004"),
    "l-shoulder": ("mixamorig:LeftArm", "upperarm_l", "DEF-upper_arm.L"),
    "l-elbow": ("mixamorig:LeftForeArm", "lowerarm_l", "DEF-forearm.L"),
    "r-hand": ("mixamorig:RightHand", "hand_r", "DEF-hand.R"),
    "l-finger-2-2": ("mixamorig:LeftHandIndex2", "index_02_l", "DEF-f_index.02.L"),
    "r-upper-leg": ("mixamorig:RightUpLeg", "thigh_r", "DEF-thigh.R"),
    "l-knee": ("mixamorig:LeftLeg", "calf_l", "DEF-shin.L"),
    "l-ankle": ("mixamorig:LeftFoot", "foot_l", "DEF-foot.L"),
}


@cache
def human(rig, build):
    """Its vertices, quads, skeleton and weights."""
    model = base_human(rig, build, up="z")
    weights = {each.name: each.values for each in model.with_role("weight")}
    table = np.array([weights.get(name, np.zeros(len(model.vertices))) for name in model.skeleton.names], np.float32)
    return model.vertices, model.corners.reshape(-1, 4), model.skeleton, table


def degrees(first, second):
    """Between the axes (..., 3) of two frames."""
    return np.degrees(np.arccos((first * second)[..., :3, :3].sum(axis=-2).clip(-1, 1)))


@every_rig
def test_each_bone_moves_its_own_part_and_no_other(rig):
    points, quads, bones, _ = human(rig, "average")
    anatomy, faults = Anatomy(points, quads, bones.heads, bones.tails, bones.parents), {}
    for build in BUILDS:
        rest, _, bones, weights = human(rig, build)
        for k, frame in enumerate(bones.frames):
            rigid = Rotation.from_rotvec(frame[:3, 0] + frame[:3, 2] / 2).apply(rest - frame[:3, 3]) + frame[:3, 3]
            posed = rest + weights[anatomy.below(k)].sum(axis=0)[:, None] * (rigid - rest)
            if "heel" not in bones.names[k] and (found := anatomy.faults(k, rest, posed, rigid)):
                faults[build, bones.names[k]] = found
    assert not faults


@every_rig
def test_bones_start_at_the_joints_that_their_names_say(rig):
    for build in BUILDS.values():
        bones = rig_of(rig, points := build.points())[0]
        for joint, names in JOINTS.items():
            head = bones.heads[bones.names.index(names[list(FILES).index(rig)])]
            shift = np.multiply(SHIFTS.get(joint[2:], 0), MIRROR if joint.startswith("r-") else 1) * points[:, 2].max()
            assert norm(head - shift - points[base_mesh().vertices_of(f"joint-{joint}")].mean(axis=0)) < 0.012


@every_rig
def test_axes_do_not_depend_on_the_build_and_left_mirrors_right(rig):
    average = human(rig, "average")[2]
    twins = twin_rows(average.names)
    middle = np.flatnonzero(twins == np.arange(len(twins)))
    for build in BUILDS:
        points, _, bones, weights = human(rig, build)
        angles = degrees(bones.frames, average.frames)
        assert angles[middle].max() < 1.5
        assert (angles[:, [0, 2]].max(axis=1) < angles[:, 1] + 1.5).all()  # a limb leans as its build does, unrolled
        assert angles.max() < 16  # Rigify's short pelvis bones point at the hips, which SHIFTS moves by the height
        mirror = np.diag([*MIRROR, 1])
        assert mirror @ bones.frames[twins] @ mirror == pytest.approx(bones.frames, abs=1e-6)
        sums = weights[:, :BODY] @ points[:BODY]
        assert sums[twins] * MIRROR == pytest.approx(sums, abs=0.05)


@every_rig
def test_legs_and_the_spine_bend_about_a_level_axis(rig):
    for build in BUILDS:
        bones = human(rig, build)[2]
        for name, frame in zip(bones.names, bones.frames, strict=True):
            if abs(frame[0, 3]) < 1e-6 and "pelvis." not in name:
                assert frame[:3, 0] == pytest.approx((1, 0, 0), abs=1e-6)
            elif frame[2, 3] < bones.heads[bones.names.index(JOINTS["l-knee"][list(FILES).index(rig)]), 2] + 1e-6:
                assert abs(frame[0, 0]) > 0.98 or "heel" in name


def test_the_game_engines_root_is_the_world():
    for build in BUILDS:
        assert human("game_engine", build)[2].frames[0] == pytest.approx(np.eye(4), abs=1e-6)


def test_an_unknown_group_is_not_given_to_any_bone():
    with pytest.raises(KeyError):
        deforming_weights({"DEF-wing.L": np.ones(3)}, {}, np.ones(3))
