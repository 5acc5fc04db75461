"""When one mesh is only a part of the other, find what it lacks and mask that out of the whole one.

The solvers scale both meshes to one area and pair all of it, so they would drag a missing leg onto the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.direct.context import Context
from topomatch.direct.details.regions import Crop
from topomatch.direct.problems.cropped.crops import are_alike, size_mismatch
from topomatch.direct.problems.cropped.locate import locate_part
from topomatch.direct.problems.cropped.overlap import BARE, Overlap, Part, drop_duplicates
from topomatch.direct.ranking import APART, close_margin
from topomatch.mesh.core import Frame, Origin
from topomatch.mesh.cropping import crop_surface
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, surface_paths, vertex_graph
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.repair import Surface
from topomatch.mesh.similarity import fit_similarity
from topomatch.result.doubts import too_few
from topomatch.settings import Settings
from topomatch.vision.placement import place_by_looks
from topomatch.vision.sight import Sight
from topomatch_exchange.warning import Place, WarningRecord

# Openings are measured by their lid's share of the area.
SMALLEST_OPENING = 0.001  # a smaller one is a hole
WIDE_OPENING = 0.03  # a limb or a bust has a wider one, and a body without its feet a narrower
WIDEST_HOLE = 0.1  # a wider one is always a cut
SHELL_OPENING = 0.25  # a shell, such as a face, has a wider one
CUT_CURVATURE = 2.6  # radians of Gaussian curvature; a lid with more closes a cut
SCORE_NOISE = 0.015  # share of an overlap's score by which two legs of one shape differ, beyond a close call
RAGGED = 0.04  # sqrt(area) of the part over which the border is smoothed, since spikes would warp its lid
UNSURE_PART = WarningRecord(
    "unsure_part",
    "doubt",
    "$other was taken for a part of $place, but another part may fit as well.",
    "If it is the wrong one, or turned round, try the next candidate or add a pin.",
    action="next_candidate",
)
UNSURE_MASK = replace(UNSURE_PART, remedy="If it is the wrong one, add a pin or mask out the rest.", action="pin")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The surfaces, one of them masked if the other lacks much of it, and entries for the report.

    ``start`` is the coarse fit that this was found by, in the surfaces' units, if the solver is to keep to it.
    """

    surfaces: Pair[Surface]
    warnings: list[WarningRecord] = field(default_factory=list)
    start: Fit | None = None
    report: dict[str, Any] = field(default_factory=dict)


def detect_overlap(
    surfaces: Pair[Surface],
    pins: Pair[Floats],
    settings: Settings,
    look: Callable[[], Pair[Sight] | None] = lambda: None,
) -> Comparison:
    """Each mesh that has been cut is tried as a part of the other. A shell that is hard to place gets a ``look``."""
    lids = Pair(*map(_cut_areas, surfaces))
    if not (sides := [side for side in SIDES if lids[side].any()]):
        return Comparison(surfaces)
    opened = in_parallel(lambda side: _remove_lids(surfaces[side], lids[side] > 0, pins[side]), SIDES)
    sides.sort(key=lambda side: -lids[side].max())
    sheets = min(x.max() for x in lids) > SHELL_OPENING
    aligned = settings.aligned and not sheets  # a plain sheet shows itself by fitting at any turn

    def as_part(side: int) -> Part:
        (own, other), crop = surfaces.seen_from(side), Crop.of_all(opened[side][0])
        share = (own.frame.size / crop.scale / other.frame.size) ** 2
        return Part(side, opened[1 - side][0], crop, aligned, share, lids[side].max() < WIDE_OPENING)

    def by_looks(part: Part) -> Overlap | None:
        if lids[part.side].max() < SHELL_OPENING or len(pins.a) or settings.candidate or not (sights := look()):
            return None
        if not (move := place_by_looks(*sights.seen_from(part.side))):
            return None
        (own, other), points = surfaces.seen_from(part.side), part.nodes.points
        goals = other.frame.in_units(move.apply(own.frame.then(part.crop.frame).from_units(points)))
        return part.place(fit_similarity(points, goals, part.nodes.areas))

    if not (overlaps := locate_part([as_part(side) for side in sides], Context(settings), by_looks)):
        return Comparison(surfaces)

    best = overlaps[0]
    if any(sheets or (best.part.narrow and size_mismatch(x.share, best.share)) for x in _find_rivals(best, overlaps)):
        return Comparison(surfaces)  # two plain sheets, or another animal without its soles: it fits anywhere
    return _mask_whole(surfaces, opened, overlaps, settings.candidate)


def _mask_whole(
    surfaces: Pair[Surface], opened: list[tuple[Graph, Ints]], overlaps: list[Overlap], candidate: int
) -> Comparison:
    """Mask out what the chosen overlap leaves of the whole mesh."""
    afresh = overlaps[0].part.narrow  # the solver gets only the mask, so that it may resize and offer candidates
    places = drop_duplicates(overlaps, 2 * APART)  # the next candidate has not merely slid or turned
    chosen = 0 if afresh else min(candidate, len(places) - 1)
    overlap, side = places[chosen], places[chosen].part.side
    (part, whole), missing = surfaces.seen_from(side), _find_missing(overlap)
    if not missing.any():
        return Comparison(surfaces)
    masked = crop_surface(whole, missing[nearest_sources(surface_paths(whole.mesh), opened[1 - side][1])[0]])
    cropped, unsure = Pair(part, masked).seen_from(side), UNSURE_MASK if afresh else UNSURE_PART
    place = Place(tuple(masked.frame.origin.tolist()), float(masked.frame.size * norm(masked.mesh.vertices).max()))
    warnings = [unsure.about(mesh="ba"[side], places=[place])] * bool(_find_rivals(overlap, overlaps))
    if afresh:
        return Comparison(cropped, warnings)
    before = Pair(whole.frame.then(overlap.crop.frame), part.frame.then(overlap.part.crop.frame))
    start = _in_frames(overlap.fit, before, Pair(masked.frame, part.frame)).seen_from(1 - side)
    report = {"candidate": chosen, "candidates": len(places)}
    return Comparison(cropped, warnings + too_few(len(places), candidate), start, report)


def _find_rivals(overlap: Overlap, overlaps: list[Overlap]) -> list[Overlap]:
    """The others that fit about as well. For a narrow part, the solver itself weighs those with the same crop."""
    limit, part = (1 + SCORE_NOISE + close_margin(overlap.score)) * overlap.score, overlap.part
    close = [x for x in overlaps if x is not overlap and x.score < limit]
    return [x for x in close if not (part.narrow and x.part is part and are_alike(x.kept, overlap.kept, part.whole))]


def _cut_areas(surface: Surface) -> Floats:
    """For each vertex, the area of the lid that it lies in, if that closes a cut; else 0.

    The lid of a cut limb curves like half a ball. Where a scanner could not look, a lid is flat or a saddle.
    """
    mesh, lids, parts = surface.mesh, surface.origins == Origin.LID, surface.lid_labels
    areas = np.bincount(parts, mesh.vertex_areas * lids)
    for lid in np.flatnonzero((areas > SMALLEST_OPENING) & (areas < WIDEST_HOLE)):
        areas[lid] *= mesh.angle_defects @ (mesh.smooth((parts == lid) * 1.0, 2) > 0) > CUT_CURVATURE
    return np.where(areas > SMALLEST_OPENING, areas, 0)[parts]


def _remove_lids(surface: Surface, lids: Mask, pins: Floats) -> tuple[Graph, Ints]:
    """The vertex graph of a surface without some of its lids, and each node's vertex."""
    mesh, vertices = surface.mesh.part(~surface.mesh.faces_with(lids[surface.mesh.faces.ravel()]))
    mesh, largest = mesh.part(largest_piece(mesh))
    return vertex_graph(mesh, surface.origins[vertices[largest]], surface.frame.in_units(pins)), vertices[largest]


def _find_missing(overlap: Overlap) -> Mask:
    """The whole's vertices outside the crop, in regions that reach well beyond it. The others lie under mere holes."""
    whole = overlap.part.whole
    kept = whole.blur(overlap.kept[:, None] * 1.0, RAGGED / overlap.crop.scale)[:, 0] > 0.5
    kept |= overlap.part.beside_pins(overlap.crop.frame.size)
    regions, reach = whole.regions(~kept), nearest_sources(whole.shortcuts, overlap.crop.vertices)[1]
    return np.isin(regions, regions[reach * overlap.crop.scale > BARE])


def _in_frames(fit: Fit, before: Pair[Frame], after: Pair[Frame]) -> Fit:
    """The fit's nodes in other units. Nothing else of its graphs is changed."""

    def convert(pose: Pose, side: int) -> Pose:
        rest = after[side].in_units(before[side].from_units(pose.graph.points))
        points = after[1 - side].in_units(before[1 - side].from_units(pose.points))
        return replace(pose, graph=replace(pose.graph, points=rest), points=points)

    return Fit(*map(convert, fit.poses, SIDES))
