"""Left and right of a rig, and the plane in which they are alike on the target."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, norm, unit
from topomatch.compute.caching import Recent
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.rotations import nearest_rotations
from topomatch.mesh.symmetry import find_mirror
from topomatch.skeleton.skinned import SYMMETRIC_SHARE, SkinnedMesh
from topomatch_exchange.mirror import Mirror

TWIN_GAP = 0.002  # sqrt(area) between a point's mirror image and the surface, if it has a twin
NO_POSE = 0.012  # sqrt(area); twin joints that differ by less are alike, whatever is worn on them
SAME_PART = 0.5  # sqrt(area) along the bones; a mirror image that lands farther from its twin is on another part
SAME_PLANE = 0.95  # the least cosine between the normals of the target's plane and of that between its joints


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The planes of source and target, facing alike, and the twin of each end of a bone, or -1.

    ``mirrored`` marks the ends round which the target's surface has a mirror image. A prop hides that on one side,
    and a limb in another pose than its twin on both. ``near`` (b, b) marks the bones of one part: a hand that lies on a
    hip has an image on the other hip, which is no twin of it.
    """

    source: Mirror
    target: Mirror
    twins: Ints
    mirrored: Mask
    near: Mask
    _images: Recent[tuple[Ints, Points]] = field(default_factory=lambda: Recent(1))

    @classmethod
    def of(cls, skinned: SkinnedMesh, posed: Floats, ends: Floats, target: Mesh) -> "Symmetry | None":
        """For the source's vertices ``posed`` on the target, and the ``ends`` placed there."""
        if not (own := skinned.mirror):
            return None
        twins, bones = skinned.twins, np.array(list(skinned.tree))
        left = bones[(twins[bones] >= 0) & (own.heights(skinned.ends[bones]) > TWIN_GAP * skinned.size)]
        if not left.size:
            return None
        normal = unit(np.median(unit(ends[left] - ends[twins[left]]), axis=0))
        guess = Mirror(normal, float(np.median((ends[left] + ends[twins[left]]) @ normal)) / 2)
        other = find_mirror(target, SYMMETRIC_SHARE, guess)
        if not other or abs(agreement := other.normal @ normal) < SAME_PLANE:
            return None
        other = Mirror(np.sign(agreement) * other.normal, np.sign(agreement) * other.offset)
        images = other(closest_points(target, posed).positions(target))
        has_image = np.isin(np.arange(len(images)), _find_on(target, images)[0])
        count, mirrored = len(skinned.deforms), np.zeros(len(ends), bool)
        near, landings = skinned.paths < SAME_PART, skinned.weights.argmax(axis=1)[cKDTree(posed).query(images)[1]]
        for bone in bones:
            skin, twin = skinned.skin(bone), twins[bone] if twins[bone] >= 0 else bone
            mirrored[[bone, count + bone, skinned.aim(bone)]] |= (has_image & near[twin, landings])[skin].mean() > 0.5
        mirrored |= ~(mirrored | mirrored[twins]) & (norm(other(ends[twins]) - ends) < NO_POSE * np.sqrt(target.area))
        mirrored = (np.bincount(skinned.joints, mirrored) > 0)[skinned.joints]
        return cls(own, other, twins, mirrored, near)

    def without(self, held: Mask) -> "Symmetry":
        """With the ``held`` ends and their twins left as they are."""
        return replace(self, mirrored=self.mirrored & ~held & ~held[self.twins])

    @property
    def _shares(self) -> Floats:
        """The weight of the twin's mirror image in each end's position."""
        own, other = self.mirrored, self.mirrored[self.twins] & (self.twins >= 0)
        return other / (1.0 + own)

    def ends(self, ends: Floats) -> Floats:
        return ends + self._shares[:, None] * (self.target(ends[self.twins]) - ends)

    def turns(self, turns: dict[int, Floats]) -> dict[int, Floats]:
        """The bones' rotations, blended with their twins' mirror images.

        A middle bone then turns only within the plane.
        """
        turns, given, shares = dict(turns), turns, self._shares
        for bone in (bone for bone in given if bone >= 0 and self.twins[bone] in given):
            image = self.target.matrix @ given[self.twins[bone]] @ self.source.matrix
            share = min(shares[bone], shares[len(shares) // 2 + bone])
            turns[bone] = nearest_rotations((given[bone] + share * (image - given[bone]))[None])[0]
        return turns

    def weights(self, mesh: Mesh, weights: Floats) -> Floats:
        """Weights (n, b) of the target, each averaged with its twin's where the mesh has a mirror image."""
        own, images = self._images.get(mesh, lambda: _find_on(mesh, self.target(mesh.vertices)))
        twins = self.twins[: weights.shape[1]]
        mirrored = images.read(mesh, weights)[:, np.where(twins >= 0, twins, np.arange(len(twins)))]
        alike = ~weights[own][:, twins < 0].any(axis=1) & ~mirrored[:, twins < 0].any(axis=1)
        alike &= self.near[weights[own].argmax(axis=1), mirrored.argmax(axis=1)]
        shared = weights.astype(np.float32)
        shared[own[alike]] = (weights[own[alike]] + mirrored[alike]) / 2
        return shared


def _find_on(mesh: Mesh, points: Floats) -> tuple[Ints, Points]:
    """Which of the points lie on the mesh, and where."""
    feet = closest_points(mesh, points)
    on = np.flatnonzero(norm(feet.positions(mesh) - points) < TWIN_GAP * np.sqrt(mesh.area))
    return on, feet[on]
