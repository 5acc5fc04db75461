"""The mannequin's fit to points whose sites are roughly known."""

import numpy as np
import pytest

from topomatch.compute.arrays import norm
from topomatch.skeleton.atlas import BONES, EXTRAS, LIMBS, PARTS, PERSON
from topomatch.skeleton.fit import fit_mannequin
from topomatch.skeleton.mannequin import Mannequin
from topomatch.vision.heads import load_heads

ATLAS = load_heads().atlas


@pytest.fixture(scope="module")
def toy():
    """A big head and short legs, with an elbow and a knee bent."""
    toy = Mannequin.of(ATLAS, PERSON, np.array([5.0, 2, -1]), 1)
    toy.turns[BONES.index("left forearm"), 1], toy.turns[BONES.index("right shin"), 0] = -1.4, 1
    toy.log_stretches[PARTS.index("head")] = 0.8
    toy.log_stretches[[PARTS.index("thigh"), PARTS.index("shin")], 1] = -0.3
    return Mannequin(ATLAS, PERSON, toy.values)


def observe(toy):
    """Points, their normals, their chances and their true sites."""
    rng = np.random.default_rng(0)
    sites = rng.choice(len(ATLAS), 3000, p=toy.areas / toy.areas.sum())
    chances = np.eye(len(ATLAS), len(ATLAS) + len(EXTRAS))[sites] + 1e-4
    return toy.points[sites] + rng.normal(0, 0.01, (len(sites), 3)), toy.normals[sites], chances, sites


def test_a_known_pose_and_build_are_recovered_though_a_fifth_of_the_points_are_seen_wrongly(toy):
    points, normals, chances, _ = observe(toy)
    chances[::5] = chances[::-5]
    fitted = fit_mannequin(ATLAS, points, normals, chances)
    assert norm(fitted.mannequin.joints - toy.joints).max() < 0.04  # metres


def test_the_side_of_a_head_that_looks_like_an_arm_does_not_draw_the_shoulder_up(toy):
    points, normals, chances, sites = observe(toy)
    side = (LIMBS[ATLAS.bones[sites]] == "head") & (normals[:, 0] > 0.5)
    arm = np.r_[ATLAS.bones == BONES.index("left upper arm"), [False] * len(EXTRAS)]
    chances[side] = 0.2 * chances[side] + 0.8 * arm / arm.sum()
    fitted = fit_mannequin(ATLAS, points, normals, chances)
    assert norm(fitted.mannequin.joints - toy.joints).max() < 0.04
    assert (LIMBS[ATLAS.bones[fitted.chances[side, : len(ATLAS)].argmax(axis=1)]] == "head").all()
