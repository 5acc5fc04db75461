"""When one mesh is only a part of the other, find what it lacks and mask that out of the whole one.

The solvers scale both meshes to one area and pair all of it, so they would drag a missing leg onto the rest.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import GOOD_SCORE, score
from topomatch.direct.levels import clustered
from topomatch.direct.presets import SETTLE
from topomatch.direct.search import CoarseSearch
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import distances, farthest_points, nearest_sources
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.repair import Surface, prepare
from topomatch.progress import Tracker
from topomatch.result.doubts import near
from topomatch.settings import Settings

SMALLEST_OPENING = 0.001  # share of the area under one lid
TIPS, LEVEL_STEP = 16, 0.03  # crops follow the lines of equal distance from so many tips, so far apart
CROP_SHARES = (0.01, 0.8)  # of the area that a crop keeps; a smaller loss shows in an ordinary fit
CROPS_TRIED = 6
CROP_GAIN = 0.93  # a crop must bring the score down to this share of the whole mesh's
UNSURE_SCORE, CLOSE_CALL = 0.04, 1.05  # a crop is in doubt above that score, or if one elsewhere is within this factor
OVERHANG = 0.1  # sqrt(area) that surface must reach beyond an opening to count as missing
COVERED = 0.035  # sqrt(area); the spacing of the coarse nodes


def without_missing_parts(surfaces: Pair[Surface], pins: Ints, settings: Settings) -> tuple[Pair[Surface], list[str]]:
    """The two surfaces, one of them with a mask on what the other lacks, if it lacks much; and any warning."""
    openings = Pair(*map(_largest_lid, surfaces))
    sizes = [surface.mesh.vertex_areas @ lid for surface, lid in zip(surfaces, openings, strict=True)]
    if max(sizes) < max(SMALLEST_OPENING, 3 * min(sizes)):
        return surfaces, []
    side = int(np.argmin(sizes))
    (whole, partial), opening = surfaces.seen_from(side), openings.seen_from(side).b
    part = vertex_graph(partial.mesh, partial.origins)
    search = CoarseSearch(replace(settings, quality="draft", candidate=0))

    def fitted(surface: Surface) -> Fit:
        return search.fits(*clustered(Pair(vertex_graph(surface.mesh, surface.origins), part)), Tracker())[0]

    pinned = closest_points(whole.mesh, whole.given_points[pins[:, side]]).nearest_vertices(whole.mesh)
    fit, crop = fitted(whole), None
    least = CROP_GAIN * score(fit)
    crops = _likely_crops(vertex_graph(whole.mesh), part, opening, pinned) if least > GOOD_SCORE else []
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
    if not dropped.any():
        return surfaces, []
    missing = dropped[closest_points(whole.mesh, whole.given_points).nearest_vertices(whole.mesh)]
    masked = prepare(whole.given, whole.ignored | missing)
    masked.repairs["vertices that the other mesh lacks"] = int(missing.sum())
    warning = (
        f"{'BA'[side]} was taken for the part of {'AB'[side]} {near(masked.frame.origin)}, but another part may fit as "
        "well. If that is wrong, add a pin, or mask out the rest."
    )
    return Pair(masked, partial).seen_from(side), [warning] * unsure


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


def _likely_crops(whole: Graph, part: Graph, lid: Mask, pinned: Ints) -> list[Mask]:
    """Vertex masks of the crops of ``whole`` that are most like ``part`` in girth at the cut and in depth."""
    depth = nearest_sources(part.shortcuts, np.flatnonzero(lid))[1]
    inside = depth > min(LEVEL_STEP, depth.max() / 2)
    wanted_girth, wanted = _girth(part, inside, depth), _depths(part, inside)
    girths = [(abs(np.log(girth / wanted_girth)), kept) for kept, girth in _crops(whole) if kept[pinned].all()]
    shortlist = sorted(girths, key=lambda entry: entry[0])[:150]
    misfits = [misfit / 2 + np.abs(np.log(_depths(whole, kept) / wanted)).sum() for misfit, kept in shortlist]
    chosen: list[Mask] = []
    for _, kept in (shortlist[k] for k in np.argsort(misfits) if misfits[k] < 0.8):
        if all(whole.areas @ (kept & other) < 0.85 * (whole.areas @ (kept | other)) for other in chosen):
            chosen.append(kept)
    return chosen[:CROPS_TRIED]


def _crops(graph: Graph) -> Iterator[tuple[Mask, float]]:
    """Each side of each line of equal distance from a tip, with its ``_girth``."""
    paths = graph.shortcuts
    tips = farthest_points(paths, TIPS, int(np.linalg.norm(graph.points, axis=1).argmax()))[0]
    for reach in distances(paths, tips):
        for level in np.arange(2 * LEVEL_STEP, reach.max(), LEVEL_STEP):
            parts = components(len(graph), graph.edges[(reach[graph.edges] > level).all(axis=1)])
            for label in np.flatnonzero(np.bincount(parts, graph.areas * (reach > level)) > CROP_SHARES[0]):
                for kept in (parts == label, parts != label):
                    if CROP_SHARES[0] < graph.areas @ kept < CROP_SHARES[1]:
                        yield kept, _girth(graph, kept, reach)


def _girth(graph: Graph, kept: Mask, reach: Floats) -> float:
    """The length of the crop's border, as the flux of a distance field across it, over the root of its area."""
    across = kept[graph.edges[:, 0]] != kept[graph.edges[:, 1]]
    flux = graph.weights[across] @ np.abs(np.subtract(*reach[graph.edges[across].T]))
    return float(flux / np.sqrt(graph.areas @ kept)) + 1e-9


def _depths(graph: Graph, kept: Mask) -> Floats:
    """The mean and the greatest distance from the crop's border, over the root of its area."""
    depth = nearest_sources(graph.paths(), np.flatnonzero(~kept))[1][kept]
    return np.array([np.average(depth, weights=graph.areas[kept]), depth.max()]) / np.sqrt(graph.areas @ kept)
