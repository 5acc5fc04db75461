"""Adjust transferred weights for what a character wears and carries, which the skin's own weights may not suit.

``size`` is the root of the area of the skin.
"""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, sum_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.holes import fair

CLOTH_BLEND = 0.07  # sqrt(area) on each side over which cloth passes from one limb to another
BODY_SHARE = 0.6  # share of the area; a larger piece is the body, whatever its weights
RIGID_SHARE = 0.002  # share of the area; a smaller piece, such as an eye or a button, is rigid
# A piece is a rigid prop, such as a sword, if its share of the area and mean confidence are below these.
PROP, UNSURE = 0.08, 0.35
HEAD_SHARE = 0.6  # a piece with a larger share of its weight on the head is bound wholly to the head
HAIR = 0.15  # share of the area; a smaller piece whose top is on the head is bound to the head too, unless it is skin
SEEN_HAIR, WIG = 0.2, 0.35  # least share of a wig that is seen to be hair, and its greatest share of the area
ANCHOR = 0.15  # share of a piece's vertices, the highest or the surest, that decide what it is bound to


def drape_weights(mesh: Mesh, weights: Floats, torn: Ints, size: float) -> Floats:
    """Weights (n, b) that pass smoothly across the ``torn`` edges (k, 2), so that a skirt does not split."""
    if not len(torn):
        return weights
    reach = nearest_sources(length_graph(len(weights), mesh.edges, mesh.edge_lengths), np.unique(torn))[1]
    pieces, free = components(len(weights), mesh.edges), reach < CLOTH_BLEND * size
    return fair(mesh, weights, free & (np.bincount(pieces, ~free) > 0)[pieces])


def hang_hair(mesh: Mesh, weights: Floats, hair: Mask, head: list[int]) -> Floats:
    """Weights (n, b) with a piece that was partly seen as ``hair`` wholly on the head, if another one has the face."""
    pieces = components(len(weights), mesh.edges)
    shares = (np.ones(len(hair)), hair, weights[:, head].sum(axis=1))
    areas, of_hair, on_head = (np.bincount(pieces, mesh.vertex_areas * share) for share in shares)
    wigs = (of_hair > SEEN_HAIR * areas) & (areas < WIG * areas.sum())
    if not on_head[~wigs].sum() > SEEN_HAIR * on_head[wigs].sum():
        return weights
    return np.where(wigs[pieces, None], np.arange(weights.shape[1]) == head[0], weights).astype(np.float32)


def hold_whole(mesh: Mesh, weights: Floats, holders: Mask, size: float) -> Floats:
    """Weights (n, b) in which a prop that is mostly bound to one of the ``holders`` (a hand's slot) is wholly so."""
    pieces = components(len(weights), mesh.edges)
    areas = sum_by(pieces, mesh.vertex_areas[:, None] * weights, pieces.max() + 1)
    totals = areas.sum(axis=1, keepdims=True)
    held = ((areas * holders > totals / 2) & (totals < HAIR * size**2))[pieces]
    return np.where(held.any(axis=1, keepdims=True), held, weights).astype(np.float32)


def stiffen_pieces(
    mesh: Mesh, weights: Floats, confidence: Floats, on_skin: Mask, settled: Mask, head: list[int], up: int, size: float
) -> Floats:
    """Weights (n, b) with hair and hats on the head, and with eyes and props rigid.

    ``head`` lists that bone and those beneath it. ``on_skin`` marks the vertices of the outer skin,
    and ``settled`` those that took their weights from a paired attachment.
    """
    pieces, areas, weights = components(len(weights), mesh.edges), mesh.vertex_areas, weights.copy()
    shares, order = np.bincount(pieces, areas) / size**2, np.argsort(pieces, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(pieces))]
    for piece in np.flatnonzero((shares > 0) & (shares <= BODY_SHARE)):
        if settled[own := order[starts[piece] : starts[piece + 1]]].mean() > 0.5:
            continue
        mean, on_head = areas[own] / areas[own].sum(), weights[own][:, head].sum(axis=1)
        top = mesh.vertices[own, up] >= np.quantile(mesh.vertices[own, up], 1 - ANCHOR)
        hangs = shares[piece] < HAIR and on_head[top].mean() > 0.8 and mean @ on_skin[own] < 0.5
        if shares[piece] < RIGID_SHARE and mean @ on_skin[own] < 0.9 and not hangs:
            weights[own] = mean @ weights[own]
        elif hangs or mean @ on_head > HEAD_SHARE:
            weights[own] *= np.isin(np.arange(weights.shape[1]), head)
            weights[own, head[0]] += 1 - weights[own].sum(axis=1)
        elif shares[piece] < PROP and mean @ confidence[own] < UNSURE:
            weights[own] = weights[own[confidence[own] >= np.quantile(confidence[own], 1 - ANCHOR)]].mean(axis=0)
    return weights
