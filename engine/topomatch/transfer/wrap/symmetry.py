"""Make a wrap its own exact mirror image."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, members_of, norm, pair_keys
from topomatch.errors import TopoMatchError, warn
from topomatch.files.model import Model
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.symmetry import find_mirror
from topomatch.transfer.wrap import Wrap
from topomatch_exchange.mirror import Mirror
from topomatch_exchange.warning import WarningRecord

# Lengths are in sqrt(area).
EXACT = 1e-4  # a vertex this near to another's mirror image is its twin
ROUGH = 0.02  # one that the polygons pair with another may lie this far from that one's image
SEEDS = 40  # edges of a piece from which such a pairing is tried
FEWEST_TWINS = 0.9  # of the skin's vertices
LOPSIDED = 0.02  # a wrap is warned of if a hundredth of its skin has to move farther
NOT_SYMMETRIC = "The source is not its own mirror image, so its wrap cannot be. Symmetrize it, or untick Symmetric."
UNLIKE_SIDES = WarningRecord(
    "unlike_sides",
    "wrong",
    "The two sides of $object differ much in shape or pose, so the symmetric wrap lies off it.",
    "Untick Symmetric.",
    mesh="b",
)


def symmetrise_wrap(source: Model, wrap: Wrap, points: Floats) -> tuple[Floats, Mirror]:
    """The wrapped ``points``, each at the mean of itself and its twin's image; and the plane between the twins.

    A piece that has no twin, such as a prop, moves with the nearest that has.
    """
    mesh, leaders, skin = wrap.anatomy.mesh.with_vertices(source.vertices), wrap.leaders, wrap.anatomy.skin
    mesh = Frame.of(mesh).to_unit(mesh)
    own = _source_plane(mesh.part(skin[mesh.faces[:, 0]])[0])
    pieces, everything = wrap.anatomy.pieces[leaders], np.ones(len(leaders), bool)
    twins = _twins(_Walk(source, leaders), mesh.vertices, own, everything)[leaders]
    if (odd := np.isin(pieces, pieces[twins < 0]) & ~skin[leaders]).any():  # lashes may be welded on one side only
        apart = _twins(_Walk(source, np.arange(len(leaders))), mesh.vertices, own, odd)
        twins[odd] = apart[odd]
    if (paired := twins >= 0)[skin].mean() < FEWEST_TWINS:
        raise TopoMatchError(NOT_SYMMETRIC)
    mirror = _plane_between(points[paired], points[twins[paired]], mesh.vertex_areas[paired])
    shifts = (mirror(points[twins]) - points) / 2
    shifts[~paired] = shifts[paired][cKDTree(mesh.vertices[paired]).query(mesh.vertices[~paired])[1]]
    for piece in members_of(pieces):
        if len(piece) and not paired[piece].any():
            shifts[piece] = shifts[piece].mean(axis=0)
    if np.quantile(norm(shifts[skin]), 0.99) > LOPSIDED * np.sqrt(mesh.with_vertices(points).area):
        warn(UNLIKE_SIDES)
    return points + shifts, mirror


def _source_plane(skin: Mesh) -> Mirror:
    """The surface's plane, moved onto that of the vertices: mirrored quads may be split along other diagonals."""
    if not (mirror := find_mirror(skin, FEWEST_TWINS, tolerance=ROUGH)):
        raise TopoMatchError(NOT_SYMMETRIC)
    gaps, found = cKDTree(skin.vertices).query(mirror(skin.vertices))
    return _plane_between(skin.vertices, skin.vertices[found], 1 / (gaps + np.median(gaps) + EXACT) ** 2)


def _plane_between(points: Floats, twins: Floats, weights: Floats) -> Mirror:
    """That whose reflection takes the points nearest to their twins."""
    centre = np.average(points + twins, axis=0, weights=weights) / 2
    products = ((points - centre).T * weights) @ (twins - centre)
    normal = np.linalg.eigh(products + products.T)[1][:, 0]
    return Mirror(normal, float(normal @ centre))


def _twins(walk: "_Walk", points: Floats, mirror: Mirror, wanted: Mask) -> Ints:
    """Each ``wanted`` vertex's twin, or -1: by its place where that is exact, and else by the polygons."""
    ends = walk.ends
    used, images, twins = np.unique(ends[wanted[ends]]), mirror(points), np.full(len(points), -1)
    gaps, found = cKDTree(points[used]).query(images)
    nearest = used[found]
    twins[used] = np.where(gaps < EXACT, nearest, -1)[used]

    pieces = components(len(points), np.c_[ends, ends[walk.following]])
    others = walk.corner_of(nearest[ends[walk.following]], nearest[ends])
    misfits = np.where(others >= 0, (gaps[ends] + gaps[ends[walk.following]]) / (walk.lengths(points) + EXACT), np.inf)
    unsettled = used[(twins[used] < 0) | (twins[twins[used]] != used)]
    for piece in np.unique(pieces[unsettled]):
        corners = np.flatnonzero((pieces[ends] == piece) & (others >= 0))
        for seed in corners[np.argsort(misfits[corners])[:SEEDS]]:
            if (pairs := walk.mirror_pairs(seed, others[seed], images, points)) is not None:
                twins[pairs[:, 0]], twins[pairs[:, 1]] = pairs[:, 1], pairs[:, 0]
                break
    return np.where((twins >= 0) & (twins[twins] == np.arange(len(twins))), twins, -1)


class _Walk:
    """The polygons' half-edges, each named by the corner that it leaves. ``ends`` gives each corner's welded vertex."""

    def __init__(self, model: Model, leaders: Ints) -> None:
        ends = leaders[model.corners]
        starts, sizes = (each[model.polygon_of_corner] for each in (model.starts, model.sizes))
        steps = np.arange(len(ends)) - starts
        self.ends, self.following, self.previous = ends, starts + (steps + 1) % sizes, starts + (steps - 1) % sizes
        self._count = len(model.vertices)
        self._keys, self._firsts = np.unique(pair_keys(ends, ends[self.following], self._count), return_index=True)
        self.opposite = self.corner_of(ends[self.following], ends)

    def corner_of(self, tails: Ints, heads: Ints) -> Ints:
        """The half-edges between these vertices, or -1."""
        wanted = pair_keys(tails, heads, self._count)
        rows = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[rows] == wanted, self._firsts[rows], -1)

    def lengths(self, points: Floats) -> Floats:
        return norm(points[self.ends] - points[self.ends[self.following]])

    def mirror_pairs(self, seed: int, image: int, images: Floats, points: Floats) -> Ints | None:
        """Pairs of vertices (k, 2) from a walk that starts at two half-edges in opposite senses; None if it strays."""
        paired, own, other = np.full(len(self.ends), -1), np.array([seed]), np.array([image])
        while len(own):
            if (norm(images[self.ends[own]] - points[self.ends[self.following[other]]]) > ROUGH).any():
                return None
            paired[own] = other
            own, other = (
                np.r_[self.following[own], self.opposite[own]],
                np.r_[self.previous[other], self.opposite[other]],
            )
            own, other = own[both := (own >= 0) & (other >= 0)], other[both]
            if ((paired[own] >= 0) & (paired[own] != other)).any():
                return None
            own, firsts = np.unique(own[fresh := paired[own] < 0], return_index=True)
            other = other[fresh][firsts]
        done = np.flatnonzero(paired >= 0)
        return np.c_[self.ends[done], self.ends[self.following[paired[done]]]]
