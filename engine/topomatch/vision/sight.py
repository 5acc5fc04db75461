"""Look at a mesh: find how it stands, view it from all round, and gather what the views say about each point."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from topomatch.compute.arrays import Floats, Mask, unit
from topomatch.compute.threads import in_parallel
from topomatch.mesh.core import Mesh, Points
from topomatch.skeleton.atlas import SIDELESS
from topomatch.vision.cues import Cloud
from topomatch.vision.describe import Eye, Shot
from topomatch.vision.heads import STANCE, SUBJECTS, load_heads
from topomatch.vision.views import CLOSE, GLANCE, Zoom

POINTS, VOTES = 4000, 300  # on the whole mesh, and of each view that vote on how it stands
# Turns from a mesh's frame to the viewer's, by degrees about its Y and then its X axis.
ROUND = Rotation.from_euler("yx", [(45 * k, 20 if k % 2 else -8) for k in range(8)], degrees=True).as_matrix()
FIRST_GLANCES = np.r_[ROUND[[1, 4]], ROUND[[2, 7]] @ np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])]  # Y is up, or Z
# Most meshes stand along the coordinate axes. One is taken to if it seems to within these angles, at the first
# glance and at a later one.
SQUARE = np.cos(np.radians([35, 17]))
SETTLED = np.cos(np.radians(15))  # glances are repeated until up turns by less
MOST_GLANCES = 4
BIPED = 1.8  # an animal that is this many times as tall as it is long stands like a person, and is taken for one
PLAIN_FRONT = 0.3  # below this ``facing``, the feet are asked too
TOES = 0.25  # what they add to it, if they lie one deviation ahead
CUSTOM = 0.2  # what sways the choice, though not how sure it is: along Y a figure faces Z, and along Z it faces -Y
ANKLES = 0.3  # metres up the atlas
TURN_ROUND = np.array([[-1], [1], [-1]])
GRAZING = 0.2  # added to the weight of a view that sees a point edge on


@dataclass(frozen=True, eq=False)
class Sight:
    """What is seen at random points of a mesh's outside. The rows of ``axes`` point to its left, up and to its front.

    ``facing`` is how sure the front is, from 0 to about 1, and ``subject`` is one of the ``SUBJECTS``. ``descriptors``
    (n, 384) have a length of one. ``chances`` (n, sites + extras) say what each point shows, if the mesh is a person.
    """

    on_mesh: Points
    points: Floats
    normals: Floats
    axes: Floats
    facing: float
    subject: str
    descriptors: Floats
    chances: Floats

    def turned_round(self) -> "Sight":
        """With the back taken for the front."""
        opposites = load_heads().atlas.opposites
        order = np.r_[opposites, len(opposites) : self.chances.shape[1]]
        return replace(self, axes=self.axes * TURN_ROUND, chances=self.chances[:, order])

    def with_extras(self, chosen: Mask) -> "Sight":
        """Given that the ``chosen`` points, and no others, are no part of the body."""
        of_extras = np.arange(self.chances.shape[1]) >= len(load_heads().atlas)
        chances = (self.chances + 1e-12) * (of_extras == chosen[:, None])
        return replace(self, chances=chances / chances.sum(axis=1, keepdims=True))


def look(mesh: Mesh, eye: Eye) -> Sight:
    """The mesh's triangles are drawn as they are, so pieces, holes and glue do not matter."""
    cloud, heads = Cloud.of(mesh, POINTS, np.random.default_rng(0)), load_heads()

    def shoot(turns: Floats, zoom: Zoom) -> list[Shot]:
        return in_parallel(lambda axes: eye.shoot(mesh, cloud, axes, zoom), turns)

    axes = _read_stance(shoot(FIRST_GLANCES, GLANCE), SQUARE[0]).axes
    for _ in range(MOST_GLANCES - 1):  # the network knows upright pictures best
        before, axes = axes, _read_stance(glances := shoot(ROUND[1::2] @ axes, GLANCE), SQUARE[1]).axes
        if axes[1] @ before[1] > SETTLED:
            break
    shots = shoot(ROUND @ axes, CLOSE)
    axes, facing, subject = _read_stance(glances + shots, SQUARE[1])

    weights = np.zeros((len(shots), POINTS), np.float32)
    for row, shot in zip(weights, shots, strict=True):
        row[shot.shown] = shot.squareness + GRAZING
    seen = np.flatnonzero(weights.any(axis=0))
    weights /= weights.sum(axis=0) + 1e-9

    def mean(values: list[Floats]) -> Floats:
        sums = np.zeros((POINTS, values[0].shape[1]), np.float32)
        for row, shot, own in zip(weights, shots, values, strict=True):
            sums[shot.shown] += row[shot.shown, None] * own
        return sums[seen]

    def read_sites(axes: Floats) -> Floats:
        return softmax(mean(in_parallel(lambda shot: heads.sites(shot.cues(axes)), shots)), axis=1)

    _, height, depth = np.ptp(cloud.points[seen] @ axes.T, axis=0)
    subject = "person" if subject == "animal" and height > BIPED * depth else subject
    chances = read_sites(axes)
    if subject == "person" and facing < PLAIN_FRONT:
        turned = read_sites(axes * TURN_ROUND)
        facing += TOES * _toes_ahead(cloud.points[seen] @ axes[2], chances + turned)
        if facing + CUSTOM * (axes[2] @ np.cross((1, 0, 0), axes[1])) * (axes[1, 1:] == 1).any() < 0:
            axes, chances, facing = axes * TURN_ROUND, turned, -facing
    descriptors = mean([unit(shot.descriptors) for shot in shots])
    descriptors = unit(descriptors - descriptors.mean(axis=0))
    normals = unit(mean([cloud.facing(shot.view)[shot.shown] for shot in shots]))
    return Sight(cloud.on_mesh[seen], cloud.points[seen], normals, axes, max(facing, 0), subject, descriptors, chances)


def recognise(mesh: Mesh, eye: Eye) -> str:
    """Which of the ``SUBJECTS`` it seems to be at a glance."""
    cloud = Cloud.of(mesh, POINTS, np.random.default_rng(0))
    return _read_stance(
        in_parallel(lambda axes: eye.shoot(mesh, cloud, axes, GLANCE), FIRST_GLANCES), SQUARE[0]
    ).subject


def _toes_ahead(depths: Floats, chances: Floats) -> float:
    """How far the feet lie before the ankles, in deviations of their ``depths``. That shows a robot's front."""
    atlas = load_heads().atlas
    parts, shares = np.array(SIDELESS)[atlas.bones], chances[:, : len(atlas)] ** 2
    feet, ankles = (shares @ x + 1e-9 for x in (parts == "foot", (parts == "shin") & (atlas.points[:, 1] < ANKLES)))
    middle = np.average(depths, weights=feet)
    return float(
        (middle - np.average(depths, weights=ankles))
        / np.sqrt(np.average((depths - middle) ** 2, weights=feet) + 1e-30)
    )


class _Stance(NamedTuple):
    axes: Floats
    facing: float
    subject: str


def _read_stance(shots: list[Shot], square: float) -> _Stance:
    found = [load_heads().stance(shot.cues(shot.view.axes)[:VOTES]) for shot in shots]
    votes, views = np.array([x[:, :STANCE].mean(axis=0) for x in found]), np.array([shot.view.axes for shot in shots])
    up, front = (votes[:, :6].reshape(-1, 2, 3) @ views).sum(axis=0)
    up = _snap(unit(up), square)
    level = views - (views @ up)[..., None] * up
    across = (level.swapaxes(1, 2) @ votes[:, 6:].reshape(-1, 3, 3) @ level).sum(axis=0)
    left = np.linalg.eigh(across + across.T - np.outer(up, up))[1][:, -1]
    left = (_snap(left, square) if np.abs(up).max() == 1 else left) * np.copysign(1, np.cross(left, up) @ front)
    axes, subjects = np.array([left, up, np.cross(left, up)]), softmax(np.concatenate(found)[:, STANCE:], axis=1)
    return _Stance(axes, float(axes[2] @ front) / len(shots), SUBJECTS[subjects.mean(axis=0).argmax()])


def _snap(direction: Floats, square: float) -> Floats:
    return np.sign(direction) * (np.abs(direction) > square) if np.abs(direction).max() > square else direction
