"""Look at a mesh: find how it stands, view it from all round, and gather what the views say about each point."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from topomatch.compute.arrays import Floats, Mask, unit
from topomatch.compute.threads import in_parallel
from topomatch.mesh.core import Mesh, Points
from topomatch.skeleton.atlas import SIDELESS
from topomatch.vision.describe import Eye, Studio
from topomatch.vision.heads import load_heads
from topomatch.vision.stance import view_upright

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
    studio, heads = Studio(mesh, eye), load_heads()
    cloud, (stance, shots) = studio.cloud, view_upright(studio)
    axes, facing, subject = stance.axes, stance.facing, stance.subject

    weights = np.zeros((len(shots), len(cloud.points)), np.float32)
    for row, shot in zip(weights, shots, strict=True):
        row[shot.shown] = shot.squareness + GRAZING
    seen = np.flatnonzero(weights.any(axis=0))
    weights /= weights.sum(axis=0) + 1e-9

    def mean(values: list[Floats]) -> Floats:
        sums = np.zeros((len(cloud.points), values[0].shape[1]), np.float32)
        for row, shot, own in zip(weights, shots, values, strict=True):
            sums[shot.shown] += row[shot.shown, None] * own
        return sums[seen]

    def read_sites(axes: Floats) -> Floats:
        return softmax(mean(in_parallel(lambda shot: heads.sites(shot.cues(axes)), shots)), axis=1)

    chances = read_sites(axes)
    if subject == "person" and facing < PLAIN_FRONT:
        turned = read_sites(axes * TURN_ROUND)
        facing += TOES * _toes_ahead(cloud.points[seen] @ axes[2], chances + turned)
        if facing + CUSTOM * (axes[2] @ np.cross((1, 0, 0), axes[1])) * stance.is_usual < 0:
            axes, chances, facing = axes * TURN_ROUND, turned, -facing
    descriptors = mean([unit(shot.descriptors) for shot in shots])
    descriptors = unit(descriptors - descriptors.mean(axis=0))
    normals = unit(mean([cloud.facing(shot.view)[shot.shown] for shot in shots]))
    return Sight(cloud.on_mesh[seen], cloud.points[seen], normals, axes, max(facing, 0), subject, descriptors, chances)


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
