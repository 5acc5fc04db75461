"""How far out along its limbs each node of a posed surface lies."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.deform.pose import Pose
from topomatch.mesh.geodesic import nearest_sources


def outward_reach(pose: Pose) -> tuple[int, Floats]:
    """The node in the middle of the body, and each node's distance from it, without crossing a tear."""
    paths, end, reaches = pose.graph.paths(1.0 * pose.torn), norm(pose.graph.points).argmax(), []
    for _ in range(4):
        reaches.append(nearest_sources(paths, np.array([end]))[1])
        end = np.min(reaches, axis=0).argmax()
    middle = int(np.square(reaches).sum(axis=0).argmin())
    return middle, nearest_sources(paths, np.array([middle]))[1]
