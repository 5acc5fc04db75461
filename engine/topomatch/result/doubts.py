"""Regions of a result that are in doubt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from topomatch.compute.arrays import Mask, norm
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.mesh.repair import Surface
from topomatch_exchange.warning import WarningRecord

LAST_CANDIDATE = WarningRecord(
    "last_candidate",
    "note",
    "The search found only $details different answers for $object, and this is the last.",
    "If it is wrong too, add pins.",
    mesh="b",
    action="pin",
)


@dataclass(frozen=True, eq=False)
class Doubt:
    """A region's ``vertices`` on the working mesh of ``side``, and those of the other mesh that it casts doubt on.

    ``part`` is its name on a person, if that is known.
    """

    side: int
    reason: str
    vertices: Mask
    partners: Mask
    part: str = ""


def uncertain_vertices(doubts: list[Doubt], side: int, count: int) -> Mask:
    """Which of a side's ``count`` vertices are in any doubt."""
    return np.any([np.zeros(count, bool), *(x.vertices if x.side == side else x.partners for x in doubts)], axis=0)


def describe_doubt(doubt: Doubt, fit: Fit, surfaces: Pair[Surface]) -> dict[str, Any]:
    """The report's entry for a doubt, in the input's coordinates. Its centre lies on the surface."""
    mesh = surfaces[doubt.side].frame.from_unit(fit.graphs[doubt.side].true_mesh)
    points, areas = mesh.vertices[doubt.vertices], mesh.vertex_areas[doubt.vertices]
    centre = points[norm(points - areas @ points / areas.sum()).argmin()]
    return {
        "mesh": "ab"[doubt.side],
        "reason": doubt.reason,
        "centre": centre.tolist(),
        "radius": float(norm(points - centre).max()),
        "share": float(areas.sum() / mesh.area),
    } | ({"part": doubt.part} if doubt.part else {})


def too_few(found: int, candidate: int) -> list[WarningRecord]:
    """A warning, if there is no answer of the rank that was asked for."""
    return [LAST_CANDIDATE.about(details=[str(found)])] * (candidate >= found)
