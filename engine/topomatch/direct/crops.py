"""Crops of a whole mesh that may be a given part of it in another pose: limbs, a head, a bust."""

from collections.abc import Iterator

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.mesh.geodesic import distances, farthest_points, nearest_sources
from topomatch.mesh.graph import Graph

TIPS, LEVEL_STEP = 16, 0.03  # crops follow the lines of equal distance from so many tips, so far apart
CROP_SHARES = (0.01, 0.8)  # of the area that a crop keeps; a smaller loss shows in an ordinary fit
CROPS_TRIED = 6


def likely_crops(whole: Graph, part: Graph, lid: Mask, pinned: Ints) -> list[Mask]:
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
            parts = graph.regions(reach > level)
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
