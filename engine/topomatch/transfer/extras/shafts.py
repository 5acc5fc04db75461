"""Follow a staff or a sword through the fist, to the parts that were not seen. Lengths are in sqrt(area)."""

import numpy as np

from topomatch.compute.arrays import Mask, dot, norm, unit
from topomatch.transfer.extras.survey import RigSurvey

SLENDER = 1.7  # a prop has a shaft if its spread along its axis is so many times that across it
SLICES, SLACK, THICKEST = 8, 1.5, 0.05  # it is at most so many times as thick as its thinnest slice, and this thick
LONGEST, POMMEL = 0.4, 0.14  # that it goes on; so near to the wrist, it may be as thick as any
ALIGNED, FACING = 0.85, 0.5  # cosines: of a forearm that lies along the axis, and of a face that looks away from it
REACH = 0.015  # how far its border moves to reach a crease


def follow_shaft(survey: RigSurvey, prop: Mask, free: Mask, arm: list[int]) -> Mask:
    """The ``free`` polygons that lie closely round the axis of what an arm holds, and face away from it."""
    graph = survey.graph
    areas = graph.areas[prop] + 1e-300
    points = graph.centres - np.average(graph.centres[prop], 0, areas)
    spreads, axes = np.linalg.eigh((points[prop].T * areas) @ points[prop])
    if spreads[2] <= SLENDER**2 * spreads[1]:
        return np.zeros_like(prop)
    along = points @ axes[:, 2]
    radii = norm(spokes := points - np.outer(along, axes[:, 2]))
    slices = np.digitize(along[prop], np.linspace(along[prop].min(), along[prop].max(), SLICES + 1)[1:-1])
    totals, moments = (np.bincount(slices, areas * x) for x in (1, radii[prop]))
    radius = min(SLACK * (moments[totals > 0] / totals[totals > 0]).min(), THICKEST)
    elbow, wrist = survey.body.joints[arm[-2:]]
    at_fist = norm(survey.centres - wrist) < POMMEL * survey.size
    limits = np.where(at_fist & (survey.owners != arm[-1]), THICKEST, radius)
    outwards = dot(survey.normals, unit(spokes))
    shaft = (radii < limits) & (outwards * np.sign(outwards[prop] @ areas) > FACING)
    if abs(unit(wrist - elbow) @ axes[:, 2]) > ALIGNED:
        shaft &= ~np.isin(survey.owners, arm)
    near = free & (radii < 2 * THICKEST) & (np.abs(along) < np.abs(along[prop]).max() + LONGEST)
    return graph.grow(prop, np.where(shaft, 1, -1) / REACH, near)
