"""Turn the limbs of a fit about their own axes, or slide them along. A limb is nearly a tube, so a twisted one is a
local minimum that the fit cannot leave by small steps."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm, rotate, sum_by, unit, weighted_quantile
from topomatch.deform.arap import diffuse
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.mesh.geodesic import nearest_sources

COLLAPSE_RINGS = 10  # of a coarse graph; averaging over so many shrinks a limb to its axis
RAMP = 0.15  # sqrt(area) along a limb over which a twist rises from none to full


def outward_reach(pose: Pose, core: float = 0.0) -> Floats:
    """Each node's distance from the middle of the body, without crossing a tear.

    The middle is what lies nearest to four far ends: the share ``core`` of the area, and at least one node.
    """
    graph, attached, reaches = pose.graph, ~pose.torn_off, []
    paths, remoteness = graph.paths(1.0 * pose.torn), norm(graph.points)
    for _ in range(4):
        end = (remoteness * attached).argmax()  # whatever is torn off would be the farthest of all
        reaches.append(nearest_sources(paths, np.array([end]))[1])
        remoteness = np.min(reaches, axis=0)
    offsets = np.square(reaches).sum(axis=0)
    return nearest_sources(paths, np.flatnonzero(offsets <= weighted_quantile(offsets, graph.areas, core)))[1]


class Limbs:
    """The axes of a coarse fit's first mesh, at rest and posed. They point away from the middle of the body."""

    def __init__(self, fit: Fit) -> None:
        pose, graph = fit.a, fit.a.graph
        self.fit, self._reach = fit, outward_reach(pose)
        rigidity = 1.0 * ~pose.torn
        slopes = (graph.weights * rigidity * np.subtract(*self._reach[graph.edges.T[::-1]]))[:, None] * graph.spans
        gradients = sum_by(graph.edges.ravel(), np.repeat(slopes, 2, axis=0), len(graph))
        self._axes = unit(diffuse(graph.edges, rigidity, gradients, COLLAPSE_RINGS // 2))
        self._cores = [diffuse(graph.edges, rigidity, points, COLLAPSE_RINGS) for points in (pose.points, graph.points)]

    def twist(self, start: float, degrees: float, slide: float) -> Fit:
        """The fit with the limbs turned by ``degrees`` about their axes and slid along them, on both meshes.

        Only what lies farther than ``start`` from the middle of the body moves. Lengths are in sqrt(area).
        """
        fit, shares = self.fit, np.clip((self._reach - start) / RAMP, 0, 1)[:, None]

        def screw(pose: Pose, cores: Floats, axes: Floats) -> Pose:
            turns = Rotation.from_rotvec(axes * degrees, degrees=True).as_matrix()
            points = cores + rotate(turns, pose.points - cores) + slide * axes
            return replace(pose, points=points, rotations=turns @ pose.rotations)

        axes, back = shares * self._axes, fit.partners.b.nodes
        return Fit(
            screw(fit.a, self._cores[0], rotate(fit.a.rotations, axes)),
            screw(fit.b, self._cores[1][back], -axes[back]),
        )
