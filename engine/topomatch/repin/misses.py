"""How far a match is from its pins."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import Pair
from topomatch.mesh.closest import closest_nearby, faces_near
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import surface_paths
from topomatch.result.lift import landings
from topomatch.result.match import Match

OFF_SKIN = 0.1  # sqrt(area); the farthest that a pin on hair or a prop is followed to the skin


@dataclass(frozen=True, eq=False)
class Misses:
    """On B's ``skin``, in the units of ``frame``: where the match takes each pin's end on A, and where it should."""

    frame: Frame
    skin: Mesh
    starts: Floats
    goals: Floats

    @classmethod
    def of(cls, match: Match, pins: Pair[Floats]) -> "Misses":
        frame = Frame.of(match.skin_b.rest)
        skin, size = frame.to_unit(match.skin_b.rest), np.sqrt(match.skin_a.rest.area)
        feet = closest_nearby(match.a, pins.a, OFF_SKIN * size / 2)
        ends = frame.in_units(np.r_[landings(feet, match.a, match.points_on_b, match.b, frame.size), pins.b])
        return cls(frame, skin, *np.split(closest_nearby(skin, ends, OFF_SKIN).positions(skin), 2))

    @property
    def straight(self) -> Floats:
        return norm(self.goals - self.starts)

    def along(self, chosen: Mask, limit: float) -> Floats:
        """The chosen misses' lengths on the skin, ``limit`` at most. The others' are zero."""
        ways = np.minimum(self.straight, limit) * chosen
        for k in np.flatnonzero(chosen & (ways < limit)):
            ends = np.array([self.starts[k], self.goals[k]])
            for reach in (2 * ways[k] + 0.02, limit):
                near = Mesh(self.skin.vertices, self.skin.faces[faces_near(self.skin, ends[:1], reach)])
                first, last = near.faces[closest_nearby(near, ends, 0).faces]
                arms = norm(near.vertices[first] - ends[0])[:, None] + norm(near.vertices[last] - ends[1])
                between = distances(surface_paths(near), first, limit)[:, last]
                if (way := ways[k] if (between == 0).any() else (between + arms).min()) < reach:
                    break
            ways[k] = min(way, limit)
        return ways
