import numpy as np
import pytest

from patching import plain_patches
from shapes import ball, joined, sphere
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin
from topomatch.neural.losses import tears
from topomatch.neural.patched import Patches, crease_depths

CONTACT = 0.12  # the x at which the two balls meet


@pytest.fixture(scope="module")
def glued():
    """Two balls with two seeds each. The middle between the inner seeds lies well inside the right ball."""
    mesh = decimate_evenly(rebuild_skin(joined(ball(0.13, [0, 0, 0]), ball(0.13, [2 * CONTACT, 0, 0])), 0.006), 6000)
    places = np.array([[-0.13, 0, 0], [0.1, 0.08, 0], [0.2, 0.12, 0], [0.37, 0, 0]])
    seeds = np.linalg.norm(mesh.vertices - places[:, None], axis=2).argmin(axis=1)
    return Patches.around(mesh, seeds, crease_depths(mesh))


def test_patches_end_at_a_contact_and_are_loosely_tied_across_it(glued):
    beyond = glued.mesh.vertices[:, 0] - CONTACT
    assert np.array_equal((glued.owners > 1)[abs(beyond) > 0.015], (beyond > 0)[abs(beyond) > 0.015])
    across = (glued.pairs[0] < 2) & (glued.pairs[1] >= 2)
    assert glued.stiffnesses[across].max() < 0.05
    assert glued.stiffnesses[~across].min() > 0.7


@pytest.mark.parametrize(("moved", "at_contact"), [([], 0), ([0, 1, 2, 3], 0), ([3], 0), ([2, 3], 1)])
def test_only_a_crease_that_is_pulled_apart_tears(glued, moved, at_contact):
    motions = np.tile(np.eye(3, 4), (4, 1, 1))
    motions[moved, 0, 3] = 0.2
    found = tears(glued, motions)
    assert found.max() == pytest.approx(at_contact, abs=0.05)
    assert (abs(glued.mesh.vertices[found > 0.1, 0] - CONTACT) < 0.015).all()


def test_a_hand_is_as_eccentric_in_any_pose():
    poses = [plain_patches(pose_figure(turns), 120) for turns in ({}, {"left arm": (0, -70, 0)})]
    rest, raised = (patches.eccentricities[patches.owners] for patches in poses)
    points = poses[0].mesh.vertices
    assert rest[points[:, 0].argmax()] > 1
    assert rest[np.linalg.norm(points - poses[0].mesh.centre, axis=1).argmin()] < -0.5
    assert np.abs(rest - raised).mean() < 0.2


def test_no_patch_of_a_ball_stands_out():
    assert np.abs(plain_patches(sphere(4), 100).eccentricities).max() < 1
