"""The human's builds. Each is a blend of MakeHuman's macro targets, evenly over its three peoples."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.human.makehuman import base_mesh, morph

PEOPLES = ("african", "asian", "caucasian")


@dataclass(frozen=True)
class Build:
    """``youth`` is 0 for an adult, 1 for a child of eleven and 2 for a baby. ``weight`` runs from -1 to 1."""

    male: float = 0.5
    youth: float = 0.0
    weight: float = 0.0

    def points(self) -> Floats:
        """The base mesh's vertices (n, 3) in this build, standing on the ground."""
        base = base_mesh()
        points = base.points + sum(share * morph(name) for name, share in self._targets().items() if share)
        return points - (0, 0, points[base.vertices_of("body"), 2].min())

    def _targets(self) -> dict[str, float]:
        targets: dict[str, float] = {}
        extreme = "max" if self.weight > 0 else "min"
        for sex, of_sex in (("female", 1 - self.male), ("male", self.male)):
            for age, of_age in zip(
                ("young", "child", "baby"), np.maximum(1 - abs(np.arange(3) - self.youth), 0), strict=True
            ):
                targets |= {f"{people}-{sex}-{age}": of_sex * of_age / len(PEOPLES) for people in PEOPLES}
                muscle = "min" if self.weight > 0 else "average"  # MakeHuman looks heavy only with little muscle
                targets[f"universal-{sex}-{age}-{muscle}muscle-{extreme}weight"] = of_sex * of_age * abs(self.weight)
        return targets


BUILDS = {
    "average": Build(),
    "woman": Build(male=0),
    "man": Build(male=1),
    "slim": Build(weight=-1),
    "heavy": Build(weight=1),
    "child": Build(youth=1),
    "toddler": Build(youth=1.7),
}
