"""The terms in which a person is seen: the sites of a body, its bones, and the kinds of things that are no body."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Ints, norm
from topomatch.compute.caching import cached_property
from topomatch.skeleton.mannequin import Prior, Sites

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

# For each bone of the middle and the left, about X, Y and Z of the T-pose, in degrees: its usual turn, how far that
# varies, and its limits. A knee and an elbow are hinges.
FREE = (-180,) * 3, (180,) * 3
TURNS = {
    "hips": ((0, 0, 0), (12, 12, 7), *FREE),
    "waist": ((0, 0, 0), (8, 8, 5), *FREE),
    "chest": ((0, 0, 0), (8, 8, 5), *FREE),
    "neck": ((0, 0, 0), (9, 12, 6), *FREE),
    "head": ((0, 0, 0), (9, 18, 7), *FREE),
    "shoulder": ((0, 0, 0), (2, 5, 5), *FREE),
    "upper arm": ((0, -5, -50), (30, 35, 50), *FREE),
    "forearm": ((0, -20, 0), (20, 50, 4), (-180, -160, -180), (180, 0, 180)),
    "hand": ((0, 0, 0), (20, 12, 15), *FREE),
    "thigh": ((0, 0, 3), (35, 12, 18), *FREE),
    "shin": ((5, 0, 0), (35, 5, 3), (-3, -180, -180), (165, 180, 180)),
    "foot": ((0, 0, 0), (14, 14, 8), *FREE),
}
PARTS = tuple(TURNS)
# For each part: how far the logarithm of its size varies, and that of its stretch along each axis beside that.
STRETCHES = {
    "hips": (0.15, 0.2), "waist": (0.15, 0.2), "chest": (0.15, 0.2), "neck": (0.3, 0.25), "head": (0.7, 0.2),
    "shoulder": (0.15, 0.1), "upper arm": (0.25, 0.25), "forearm": (0.25, 0.25), "hand": (0.35, 0.2),
    "thigh": (0.25, 0.25), "shin": (0.25, 0.25), "foot": (0.3, 0.2),
}  # fmt: skip
# Bones whose lengths go together, the axis that they lie along, and how far the logarithm of their ratio varies.
ALIKE = (
    ("upper arm", "forearm", 0, 0.1),
    ("thigh", "shin", 1, 0.1),
    ("hips", "waist", 1, 0.12),
    ("waist", "chest", 1, 0.12),
)
PERSON = Prior(
    PARENTS,
    np.array([np.diag([-1.0 if bone.startswith("right") else 1.0, 1, 1]) for bone in BONES]),
    np.array([PARTS.index(part) for part in SIDELESS]),
    np.radians([TURNS[part] for part in SIDELESS]).swapaxes(0, 1),
    np.array([*STRETCHES.values()]).T,
    tuple((PARTS.index(a), PARTS.index(b), axis, spread) for a, b, axis, spread in ALIKE),
    np.radians(3),
)


@dataclass(frozen=True, eq=False)
class Atlas(Sites):
    """An adult in a T-pose, in metres, with Y up and facing Z. Its bones are the ``BONES``.

    Its sites are of about a palm's size. The first half are on the left, and the second half are their mirror images.
    """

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
