"""Regions of a result that are in doubt, and what the user is told about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.mesh.repair import Surface

MOST_NAMED = 3  # places in one warning
WARNINGS = {
    "ambiguous": "Another answer fits about as well, so this one may be flipped or have limbs swapped, "
    "on {mesh} {places}. Check the colours there. If they are wrong, add a pin or try the next candidate.",
    "swapped": "Limbs of {mesh} land on the wrong side of the other body, {places}. "
    "Check the colours there. If they are wrong, pin a hand and a foot.",
    "disputed": "The match disagrees with what is seen, on the {part} of {mesh} {places}. "
    "Check the colours there. If they are wrong, add pins.",
    "unseen": "The match is a guess where a part is hidden or was not recognised, on the {part} of {mesh} {places}. "
    "Check the colours there. If they are wrong, add pins.",
    "backwards": "The front of {mesh} looks much like its back, so it may be back to front, {places}. "
    "Check the colours. If they are wrong, pin a hand.",
    "unmatched": "A part of {mesh} has no good partner, {places}. "
    "If the other mesh has that part, pin it. If it has not, mask it out.",
    "crowded": "Too much of the other mesh lands on one part of {mesh}, {places}. Pin the parts that belong elsewhere.",
    "digits": "Fingers are fused or missing on one mesh, and may be paired wrongly, on {mesh} {places}. "
    "Check them. Pins on their tips move them.",
    "face": "The two faces have little in common, so eyes and lips may be off, on {mesh} {places}. "
    "Check them. Pins on the corners of the eyes and the mouth move them.",
    "strained": "A limb of {mesh} lies folded or glued against the body, and may be twisted or taken for another, "
    "{places}. Check the colours there. If they are wrong, pin its joint and its tip.",
    "torn": "The map tears {mesh} where it is not glued, {places}. Add a pin on each side of that place.",
}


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


def describe_place(point: Floats | list[float]) -> str:
    """A place in a warning. The add-on finds this text, and adds the name of what is there."""
    return f"near ({', '.join(f'{value:.3g}' for value in point)})"


def too_few(found: int, candidate: int) -> list[str]:
    """A warning, if there is no answer of the rank that was asked for."""
    return [f"The search found only {found} different answers. This is the last; try pins."] * (candidate >= found)


def warnings_for_rig(report: dict[str, Any]) -> list[str]:
    """Those of a match that bear on the human's rigs, which move a face as one piece."""
    of_faces = region_warnings([region for region in report["doubtful_regions"] if region["reason"] == "face"])
    return [warning for warning in report["warnings"] if warning not in of_faces]


def region_warnings(regions: list[dict[str, Any]]) -> list[str]:
    """One warning per reason and mesh, from the report's entries. "mitten" gets none, as the user cannot mend it."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for region in (region for region in regions if region["reason"] in WARNINGS):
        groups.setdefault((region["reason"], region["mesh"]), []).append(region)

    def word(reason: str, mesh: str, named: list[dict[str, Any]]) -> str:
        parts = " and the ".join(region["part"] for region in named if "part" in region) or "surface"
        places = " and ".join(describe_place(region["centre"]) for region in named)
        return WARNINGS[reason].format(mesh=mesh.upper(), part=parts, places=places)

    return [word(reason, mesh, named[:MOST_NAMED]) for (reason, mesh), named in groups.items()]
