"""When one mesh is only a part of the other, find what it lacks and mask that out of the whole one.

The solvers scale both meshes to one area and pair all of it, so they would drag a missing leg onto the rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import GOOD_SCORE, score
from topomatch.direct.crops import likely_crops
from topomatch.direct.footprint import footprint
from topomatch.direct.levels import clustered
from topomatch.direct.placement import CLOSE_FIT, placements
from topomatch.direct.presets import SETTLE
from topomatch.direct.search import CoarseSearch
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Origin
from topomatch.mesh.cropping import cropped
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.repair import Surface, prepare
from topomatch.progress import Tracker
from topomatch.result.doubts import near
from topomatch.settings import Settings

SMALLEST_OPENING = 0.001  # share of the area under one lid
WIDE_OPENING = 0.03  # the same share; a mesh with a smaller one is most of a body, which bends, and is not placed
PATCH_OPENING = 0.25  # the same share for a shell such as a face, whose lid would rule a fit's score
LIKELY_MISFIT = 0.05  # of a ``Placement``; above it the part is bent, or not there
RIVAL_MISFIT = 1.25  # a placement is in doubt if another's misfit is within this factor
LEAST_MISFIT = 0.025  # smaller ones count as equal
NEARLY_ALL = 0.95  # of the area; a footprint that covers more leaves nothing to mask
CROP_GAIN = 0.93  # a crop must bring the score down to this share of the whole mesh's
UNSURE_SCORE, CLOSE_CALL = 0.04, 1.05  # a crop is in doubt above that score, or if one elsewhere is within this factor
OVERHANG = 0.1  # sqrt(area) that surface must reach beyond an opening to count as missing
COVERED = 0.035  # sqrt(area); the spacing of the coarse nodes


@dataclass(frozen=True, eq=False)
class _Found:
    """The vertices ``kept`` of the surface on ``side``, which the other covers when it is placed there rigidly."""

    side: int
    kept: Mask
    misfit: float
    unsure: bool


def without_missing_parts(
    surfaces: Pair[Surface], pins: Pair[Floats], settings: Settings
) -> tuple[Pair[Surface], list[str]]:
    """The two surfaces, one of them with a mask on what the other lacks, if it lacks much; and any warning."""
    openings = Pair(*map(_largest_lid, surfaces))
    sizes = [surface.mesh.vertex_areas @ lid for surface, lid in zip(surfaces, openings, strict=True)]
    found = _placed(surfaces, openings, sizes, pins)
    if found is None and max(sizes) < max(SMALLEST_OPENING, 3 * min(sizes)):
        return surfaces, []
    side = int(np.argmin(sizes)) if found is None else found.side
    (whole, partial), opening = surfaces.seen_from(side), openings.seen_from(side).b
    if found and whole.mesh.vertex_areas @ found.kept > NEARLY_ALL * (1 - sizes[side]):
        return surfaces, []
    if found and (found.misfit < CLOSE_FIT or sizes[1 - side] > PATCH_OPENING):
        dropped, unsure = ~found.kept, found.unsure
    else:
        proposed = [found.kept] if found else []
        dropped, unsure = _dropped_by_best_fit(whole, partial, opening, proposed, pins[side], settings)
    if not dropped.any():
        return surfaces, []
    masked = cropped(whole, dropped)
    warning = (
        f"{'BA'[side]} was taken for the part of {'AB'[side]} {near(masked.frame.origin)}, but another part may fit as "
        "well. If that is wrong, add a pin, or mask out the rest."
    )
    return Pair(masked, partial).seen_from(side), [warning] * unsure


def _placed(surfaces: Pair[Surface], openings: Pair[Mask], sizes: list[float], pins: Pair[Floats]) -> _Found | None:
    """The best likely placement of either surface on the other. The more open one is tried as the part first."""
    found = None
    for side in sorted(SIDES, key=lambda side: sizes[side]):
        if sizes[1 - side] < WIDE_OPENING or (found and found.misfit < CLOSE_FIT):
            break
        (whole, vertices), (part, _) = (_opened(surfaces[k], openings[k], pins[k]) for k in (side, 1 - side))
        best, *others = placements(whole, part)
        unsure = any(other.misfit < RIVAL_MISFIT * max(best.misfit, LEAST_MISFIT) for other in others)
        if unsure and not sizes[side] < PATCH_OPENING < sizes[1 - side]:
            continue  # the crops judge a limb better, and two plain sheets are best matched whole
        if best.misfit < (found.misfit if found else LIKELY_MISFIT):
            kept = np.zeros(len(openings[side]), bool)
            kept[vertices] = footprint(whole, part, best)
            found = _Found(side, kept, best.misfit, unsure)
    return found


def _opened(surface: Surface, lid: Mask, pins: Floats) -> tuple[Graph, Ints]:
    """The vertex graph of a surface without one of its lids, and each node's vertex."""
    mesh, vertices = surface.mesh.part(~surface.mesh.faces_with(lid[surface.mesh.faces.ravel()]))
    mesh, largest = mesh.part(largest_piece(mesh))
    return vertex_graph(mesh, surface.origins[vertices[largest]], surface.frame.in_units(pins)), vertices[largest]


def _dropped_by_best_fit(
    whole: Surface, partial: Surface, opening: Mask, proposed: list[Mask], pins: Floats, settings: Settings
) -> tuple[Mask, bool]:
    """The vertices of ``whole`` that its best-fitting crop lacks, or that overhang; and whether that is in doubt."""
    part = vertex_graph(partial.mesh, partial.origins)
    search = CoarseSearch(replace(settings, quality="draft", candidate=0))

    def fitted(surface: Surface) -> Fit:
        return search.fits(*clustered(Pair(vertex_graph(surface.mesh, surface.origins), part)), Tracker())[0]

    pinned = closest_points(whole.mesh, whole.frame.in_units(pins)).nearest_vertices(whole.mesh)
    fit, crop = fitted(whole), None
    least = CROP_GAIN * score(fit)
    crops = proposed + likely_crops(vertex_graph(whole.mesh), part, opening, pinned) if least > GOOD_SCORE else []
    scores, best = [], np.ones(len(whole.mesh.vertices), bool)
    for kept in crops:
        trial = prepare(whole.mesh, ~kept)
        scores.append(score(attempt := fitted(trial)))
        if scores[-1] < least:
            least, fit, crop, best = scores[-1], attempt, trial, kept
    rivals = [x for x, kept in zip(scores, crops, strict=True) if (kept & best).sum() < (kept | best).sum() / 2]
    unsure = crop is not None and (least > UNSURE_SCORE or min(rivals, default=np.inf) < CLOSE_CALL * least)

    dropped = np.zeros(len(whole.mesh.vertices), bool) if crop is None else crop.ignored.copy()
    if (overhang := _overhang(fit.improved(SETTLE))).any():
        fitted_mesh = fit.a.graph.mesh
        points = whole.mesh.vertices if crop is None else crop.given_points
        dropped |= overhang[fit.a.graph.owner][closest_points(fitted_mesh, points).nearest_vertices(fitted_mesh)]
    return dropped, unsure


def _largest_lid(surface: Surface) -> Mask:
    mesh, lids = surface.mesh, surface.origins == Origin.LID
    parts = components(len(lids), mesh.edges[lids[mesh.edges].all(axis=1)])
    return lids & (parts == np.bincount(parts, mesh.vertex_areas * lids).argmax())


def _overhang(fit: Fit) -> Mask:
    """The nodes of A that B does not cover, in regions that start at one of B's openings and reach well beyond."""
    graph, backward, real = fit.a.graph, fit.partners.b.nodes, fit.b.graph.trust > 0.5
    if real.all() or not real.any():
        return np.zeros(len(graph), bool)
    reach = nearest_sources(graph.paths(), np.unique(backward[real]))[1]
    bare = reach > COVERED
    at_opening = nearest_sources(graph.paths(), np.unique(backward[~real]))[1] < 2 * COVERED
    parts = components(len(graph), graph.edges[bare[graph.edges].all(axis=1)])
    return np.isin(parts, np.intersect1d(parts[reach > OVERHANG], parts[at_opening]))
