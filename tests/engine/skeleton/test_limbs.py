"""The limbs, hands and hinges of the human's rig, changed in the ways in which real rigs differ."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.baseline.rigs import pose_bones, skin
from topomatch import base_human
from topomatch.files.load import triangles
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.limbs import find_arms, find_hinges, has_collar
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.twist import Twist, add_twists

pytestmark = pytest.mark.slow
SIDES = "Left", "Right"


@cache
def human():
    model = base_human()
    return SkinnedMesh.of(model, model.skeleton, triangles(model))


def bone(name):
    return human().skeleton.names.index(f"mixamorig:{name}")


def with_bones(skinned, **changes):
    return replace(skinned, skeleton=replace(skinned.skeleton, **changes))


def nameless(skinned):
    return with_bones(skinned, names=tuple(map(str, range(52))))


def off_centre(skinned):
    """By 1 cm, and each bone by a little more or less."""
    shifts = np.random.default_rng(0).normal((0.01, 0, 0), 0.001, (len(skinned.ends), 3))[skinned.joints]
    heads, tails = np.split(skinned.ends + shifts, 2)
    return with_bones(skinned, heads=heads, tails=tails)


def twisting(skinned):
    hosts = [bone(side + name) for side in SIDES for name in ("Arm", "ForeArm", "UpLeg", "Leg")]
    twists = [Twist(f"twist {k}", host, host, (-1, 1)[k % 2]) for k, host in enumerate(hosts)]
    bones, weights = add_twists(skinned.skeleton, skinned.mesh.vertices, skinned.weights, twists)
    return SkinnedMesh(bones, skinned.mesh, weights)


def mittens(skinned):
    """One run of bones moves all four fingers."""
    weights = skinned.weights.copy()
    for side, k in ((side, k) for side in SIDES for k in (1, 2, 3)):
        others = [bone(f"{side}Hand{name}{k}") for name in ("Index", "Ring", "Pinky")]
        weights[:, bone(f"{side}HandMiddle{k}")] += weights[:, others].sum(axis=1)
        weights[:, others] = 0
    return replace(skinned, weights=weights)


def loose_legs(skinned):
    """The thighs have no parent, and lie nearer to the middle of the skin than the hips do."""
    parents, heads = skinned.skeleton.parents.copy(), skinned.skeleton.heads.copy()
    parents[[bone(side + "UpLeg") for side in SIDES]], heads[bone("Hips"), 1] = -1, 0.75
    return with_bones(skinned, parents=parents, heads=heads)


def heavy_shins(skinned):
    """They move the heels."""
    weights = skinned.weights.copy()
    for foot, shin in ((bone(side + "Foot"), bone(side + "Leg")) for side in SIDES):
        moved = weights[:, foot] * (skinned.mesh.vertices[:, 2] < skinned.ends[foot, 2] + 0.08)
        weights[:, [foot, shin]] += np.outer(moved, (-1, 1))
    return replace(skinned, weights=weights)


def check_limbs(skinned):
    assert skinned.hips == bone("Hips")
    assert skinned.legs == {bone(side + "Foot"): [bone(side + "Leg"), bone(side + "UpLeg")] for side in SIDES}
    arms = sorted([bone(side + name) for name in ("Shoulder", "Arm", "ForeArm", "Hand")] for side in SIDES)
    assert sorted(find_arms(skinned)) == arms
    assert all(has_collar(skinned, arm) for arm in arms)


@pytest.mark.parametrize("change", [nameless, off_centre, twisting, mittens, loose_legs, heavy_shins])
def test_limbs_and_hinges_are_found(change):
    check_limbs(skinned := change(human()))
    assert skinned.twins[bone("LeftHandMiddle2")] == bone("RightHandMiddle2")
    axes = {"LeftLeg": (1, 0, 0), "RightLeg": (1, 0, 0), "LeftForeArm": (0, -1, 0), "RightForeArm": (0, 1, 0)}
    found = {k: hinge.axis for k, hinge in find_hinges(skinned).items()}
    assert found == {bone(name): pytest.approx(axis, abs=0.1) for name, axis in axes.items()}


def test_a_rest_pose_that_is_not_symmetric_still_has_its_limbs():
    model = base_human()
    pose = {"Spine": (0, 35, 20), "LeftArm": (0, 0, -60), "RightArm": (0, 0, -50), "LeftUpLeg": (0, 40, 8)}
    motions = pose_bones(model.skeleton, pose)
    heads, tails = (move_points(motions[:, :3], ends) for ends in np.split(human().ends, 2))
    skinned = with_bones(replace(human(), mesh=skin(model, motions)), heads=heads, tails=tails)
    assert skinned.mirror is None
    check_limbs(skinned)
