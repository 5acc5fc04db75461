"""MakeHuman's bones on any build, with Z up: symmetric, and with axes that do not depend on the build.

Its files give each bone a roll, which holds only for the bone's direction in the file, and is wild for a bone that
points forwards. So a bone gets a hinge instead: a fixed direction that its X axis keeps to.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, unit
from topomatch.files.skeleton import Skeleton
from topomatch.human.makehuman import MIRROR, base_mesh

LEFT = np.array([1.0, 0, 0])
HINGES = {  # of left bones whose roll in the file is askew
    r"mixamorig:Left(UpLeg|Leg|Foot|ToeBase)|toe\.L": -LEFT,
    r"(thigh|calf|foot|ball)_l|(thigh|shin|foot)\.L": LEFT,
    r"(upper_arm|forearm)\.L": np.array([-0.75, -0.04, -0.66]),  # normal to the plane of the bent elbow
}
OPPOSITE_SIDE = {"Left": "Right", "Right": "Left", "_l": "_r", "_r": "_l", ".L": ".R", ".R": ".L"}
SIDE = re.compile(r"Left|Right|(_[lr]|\.[LR])\b")
# Riggers put these joints elsewhere than MakeHuman does: so far outwards, backwards and up, as a share of the height.
# They are the medians over the rigs of 21 characters by different makers.
SHIFTS = {
    "upper-leg": (-0.005, -0.011, 0.005),
    "knee": (0, 0, 0.006),
    "ankle": (0, 0, 0.012),
    "shoulder": (0, 0, 0.005),
}
ROOT, ROOT_LENGTH = "Root", 0.1  # share of the body's height


@dataclass(frozen=True, eq=False)
class Bones:
    """The ``entries`` of a rig's file by name, parents first."""

    entries: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, entries: dict[str, Any]) -> "Bones":
        def below(parent: str) -> list[str]:
            children = (name for name, bone in entries.items() if bone["parent"] == parent)
            return [each for name in children for each in (name, *below(name))]

        return cls({name: entries[name] for name in below("")})

    def fit(self, points: Floats) -> Skeleton:
        """The skeleton of the base mesh at ``points``."""
        names, points = tuple(self.entries), _shift_joints(points)
        parents = np.array([names.index(x["parent"]) if x["parent"] else -1 for x in self.entries.values()])
        heads, tails = (
            self._symmetrise(np.array([_locate(x[end], points) for x in self.entries.values()]))
            for end in ("head", "tail")
        )
        self._align_spine(heads, tails)
        if ROOT in names:  # on the floor, with the world's axes
            heads[names.index(ROOT)], tails[names.index(ROOT)] = 0, (0, ROOT_LENGTH * points[:, 2].max(), 0)
        return Skeleton(names, heads, tails, self.rolls(tails - heads), parents)

    def default_ends(self) -> tuple[Floats, Floats]:
        """The heads and tails in the rest pose of the file."""
        heads, tails = (
            np.array([x[end]["default_position"] for x in self.entries.values()]) for end in ("head", "tail")
        )
        return self._symmetrise(heads), self._symmetrise(tails)

    def rolls(self, spans: Floats) -> Floats:
        """The Z axes of bones that point along these ``spans``."""
        hinges = np.array([self._hinge(name) for name in self.entries])
        return unit(np.cross(hinges, spans))

    def _hinge(self, name: str) -> Floats:
        if not (side := SIDE.search(name)):
            return LEFT
        if side[0] in ("Right", "_r", ".R"):
            return -MIRROR * self._hinge(twin_name(name))
        for pattern, hinge in HINGES.items():
            if re.fullmatch(pattern, name):
                return hinge
        bone = self.entries[name]
        span = unit(np.subtract(bone["tail"]["default_position"], bone["head"]["default_position"]))
        if bone.get("roll_strategy") == "ALIGN_Z_WORLD_Z":
            return np.cross(span, (0, 0, 1))
        # Blender's roll is an angle from where the shortest turn of +Y onto the bone takes the other axes.
        return Rotation.align_vectors([span], [(0, 1, 0)])[0].apply([np.cos(bone["roll"]), 0, -np.sin(bone["roll"])])

    def _symmetrise(self, ends: Floats) -> Floats:
        return (ends + MIRROR * ends[twin_rows(tuple(self.entries))]) / 2

    def _align_spine(self, heads: Floats, tails: Floats) -> None:
        """Move the spine's joints back or forth, so that each bone leans as in the file. The skull's joint stays."""
        spine = [k for k, name in enumerate(self.entries) if name != ROOT and not SIDE.search(name)]
        spans = np.subtract(*self.default_ends()[::-1])[spine]
        leans = spans[:, 1] / spans[:, 2] * (tails - heads)[spine, 2]
        tails[spine[-1], 1] = heads[spine[-1], 1] + leans[-1]
        shift = 0.0
        for k, lean in zip(spine[-2::-1], leans[-2::-1], strict=True):
            tails[k, 1] += shift
            shift = tails[k, 1] - lean - heads[k, 1]
            heads[k, 1] += shift


def twin_name(name: str) -> str:
    """The name of the mirrored bone. A bone in the middle is its own twin."""
    return SIDE.sub(lambda side: OPPOSITE_SIDE[side[0]], name)


def twin_rows(names: tuple[str, ...]) -> list[int]:
    return [names.index(twin_name(name)) for name in names]


def _shift_joints(points: Floats) -> Floats:
    """The base mesh's points with the cubes that mark its joints moved by the ``SHIFTS``."""
    shifted = points.copy()
    for joint, shift in SHIFTS.items():
        for side, signs in (("l", 1), ("r", MIRROR)):
            shifted[base_mesh().vertices_of(f"joint-{side}-{joint}")] += np.multiply(shift, signs) * points[:, 2].max()
    return shifted


def _locate(end: dict[str, Any], points: Floats) -> Floats:
    if end["strategy"] == "CUBE":
        return points[base_mesh().vertices_of(end["cube_name"])].mean(axis=0)
    chosen = points[end.get("vertex_indices") or [end["vertex_index"]]]
    return chosen.diagonal() if end["strategy"] == "XYZ" else chosen.mean(axis=0)
