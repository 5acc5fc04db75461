"""What the Checker and Doubt views draw on a copy, as arrays."""

import numpy as np

from ..exchange import Array, MatchFile
from ..scene.geometry import face_areas

JUMP = 4  # times the usual stretch; an edge of B whose ends land farther apart on A crosses a contact
SURE, UNSURE, WARNED = (0.72, 0.76, 0.8), (1, 0.8, 0.05), (0.95, 0.1, 0.1)  # sRGB
CONFIDENCES = 0.2, 0.7  # wholly unsure, and wholly sure


def checker(match: MatchFile, side: int, carried: Array, colours: Array) -> tuple[Array, Array, Array]:
    """Triangles to draw, as three values at each corner (m, 3, d).

    Those are the vertices' ``carried`` values, the places on A in units of its sqrt(area), and their ``colours``.
    """
    on_a, faces = match.a.vertices, match[side].faces
    on_a = (on_a - on_a.mean(axis=0)) / np.sqrt(face_areas(on_a[match.a.faces]).sum())
    if side == 0:
        return carried[faces], on_a[faces], colours[faces]
    places = match.at_partners(1, on_a)
    torn, owners, continued = _across_jumps(match.b.vertices, faces, places)
    whole, quarters = faces[~torn], _quartered(carried[faces[torn]])
    return (
        np.concatenate([carried[whole], quarters]),
        np.concatenate([places[whole], continued]),
        np.concatenate([colours[whole], colours[owners, None].repeat(3, axis=1)]),
    )


def _across_jumps(vertices: Array, faces: Array, places: Array) -> tuple[Array, Array, Array]:
    """Which triangles cross a jump of the map; and for each quarter of those, its vertex and its corners' places.

    Such a triangle would show all that lies between its corners' places, as a smear of stripes. Instead each quarter
    continues the pattern of a whole triangle at its vertex. The middle one goes with the two corners that agree.
    """
    corners, found = vertices[faces], places[faces]
    own, mapped = (np.linalg.norm(x - np.roll(x, 1, axis=1), axis=2) for x in (corners, found))
    jumps = mapped > JUMP * np.median(mapped[own > 0] / own[own > 0]) * np.maximum(own, np.median(own))
    torn = jumps.any(axis=1)
    whole = np.flatnonzero(~torn & (face_areas(corners) > 0))
    beside = np.full(len(vertices), -1)
    beside[faces[whole]] = whole[:, None]
    majority = (jumps[torn] * 1 + np.roll(jumps[torn], -1, axis=1)).argmin(axis=1)
    owners = np.c_[faces[torn], faces[torn, majority]].ravel()
    guides = beside[owners]
    slopes = np.linalg.pinv(corners[guides, 1:] - corners[guides, :1]) @ (found[guides, 1:] - found[guides, :1])
    slopes[guides < 0] = 0
    return torn, owners, places[owners, None] + (_quartered(corners[torn]) - vertices[owners, None]) @ slopes


def _quartered(corners: Array) -> Array:
    """For each triangle four: one at each corner, and then the middle one."""
    points = np.concatenate([corners, (corners + np.roll(corners, -1, axis=1)) / 2], axis=1)
    return points[:, [(0, 3, 5), (1, 4, 3), (2, 5, 4), (3, 4, 5)]].reshape(-1, *corners.shape[1:])


def doubt(match: MatchFile, side: int) -> Array:
    """Each vertex's colour (n, 3)."""
    unsure = np.interp(match[side].confidence, CONFIDENCES, (1, 0))[:, None]
    colours = (1 - unsure) * SURE + unsure * UNSURE
    for warning in match.report.warnings:
        for place in warning.places:
            colours[match.members(warning.side, place)[side]] = WARNED
    return colours
