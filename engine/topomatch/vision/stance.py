"""Find how a mesh stands, and what it is, by the votes of its points in a few small views."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from topomatch.compute.arrays import Floats, unit
from topomatch.mesh.rotations import snap_to_axis
from topomatch.vision.describe import Shot, Studio
from topomatch.vision.heads import STANCE, SUBJECTS, load_heads
from topomatch.vision.views import CLOSE, GLANCE

VOTES = 300  # points of each view
# Turns from a mesh's frame to the viewer's, by degrees about its Y and then its X axis.
ROUND = Rotation.from_euler("yx", [(45 * k, 20 if k % 2 else -8) for k in range(8)], degrees=True).as_matrix()
FIRST_GLANCES = np.r_[ROUND[[1, 4]], ROUND[[2, 7]] @ np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])]  # Y is up, or Z
# Most meshes stand along the coordinate axes. One is taken to if it seems to within these angles, at the first
# glance and at a later one.
FIRST_SQUARE, SQUARE = np.cos(np.radians([35, 17]))
SETTLED, MOST_GLANCES = np.cos(np.radians(15)), 3  # glances are repeated until up turns by less, or this often
SURE = 0.55  # ``upright`` is above this on nearly all right stances, and below it on wrong ones
PLAIN = 0.5  # the same at the first glance, of whose views only half are upright
PERSON = 0.35  # added to that among unsure stances: a round mascot on its belly looks like an animal


@dataclass(frozen=True, eq=False)
class Stance:
    """What the ``shots`` say. The rows of ``axes`` point to the mesh's left, up and to its front.

    ``upright`` and ``facing`` are how far the votes agree on the last two, up to about 1.
    """

    shots: list[Shot]
    axes: Floats
    upright: float
    facing: float
    subject: str

    @property
    def is_usual(self) -> bool:
        """Whether up is Y or Z."""
        return bool(self.axes[1, 1:].max() == 1)


def first_glance(studio: Studio) -> Stance:
    return read_stance(studio.shoot(FIRST_GLANCES, GLANCE), FIRST_SQUARE)


def view_upright(studio: Studio) -> tuple[Stance, list[Shot]]:
    """The stance, and close views from all round. These bear out a sure first glance, which then needs no second."""
    if (first := first_glance(studio)).is_usual and first.upright > PLAIN:
        stance = read_stance(shots := studio.shoot(ROUND @ first.axes, CLOSE))
        if stance.upright > SURE and stance.axes[1] @ first.axes[1] > SETTLED:
            return stance, shots
    glanced = find_stance(studio, first)
    shots = studio.shoot(ROUND @ glanced.axes, CLOSE)
    return read_stance(glanced.shots + shots), shots


def find_stance(studio: Studio, first: Stance) -> Stance:
    """If the votes disagree, the mesh is also stood on each end of its principal axes.

    A usual stance only yields to a sure one.
    """
    if (found := _settle(studio, first)).upright > SURE:
        return found
    frames = [
        np.roll(studio.mesh.principal_axes.T, k, axis=0) * [[sign], [sign], [1]] for k in range(3) for sign in (1, -1)
    ]
    start = max((read_stance(studio.shoot(ROUND[1::4] @ axes, GLANCE)) for axes in frames), key=_merit)
    other = _settle(studio, start)
    return found if found.is_usual and other.upright < SURE else max(found, other, key=_merit)


def read_stance(shots: list[Shot], square: float = SQUARE) -> Stance:
    found = [load_heads().stance(shot.cues(shot.view.axes)[:VOTES]) for shot in shots]
    votes, views = np.array([x[:, :STANCE].mean(axis=0) for x in found]), np.array([shot.view.axes for shot in shots])
    upwards, front = (votes[:, :6].reshape(-1, 2, 3) @ views).mean(axis=0)
    up = snap_to_axis(unit(upwards), square)
    level = views - (views @ up)[..., None] * up
    across = (level.swapaxes(1, 2) @ votes[:, 6:].reshape(-1, 3, 3) @ level).sum(axis=0)
    left = np.linalg.eigh(across + across.T - np.outer(up, up))[1][:, -1]
    left = (snap_to_axis(left, square) if np.abs(up).max() == 1 else left) * np.copysign(1, np.cross(left, up) @ front)
    axes, subjects = np.array([left, up, np.cross(left, up)]), softmax(np.concatenate(found)[:, STANCE:], axis=1)
    return Stance(shots, axes, float(up @ upwards), float(axes[2] @ front), SUBJECTS[subjects.mean(axis=0).argmax()])


def _settle(studio: Studio, stance: Stance) -> Stance:
    """The network knows upright pictures best."""
    for _ in range(MOST_GLANCES):
        before, stance = stance, read_stance(studio.shoot(ROUND[1::2] @ stance.axes, GLANCE))
        if stance.axes[1] @ before.axes[1] > SETTLED:
            break
    return stance


def _merit(stance: Stance) -> float:
    return stance.upright + PERSON * (stance.subject == "person")
