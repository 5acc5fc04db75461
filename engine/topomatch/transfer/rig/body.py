"""The source as its fitted skeleton poses it: where the target's body is, whatever that wears and holds."""

from dataclasses import dataclass, field

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.caching import Recent, cached_property
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.skeleton.limbs import find_arms, find_front, find_limbs, has_collar
from topomatch.skeleton.skinned import SkinnedMesh


@dataclass(frozen=True, eq=False)
class Body:
    """Its ``mesh`` and the ``joints`` (b, 3) of its main bones, in the target. ``heading`` is its turn as a whole, and
    ``size`` the root of the area of the target's skin."""

    skinned: SkinnedMesh
    mesh: Mesh
    joints: Floats
    heading: Floats
    size: float
    _skins: Recent[Mesh] = field(default_factory=lambda: Recent(8))

    @property
    def up(self) -> Floats:
        return self.heading[:, self.skinned.skeleton.up]

    @property
    def front(self) -> Floats:
        return self.heading @ find_front(self.skinned)

    @cached_property
    def owners(self) -> Ints:
        """For each vertex, the main bone that moves most of it."""
        main = np.array(self.skinned.main_bones)
        return main[(self.skinned.weights @ (self.skinned.carriers[:, None] == main)).argmax(axis=1)]

    @cached_property
    def arms(self) -> list[list[int]]:
        """The bones of each, without a collar bone."""
        return [arm[has_collar(self.skinned, arm) :] for arm in find_arms(self.skinned)]

    @cached_property
    def limbs(self) -> Ints:
        """For each bone, the first one of its limb, or -1 in the trunk and the head."""
        skinned, limbs = self.skinned, np.full(len(self.joints), -1)
        others = (x for x in find_limbs(skinned) if not skinned.below[x[0], skinned.head_bones[0]])
        for first in (next((arm[0] for arm in self.arms if arm[0] in x), x[0]) for x in others):
            limbs[skinned.below[first]] = first
        return limbs

    @cached_property
    def in_arm(self) -> Mask:
        """For each bone."""
        return np.isin(self.limbs, [arm[0] for arm in self.arms])

    @cached_property
    def in_trunk(self) -> Mask:
        """For each bone. The hips are, also where they count as the head."""
        return (self.limbs < 0) & ~self.skinned.below[self.head] | self.only(self.skinned.hips)

    def draped_over(self, bone: int) -> Mask:
        """The bones that move cloth which hangs from this one: the trunk's, or its limb's without a hand."""
        if self.limbs[bone] < 0:
            return self.in_trunk if self.in_trunk[bone] else self.only(bone)
        hands = self.skinned.below[[arm[-1] for arm in self.arms]].any(axis=0)
        return (self.limbs == self.limbs[bone]) & ~hands | self.only(bone)

    def only(self, *bones: int) -> Mask:
        return np.isin(np.arange(len(self.joints)), bones)

    @property
    def head(self) -> int:
        return int(self.skinned.carriers[self.skinned.head_bones[0]])

    def skin_of(self, bones: Mask) -> Mesh:
        """With the faces of these bones, or with all if they have none."""

        def choose() -> Mesh:
            own = bones[self.owners][self.mesh.faces].all(axis=1)
            return Mesh(self.mesh.vertices, self.mesh.faces[own]) if own.any() else self.mesh

        return self._skins.get(bones.tobytes(), choose)

    def find_nearest(self, points: Floats, bones: Mask | None = None) -> tuple[Floats, Ints]:
        """How far the points lie from its skin, or from that of some ``bones``, in sqrt(area); and on which bone."""
        mesh = self.mesh if bones is None else self.skin_of(bones)
        feet = closest_points(mesh, points)
        return norm(feet.positions(mesh) - points) / self.size, self.owners[feet.nearest_vertices(mesh)]
