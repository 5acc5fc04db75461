"""A mesh that was seen to be a person: the mannequin in it, and where each of its points lies on the atlas."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, dot, norm
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import Pair
from topomatch.mesh.core import Frame
from topomatch.mesh.rotations import nearest_rotations
from topomatch.skeleton.atlas import LIMBS, PARENTS, SIDELESS
from topomatch.skeleton.fit import Holds, fit_mannequin
from topomatch.skeleton.kinematics import blend_motions, move_points
from topomatch.skeleton.mannequin import Mannequin
from topomatch.vision.heads import load_heads
from topomatch.vision.sight import Sight

NEIGHBOURS = 5
ENDS = "head", "forearm", "shin"  # a figure that has these is whole
SMALL_BONES = "neck", "shoulder", "hand", "foot"  # these are often hidden, and follow from their neighbours
LEAST_SUPPORT = 0.3  # a bone that has less was not found
SIDEWAYS = 0.08  # metres of the atlas; a point that lies farther from its middle is on one side
NORMAL_LENGTH = 0.025  # sqrt(area); tells an arm from the flank that it lies on


@dataclass(frozen=True, eq=False)
class Figure:
    """``chances`` are those of the ``sight``'s points, now that the mannequin is known.

    The mannequin stands along the sight's axes, in the mesh's own units. All else is in those of ``frame``.
    """

    sight: Sight
    mannequin: Mannequin
    chances: Floats
    frame: Frame

    @classmethod
    def of(cls, sight: Sight, holds: Holds | None = None) -> "Figure":
        points, normals = sight.points @ sight.axes.T, sight.normals @ sight.axes.T
        fitted = fit_mannequin(load_heads().atlas, points, normals, sight.chances, holds)
        return cls(sight, fitted.mannequin, fitted.chances, Frame(np.zeros(3), 1.0))

    def in_frame(self, frame: Frame) -> "Figure":
        return replace(self, frame=frame)

    @cached_property
    def motions(self) -> Floats:
        """Each bone's map (b, 3, 4) from the atlas to the mesh."""
        motions = self.sight.axes.T @ self.mannequin.motions
        motions[..., 3] -= self.frame.origin
        return motions / self.frame.size

    @property
    def stretches(self) -> Floats:
        """Of each bone along the atlas's axes, (b, 3)."""
        return norm(self.motions[..., :3].swapaxes(1, 2))

    @property
    def turns(self) -> Floats:
        return self.motions[..., :3] / self.stretches[:, None]

    @cached_property
    def on_body(self) -> Floats:
        """For each point of the sight, the chance that it is no extra."""
        return self.chances[:, : len(self.mannequin.sites)].sum(axis=1)

    @property
    def extras(self) -> Floats:
        """For each point of the sight, the chance of each of the ``EXTRAS``."""
        return self.chances[:, len(self.mannequin.sites) :]

    @property
    def size(self) -> float:
        """The root of the mannequin's area."""
        return float(np.sqrt(self.mannequin.areas.sum())) / self.frame.size

    @cached_property
    def support(self) -> Floats:
        """For each bone, how many points lie on it, as a share of those that its area should have."""
        atlas, areas = self.mannequin.sites, self.mannequin.areas
        masses = self.chances[:, : len(atlas)].sum(axis=0)
        return (masses / masses.sum()) @ atlas.weights / ((areas / areas.sum()) @ atlas.weights)

    @property
    def is_whole(self) -> bool:
        return bool(self.support[np.isin(SIDELESS, ENDS)].min() > LEAST_SUPPORT)

    @property
    def is_folded(self) -> bool:
        """Whether a hip or a knee is bent by more than a right angle."""
        joints, ups = np.isin(SIDELESS, ("thigh", "shin")), self.turns[..., 1]
        return bool(dot(ups[joints], ups[PARENTS[joints]]).min() < 0)

    @property
    def is_plain(self) -> bool:
        """Whether all its limbs were found, and none is folded."""
        return self.is_whole and not self.unseen_limbs and not self.is_folded

    @property
    def unseen_limbs(self) -> set[str]:
        """Those of the ``LIMBS`` in which a large bone was not found."""
        return set(LIMBS[(self.support < LEAST_SUPPORT) & ~np.isin(SIDELESS, SMALL_BONES)].tolist())

    def clearances(self, points: Floats) -> Floats:
        """How far the points lie from the nearest site, in its radii."""
        gaps, sites = cKDTree(self.frame.in_units(self.mannequin.points @ self.sight.axes)).query(points)
        return gaps * self.frame.size / self.mannequin.radii[sites]

    def weights(self, points: Floats, normals: Floats) -> Floats:
        """The bones' weights (n, b) at points of the skin. Where nothing was seen, the sites stand in."""
        sight, mannequin, atlas, body = self.sight, self.mannequin, self.mannequin.sites, self.on_body > 0.5
        known = np.r_[self.chances[body, : len(atlas)] @ atlas.weights / self.on_body[body, None], atlas.weights]
        places = self.frame.in_units(np.r_[sight.points[body], mannequin.points @ sight.axes])
        length = NORMAL_LENGTH * self.size
        facing = np.r_[sight.normals[body], mannequin.normals @ sight.axes]
        gaps, nearest = cKDTree(np.c_[places, length * facing]).query(np.c_[points, length * normals], NEIGHBOURS)
        shares = 1 / (gaps**2 + (length / 4) ** 2)
        return np.einsum("nk,nkb->nb", shares / shares.sum(axis=1, keepdims=True), known[nearest])

    def unpose(self, points: Floats, weights: Floats) -> Floats:
        """Where the points lie in the atlas's pose and proportions, in metres."""
        back = np.linalg.inv(self.motions[..., :3])
        return move_points(
            blend_motions(weights, np.concatenate([back, -back @ self.motions[..., 3:]], axis=2)), points
        )

    def rotations(self, weights: Floats) -> Floats:
        """How the skin with these weights has turned from the atlas, (n, 3, 3)."""
        return nearest_rotations(np.tensordot(weights, self.turns, 1))


def obey_pins(figures: Pair[Figure], pins: Pair[Floats]) -> Pair[Figure] | None:
    """The figures, with B's mannequin fitted again to pass through the pins.

    B is turned round if they all take its left for its right. If only some do, what is seen is of no use: None.
    """
    if not len(pins.a):
        return figures
    weights = [figure.weights(points, 0 * points) for figure, points in zip(figures, pins, strict=True)]
    on_a, on_b = (figure.unpose(points, own) for figure, points, own in zip(figures, pins, weights, strict=True))
    swapped = (on_a[:, 0] * on_b[:, 0] < 0)[np.minimum(abs(on_a[:, 0]), abs(on_b[:, 0])) > SIDEWAYS]
    if swapped.any() and not swapped.all():
        return None
    sight = figures.b.sight.turned_round() if swapped.any() else figures.b.sight
    return Pair(figures.a, Figure.of(sight, Holds(on_a, weights[0], pins.b @ sight.axes.T)))
