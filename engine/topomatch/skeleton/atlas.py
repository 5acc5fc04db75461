"""The terms in which a person is seen: the sites of a body, its bones, and the kinds of things that are no body."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.caching import cached_property
from topomatch.skeleton.kinematics import Chain

_MIDDLE = {"hips": "", "waist": "hips", "chest": "waist", "neck": "chest", "head": "neck"}
_SIDE = {
    "shoulder": "chest", "upper arm": "shoulder", "forearm": "upper arm", "hand": "forearm",
    "thigh": "hips", "shin": "thigh", "foot": "shin",
}  # fmt: skip
_PARENTS = _MIDDLE | {
    f"{side} {bone}": parent if parent in _MIDDLE else f"{side} {parent}"
    for side in ("left", "right")
    for bone, parent in _SIDE.items()
}
BONES = tuple(_PARENTS)
PARENTS = np.array([BONES.index(parent) if parent else -1 for parent in _PARENTS.values()])
SIDELESS = tuple(bone.removeprefix("left ").removeprefix("right ") for bone in BONES)
_LIMB_OF = dict.fromkeys(("upper arm", "forearm", "hand"), "arm") | dict.fromkeys(("thigh", "shin", "foot"), "leg")
# The part of the body that each bone is in, as a warning names it.
LIMBS = np.array(
    [
        x.replace(y, _LIMB_OF[y]) if y in _LIMB_OF else "head" if y == "head" else "trunk"
        for x, y in zip(BONES, SIDELESS, strict=True)
    ]
)
# Hair stands for all that sticks out from the head, as hats and horns do, and a tail for all that does from the back.
EXTRAS = ("prop", "base", "cape", "hair", "tail")
RIGID = "prop", "base"  # things of their own, which only touch the figure


@dataclass(frozen=True, eq=False)
class Atlas:
    """An adult in a T-pose, in metres, with Y up and facing Z, as k sites: patches of skin of about a palm's size.

    Each has its middle, its mean normal, its area and its ``weights`` (k, b) on the ``BONES``, whose ``heads`` are at
    the joints. The first half are on the left, and the second half are their mirror images.
    """

    heads: Floats
    points: Floats
    normals: Floats
    areas: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def chain(self) -> Chain:
        return Chain(self.heads, PARENTS)

    @cached_property
    def bones(self) -> Ints:
        """The bone that each site mostly belongs to."""
        return self.weights.argmax(axis=1)

    @cached_property
    def twins(self) -> Ints:
        return np.roll(np.arange(len(self)), len(self) // 2)

    @cached_property
    def opposites(self) -> Ints:
        """For each site, the one that takes its place if the figure is turned round."""
        rows = np.c_[
            self.points[:, :2], 0.1 * self.normals, 10 * np.array([SIDELESS.index(x) for x in SIDELESS])[self.bones]
        ]
        return norm(rows[:, None] * (-1, 1, -1, 1, -1, 1) - rows).argmin(axis=1)
