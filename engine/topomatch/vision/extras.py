"""Find what a figure has that is no part of its body, and that the other figure lacks: props, a base, a cape, hair."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, least_in_each, norm, sum_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.manifold import weld_seams
from topomatch.skeleton.atlas import BONES, EXTRAS, RIGID, SIDELESS
from topomatch.vision.figure import Figure
from topomatch.vision.sight import Sight

NEIGHBOURS = 6
WHOLE_PIECE, BODY = 0.6, 0.25  # a piece with this share of extras is all one, unless it has this share of the body
SMALLEST = 0.003  # share of what is seen; a smaller extra does not disturb a fit, and is as likely a mistake
# A thin arm looks like a rod. So an extra must have this share of itself this many radii of a site off the mannequin.
CLEAR_SHARE, CLEAR = 0.1, 1.5
SHARED = 0.25  # the other figure has a kind of extra too, if it has this share of as much
TRUNK = "hips", "waist", "chest", "shoulder", "neck"
CARRIERS = {"prop": SIDELESS, "base": ("waist",), "cape": TRUNK, "hair": ("head",), "tail": TRUNK}
GRIP = 0.08  # sqrt(area); a hand carries a prop, unless another part is nearer to it by this
CANDIDATES = 5000  # vertices of the body among which the carriers are sought


def find_extras(mesh: Mesh, figure: Figure, other: Figure, pinned: Ints) -> tuple[Ints, Floats]:
    """For each vertex of the mesh that was seen: 0, or its kind among the ``EXTRAS``, counted from 1. And for each
    point of the sight the chance of each kind, which also tells of extras that are too small to be left out.

    What has one of the ``pinned`` vertices has a partner.
    """
    sight, chances = figure.sight, figure.extras * (other.extras.mean(axis=0) < SHARED * figure.extras.mean(axis=0))
    if (chances.sum(axis=1) > 0.5).mean() < SMALLEST:
        return np.zeros(len(mesh.vertices), np.uint8), chances
    whole, leaders = weld_seams(mesh)
    pieces, seen = components(len(leaders), whole.edges), whole.faces[sight.on_mesh.faces, 0]
    in_view = np.bincount(pieces[seen], minlength=pieces.max() + 1)[pieces] >= NEIGHBOURS

    # A vertex takes after the nearest points of its own piece, so a body under a cape is not taken for it.
    apart = np.c_[mesh.vertices, 10 * norm(np.ptp(sight.points, axis=0)) * pieces]
    nearest = np.empty((len(pieces), NEIGHBOURS), int)
    nearest[in_view] = cKDTree(np.c_[sight.points, apart[seen, 3]]).query(apart[in_view], NEIGHBOURS, eps=0.5)[1]
    nearest[~in_view] = cKDTree(sight.points).query(mesh.vertices[~in_view], NEIGHBOURS, eps=0.5)[1]
    local = chances[nearest].mean(axis=1)
    amounts = local * whole.vertex_areas[:, None]
    mostly = np.bincount(pieces, amounts.sum(axis=1) - WHOLE_PIECE * whole.vertex_areas) > 0
    mostly &= np.bincount(pieces[seen], 1 - chances.sum(axis=1), len(mostly)) < BODY * figure.on_body.sum()
    marked = _without_specks(whole, mostly[pieces] | in_view & (local.sum(axis=1) > 0.5), pieces, seen)
    regions = _regions(whole, marked)
    clear = figure.clearances(mesh.vertices[marked]) > CLEAR
    stands_off = np.bincount(regions[marked], whole.vertex_areas[marked] * (clear - CLEAR_SHARE), len(regions)) > 0
    refuted = marked & (~stands_off[regions] | np.isin(regions, regions[leaders[pinned]]))
    kinds = 1 + sum_by(regions, amounts, regions.max() + 1).argmax(axis=1)
    return (kinds[regions] * (marked & ~refuted))[leaders].astype(np.uint8), chances * ~refuted[seen, None]


def name_extras(mesh: Mesh, marked: Mask, sight: Sight) -> Ints:
    """The kinds where the ``marked`` vertices are known to be the extras. Each connected part is of one kind."""
    if not marked.any():
        return np.zeros(len(marked), np.uint8)
    whole, leaders = weld_seams(mesh)
    nearest = cKDTree(sight.points).query(mesh.vertices[marked], eps=0.5)[1]
    regions = _regions(whole, marked)[leaders]
    amounts = sum_by(regions[marked], sight.chances[nearest, -len(EXTRAS) :], len(regions))
    return ((1 + amounts.argmax(axis=1))[regions] * marked).astype(np.uint8)


def anchor_extras(mesh: Mesh, kinds: Ints, body: Mask, figure: Figure) -> Ints:
    """For each vertex, the one that carries it: itself, or one of the ``body``. A prop has one for all its vertices."""
    if not kinds.any():
        return np.arange(len(kinds))
    whole, leaders = weld_seams(mesh)
    anchors, regions = np.arange(len(kinds)), _regions(whole, kinds > 0)[leaders]
    rim = np.intersect1d(whole.edges[np.not_equal(*body[whole.edges.T])], np.flatnonzero(body))
    candidates = np.flatnonzero(body & (whole.vertex_areas > 0))
    candidates = np.union1d(candidates[:: 1 + len(candidates) // CANDIDATES], rim)
    bones = np.array(SIDELESS)[figure.weights(mesh.vertices[candidates], whole.normals[candidates]).argmax(axis=1)]
    middle = figure.frame.in_units(figure.mannequin.joints[BONES.index("waist")] @ figure.sight.axes)

    def find_carriers(points: Floats, parts: tuple[str, ...]) -> tuple[Floats, Ints]:
        chosen = candidates[np.isin(bones, parts)] if np.isin(bones, parts).any() else candidates
        gaps, nearest = cKDTree(mesh.vertices[chosen]).query(points, eps=0.2)
        return gaps, chosen[nearest]

    for number, kind in enumerate(EXTRAS, 1):
        own = np.flatnonzero(kinds == number)
        # A base goes with the body's middle. What lies nearest to it may be a hand, on a sword that stands on it.
        points = np.tile(middle, (len(own), 1)) if kind == "base" else mesh.vertices[own]
        gaps, anchors[own] = find_carriers(points, CARRIERS[kind])
        if kind == "prop":
            to_hand, hands = find_carriers(points, ("hand", "forearm"))
            held = (to_hand := to_hand - GRIP * figure.size) < gaps
            gaps[held], anchors[own[held]] = to_hand[held], hands[held]
        if kind in RIGID:
            anchors[own] = anchors[own[least_in_each(regions[own], gaps, len(kinds))[regions[own]]]]
        elif kind == "cape" and len(own) and len(rim):  # a wide sleeve hangs from the arm that it is joined to
            nearest, ways = nearest_sources(length_graph(len(kinds), whole.edges, whole.edge_lengths), rim)
            joined = own[np.isfinite(ways[leaders[own]])]
            anchors[joined] = rim[nearest[leaders[joined]]]
    return anchors


def _regions(mesh: Mesh, marked: Mask) -> Ints:
    """A label for each connected part of the marked vertices, and for each of the rest."""
    return components(len(marked), mesh.edges[np.equal(*marked[mesh.edges.T])])


def _without_specks(mesh: Mesh, marked: Mask, pieces: Ints, seen: Ints) -> Mask:
    """Small regions, marked or not, take after the rest of their piece. ``seen`` has a vertex for each seen point."""
    for wanted in (False, True):
        sizes, of_pieces = (np.bincount(x[seen], minlength=x.max() + 1)[x] for x in (_regions(mesh, marked), pieces))
        marked = marked ^ ((marked == wanted) & (sizes < SMALLEST * len(seen)) & (2 * sizes < of_pieces))
    return marked
