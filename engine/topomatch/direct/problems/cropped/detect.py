"""When one mesh is only a part of the other, find what it lacks and mask that out of the whole one.

The solvers scale both meshes to one area and pair all of it, so they would drag a missing leg onto the rest.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.direct.details.regions import Crop
from topomatch.direct.problems.cropped.locate import NEARLY_ALL, located
from topomatch.direct.problems.cropped.overlap import Overlap, Part, different
from topomatch.mesh.core import Frame, Origin
from topomatch.mesh.cropping import crop_surface
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, surface_paths, vertex_graph
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.repair import Surface
from topomatch.result.doubts import describe_place, too_few
from topomatch.settings import Settings

SMALLEST_OPENING = 0.001  # share of the area under one lid
WIDE_OPENING = 0.03  # the same share; a lid this large misleads a search between the closed surfaces
WIDEST_HOLE = 0.1  # the same share; a larger lid always closes a cut
CUT_CURVATURE = 2.6  # radians of Gaussian curvature; a smaller lid with more closes a cut
SHELL_OPENING = 0.25  # the same share for a shell, such as a face
MOST = 0.6  # of the whole's area; so much of it is searched afresh, as a whole body is
OVERHANG = 0.1  # sqrt(area) of the part that surface must reach beyond an opening to count as missing
ELSEWHERE = 0.35  # sqrt(area) of the part; the next candidate has not merely slid or turned
RAGGED = 0.04  # sqrt(area) of the part over which the border is smoothed, since spikes would warp its lid
CLOSE_CALL, CLOSE_CALL_SLOPE = 1.04, 8.0  # an overlap is in doubt if another scores within this factor,
GOOD_OVERLAP = 0.035  # which grows so fast above this score
POOR_OVERLAP = 0.045  # a score that is no proof of a missing part


@dataclass(frozen=True, eq=False)
class Comparison:
    """The surfaces, one of them masked if the other lacks much of it, and entries for the report.

    ``start`` is the coarse fit that this was found by, in the surfaces' units, if the solver is to keep to it.
    """

    surfaces: Pair[Surface]
    warnings: list[str] = field(default_factory=list)
    start: Fit | None = None
    report: dict[str, Any] = field(default_factory=dict)


def compared(surfaces: Pair[Surface], pins: Pair[Floats], settings: Settings) -> Comparison:
    """Each mesh that has been cut is tried as a part of the other."""
    lids = Pair(*map(_cut_areas, surfaces))
    if not (sides := [side for side in SIDES if lids[side].any()]):
        return Comparison(surfaces)
    opened = in_parallel(lambda side: _opened(surfaces[side], lids[side] > 0, pins[side]), SIDES)
    sides.sort(key=lambda side: -lids[side].max())
    sheets = min(x.max() for x in lids) > SHELL_OPENING
    aligned = settings.aligned and not sheets  # a plain sheet shows itself by fitting at any turn

    def as_part(side: int) -> Part:
        (own, other), crop = surfaces.seen_from(side), Crop.of_all(opened[side][0])
        return Part(side, opened[1 - side][0], crop, aligned, (own.frame.size / crop.scale / other.frame.size) ** 2)

    rigid = lids[sides[0]].max() > SHELL_OPENING or min(x.max() for x in lids) > WIDE_OPENING  # a face, or two heads
    if not (overlaps := located([as_part(side) for side in sides], settings, rigid)):
        return Comparison(surfaces)

    best = overlaps[0]
    narrow = lids[best.part.side].max() < WIDE_OPENING
    if (sheets or (narrow and best.score > POOR_OVERLAP)) and _has_rival(best, overlaps):
        return Comparison(surfaces)  # two plain sheets, or another animal without its soles
    if narrow and best.share > MOST:
        return replace(_masked(surfaces, opened, overlaps, 0), start=None, report={})
    return _masked(surfaces, opened, overlaps, settings.candidate)


def _masked(
    surfaces: Pair[Surface], opened: list[tuple[Graph, Ints]], overlaps: list[Overlap], candidate: int
) -> Comparison:
    places = different(overlaps, ELSEWHERE)
    chosen = min(candidate, len(places) - 1)
    overlap, side = places[chosen], places[chosen].part.side
    (part, whole), missing = surfaces.seen_from(side), _missing(overlap)
    if not missing.any():
        return Comparison(surfaces)
    masked = crop_surface(whole, missing[nearest_sources(surface_paths(whole.mesh), opened[1 - side][1])[0]])
    warning = (
        f"{'AB'[side]} was taken for the part of {'BA'[side]} {describe_place(masked.frame.origin)}, "
        "but another part may fit as "
        "well, or this one turned round. If that is wrong, try the next candidate, add a pin, or mask out the rest."
    )
    unsure = _has_rival(overlap, overlaps) and overlap.share < NEARLY_ALL  # else the solver weighs the rivals itself
    before = Pair(whole.frame.then(overlap.crop.frame), part.frame.then(overlap.part.crop.frame))
    start = _in_frames(overlap.fit, before, Pair(masked.frame, part.frame)).seen_from(1 - side)
    report = {"candidate": chosen, "candidates": len(places)}
    return Comparison(
        Pair(part, masked).seen_from(side), [warning] * unsure + too_few(len(places), candidate), start, report
    )


def _has_rival(overlap: Overlap, overlaps: list[Overlap]) -> bool:
    margin = CLOSE_CALL + CLOSE_CALL_SLOPE * max(overlap.score - GOOD_OVERLAP, 0)
    return any(other is not overlap and other.score < margin * overlap.score for other in overlaps)


def _cut_areas(surface: Surface) -> Floats:
    """For each vertex, the area of the lid that it lies in, if that closes a cut; else 0.

    The lid of a cut limb curves like half a ball. Where a scanner could not look, a lid is flat or a saddle.
    """
    mesh, lids = surface.mesh, surface.origins == Origin.LID
    if not lids.any():
        return np.zeros(len(lids))
    parts = surface.lid_labels
    areas = np.bincount(parts, mesh.vertex_areas * lids)
    for lid in np.flatnonzero((areas > SMALLEST_OPENING) & (areas < WIDEST_HOLE)):
        areas[lid] *= mesh.angle_defects @ (mesh.smooth((parts == lid) * 1.0, 2) > 0) > CUT_CURVATURE
    return np.where(areas > SMALLEST_OPENING, areas, 0)[parts]


def _opened(surface: Surface, lids: Mask, pins: Floats) -> tuple[Graph, Ints]:
    """The vertex graph of a surface without some of its lids, and each node's vertex."""
    mesh, vertices = surface.mesh.part(~surface.mesh.faces_with(lids[surface.mesh.faces.ravel()]))
    mesh, largest = mesh.part(largest_piece(mesh))
    return vertex_graph(mesh, surface.origins[vertices[largest]], surface.frame.in_units(pins)), vertices[largest]


def _missing(overlap: Overlap) -> Mask:
    """The whole's vertices outside the crop, in regions that reach well beyond it. The others lie under mere holes."""
    whole = overlap.part.whole
    kept = whole.blur(overlap.kept[:, None] * 1.0, RAGGED / overlap.crop.scale)[:, 0] > 0.5
    kept |= overlap.part.beside_pins(overlap.crop.frame.size)
    regions, reach = whole.regions(~kept), nearest_sources(whole.shortcuts, overlap.crop.vertices)[1]
    return np.isin(regions, regions[reach * overlap.crop.scale > OVERHANG])


def _in_frames(fit: Fit, before: Pair[Frame], after: Pair[Frame]) -> Fit:
    """The fit's nodes in other units. Nothing else of its graphs is changed."""

    def converted(points: Floats, side: int) -> Floats:
        return after[side].in_units(before[side].from_units(points))

    def moved(pose: Pose, side: int) -> Pose:
        graph = replace(pose.graph, points=converted(pose.graph.points, side))
        return replace(pose, graph=graph, points=converted(pose.points, 1 - side))

    return Fit(*map(moved, fit.poses, SIDES))
