"""Find a mesh's eyeballs, and keep the lids on them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, unit
from topomatch.mesh.core import Mesh

ROUND = 0.06  # the most that a ball's vertices lie off their sphere on average, as a share of its radius
RADII = (0.003, 0.12)  # sqrt(area) of the skin: from a whole body's eye to a cartoon head's
COVER = 0.35  # the least share of its sphere that a ball covers
IN_BALL = (1.3, 1.4)  # radii; an iris's or a cornea's greatest distance from the centre, and its greatest width
LID_RANGE = (0.12, 0.5)  # radii above a ball: skin this near keeps its height, and skin that far is free
LID_REACH = 1 + 2 * LID_RANGE[1]  # radii from the centre; no skin beyond is lifted
SINKING = 0.5  # the share of its height that any skin may lose


@dataclass(frozen=True, eq=False)
class Ball:
    """The ``vertices`` of all of an eyeball's pieces, and those of its outer ``shell``, with their ``areas``."""

    vertices: Ints
    shell: Ints
    areas: Floats

    def sphere(self, points: Floats) -> tuple[Floats, float]:
        """The centre and radius that fit best, when the mesh's vertices lie at ``points``."""
        middle, roots = points[self.shell].mean(axis=0), np.sqrt(self.areas)
        arms = points[self.shell] - middle
        rows = np.c_[2 * arms, np.ones(len(arms))] * roots[:, None]
        centre = np.linalg.lstsq(rows, dot(arms, arms) * roots, rcond=None)[0][:3]
        return middle + centre, float(np.average(norm(arms - centre), weights=self.areas))

    def among(self, rows: Ints) -> "Ball":
        """The ball's shell alone, renumbered as positions in the sorted vertices ``rows``."""
        shell = np.searchsorted(rows, self.shell)
        return Ball(shell, shell, self.areas)

    def lifts(self, source: Floats, posed: Floats, lids: Mask) -> Floats:
        """Moves (n, 3) that take the ``posed`` lids as far from the ball as they are in the ``source``."""
        (before, size), (after, radius) = self.sphere(source), self.sphere(posed)
        wanted, heights = norm(source - before) / size - 1, norm(posed - after) / radius - 1
        kept = np.interp(wanted, LID_RANGE, (1, 0)) ** 2 * (wanted - heights)
        floors = np.minimum(wanted, (1 - SINKING) * np.minimum(wanted, LID_RANGE[1]))
        lifts = np.maximum(kept, floors - heights) * (lids & (wanted < LID_REACH - 1))
        return radius * lifts[:, None] * unit(posed - after)


def balls_among(mesh: Mesh, pieces: list[Ints]) -> list[Ball]:
    """The eyeballs among the pieces of a mesh whose skin has an area of one. Each includes its iris and cornea."""
    shells = {k: Ball(piece, piece, mesh.vertex_areas[piece]) for k, piece in enumerate(pieces) if len(piece) > 12}
    spheres = {k: each.sphere(mesh.vertices) for k, each in shells.items()}
    spheres = {k: sphere for k, sphere in spheres.items() if _is_eye(shells[k], mesh.vertices, *sphere)}
    balls, left = [], set(range(len(pieces)))
    firsts = cKDTree(mesh.vertices[[piece[0] for piece in pieces]])
    for k in sorted(spheres, key=lambda k: -spheres[k][1]):
        if k in left:
            centre, radius = spheres[k]
            near = left.intersection(firsts.query_ball_point(centre, IN_BALL[0] * radius))
            near = {j for j in near if norm(mesh.vertices[pieces[j]] - centre).max() < IN_BALL[0] * radius}
            own = {k, *(j for j in near if j in spheres or extent(mesh.vertices[pieces[j]]) < IN_BALL[1] * radius)}
            balls.append(Ball(np.concatenate([pieces[j] for j in sorted(own)]), pieces[k], shells[k].areas))
            left -= own
    return balls


def extent(points: Floats) -> float:
    """About the greatest distance between two of the points."""
    return float(norm(points - points[norm(points - points[0]).argmax()]).max())


def _is_eye(ball: Ball, points: Floats, centre: Floats, radius: float) -> bool:
    bumps = np.average(np.abs(norm(points[ball.shell] - centre) - radius), weights=ball.areas)
    return bool(
        bumps < ROUND * radius and RADII[0] < radius < RADII[1] and ball.areas.sum() > COVER * 4 * np.pi * radius**2
    )
