import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from topomatch.direct.registration import GROWTH, register
from topomatch.mesh.similarity import Similarity

X, Y = (each.ravel() for each in np.mgrid[-1:1:120j, -1:1:120j])
Z = 0.3 * np.exp(-8 * (X**2 + 3 * Y**2)) + 0.1 * X**3
SLOPES = np.c_[16 * X, 48 * Y] * (Z - 0.1 * X**3)[:, None] - np.c_[0.3 * X**2, 0 * Y]
NORMALS = np.c_[SLOPES, np.ones(len(X))] / np.sqrt(1 + (SLOPES**2).sum(axis=1, keepdims=True))
HILL = np.c_[X, Y, Z, 0.3 * NORMALS]
TOP = HILL[np.hypot(X, Y) < 0.5][::7]


def starts(*shifts):
    turns = np.tile(Rotation.from_rotvec([0, 0, 0.15]).as_matrix(), (len(shifts), 1, 1))
    return Similarity(turns, np.ones(len(shifts)), np.zeros((len(shifts), 3)), np.array(shifts, float))


def test_a_near_start_finds_the_place_and_the_scale_and_a_far_one_keeps_its_gaps():
    smaller = TOP / (1.1, 1.1, 1.1, 1, 1, 1)
    moves, gaps = register(smaller, HILL, starts((0.05, -0.04, 0), (0, 0.9, 0)), 40, 0.1)
    assert moves[0].apply(smaller[:, :3]) == pytest.approx(TOP[:, :3], abs=0.03)
    assert gaps[0].mean() < 0.01 < 0.03 < gaps[1].mean()


def test_samples_that_fit_nowhere_do_not_shrink_onto_a_spot():
    spot = HILL[np.hypot(X, Y) < 0.05]
    assert register(TOP, spot, starts((0, 0, 0)), 5, 0.1)[0].scale == pytest.approx(GROWTH[0])
