"""What the Checker and Doubt views draw on a copy, as arrays."""

import json
from typing import Any

import numpy as np

from .digits import face_areas
from .geometry import Array
from .painting import at_partners, copy_colours
from .places import region_members, warned_regions

JUMP = 4  # times the usual stretch; an edge of B whose ends land farther apart on A crosses a contact
SURE, UNSURE, WARNED = (0.72, 0.76, 0.8), (1, 0.8, 0.05), (0.95, 0.1, 0.1)  # sRGB
CONFIDENCES = 0.2, 0.7  # wholly unsure, and wholly sure


def checker(stored: Any, side: str) -> tuple[Array, Array]:
    """For the corners of a side's triangles (m, 3, 3): their places on A in units of its sqrt(area), and colours."""
    on_a, faces = stored["a_vertices"], stored[f"{side}_faces"]
    on_a = (on_a - on_a.mean(axis=0)) / np.sqrt(face_areas(on_a[stored["a_faces"]]).sum())
    colours = copy_colours(stored, side)
    if side == "a":
        return on_a[faces], colours[faces]
    return _without_jumps(stored["b_vertices"], faces, at_partners(stored, "b", on_a), colours)


def _without_jumps(vertices: Array, faces: Array, places: Array, colours: Array) -> tuple[Array, Array]:
    """A triangle across a jump would show all that lies between its corners' places, as a smear of stripes.

    It continues the pattern of a whole triangle beside it instead.
    """
    corners, found, tints = vertices[faces], places[faces], colours[faces]
    own, mapped = (np.linalg.norm(x - np.roll(x, 1, axis=1), axis=2) for x in (corners, found))
    usual = np.median(mapped[own > 0] / own[own > 0])
    jumps = mapped > JUMP * usual * np.maximum(own, np.median(own))
    torn = jumps.any(axis=1)
    whole = np.flatnonzero(~torn & (face_areas(corners) > 0))
    beside = np.full(len(vertices), -1)
    beside[faces[whole]] = whole[:, None]
    torn = np.flatnonzero(torn)
    faults = jumps[torn] * 1 + np.roll(jumps[torn], -1, axis=1) + 3 * (beside[faces[torn]] < 0)
    kept = faces[torn, faults.argmin(axis=1)]
    guides = beside[kept]
    slopes = np.linalg.pinv(corners[guides, 1:] - corners[guides, :1]) @ (found[guides, 1:] - found[guides, :1])
    slopes[guides < 0] = 0
    found[torn] = places[kept, None] + (corners[torn] - vertices[kept, None]) @ slopes
    tints[torn] = colours[kept, None]
    return found, tints


def doubt(stored: Any, side: str) -> Array:
    """Each vertex's colour (n, 3)."""
    unsure = np.interp(stored[f"{side}_confidence"], CONFIDENCES, (1, 0))[:, None]
    colours = (1 - unsure) * SURE + unsure * UNSURE
    report = json.loads(str(stored["report"]))
    for region in (region for warning in report["warnings"] for region in warned_regions(report, warning)):
        colours[region_members(stored, region)[side]] = WARNED
    return colours
