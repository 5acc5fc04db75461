"""Transfer vertex groups and skin weights."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, sum_by
from topomatch.compute.caching import cached_property
from topomatch.mesh.closest import closest_points, walk_towards
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.graph import creases
from topomatch.mesh.holes import fair
from topomatch.mesh.manifold import weld_seams
from topomatch.result.attachments import ON_SKIN
from topomatch.skeleton.atlas import EXTRAS
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.link import Link
from topomatch.transfer.rig.pieces import drape_weights, hang_hair, hold_whole, stiffen_pieces
from topomatch.transfer.rig.symmetry import SAME_PART

SURE_CONFIDENCE = 0.3  # confidence below which a vertex takes its neighbours' weights instead of its partner's
CONTACT_RADIUS = 0.06  # sqrt(area) from a cut within which a jump of the map is a contact, and no cloth
STRIDE_TEARS = 8.0  # an edge tears if its ends part by this many lengths for each radian that each leg swings
LONG_FACE, COARSER = 0.04, 2.0  # a face is long from this side, in sqrt(area), and from so many times the source's
ISLAND = 0.004  # share of the area; a finger has 0.003
NEGLIGIBLE = 1e-4


def inpaint_weights(link: Link, values: Floats) -> Floats:
    """Source values (n, g) on the target, filled in smoothly where the match is unsure, never across a contact."""
    match, target = link.match, link.match.b
    whole, leaders = weld_seams(target)
    bridging = target.faces_with(link.contact_edges(target.half_edges))
    apart = Mesh(target.vertices, whole.faces[~bridging])
    # A loose part with no sure vertex has no neighbours to learn from.
    parts, unsure = components(len(leaders), apart.edges), match.confidence_b < SURE_CONFIDENCE
    unsure &= (np.bincount(parts, ~unsure) > 0)[parts]
    result = fair(apart, match.points_on_a.read(match.a, values), unsure)[leaders]
    return np.where(result > NEGLIGIBLE, result, 0).astype(np.float32, copy=False)


def normalise_weights(weights: Floats, limit: int, taken: Floats) -> Floats:
    """At most ``limit`` weights a vertex (0 for no limit), summing to one less what is ``taken`` (n,) already."""
    if 0 < limit < weights.shape[1]:
        weights = weights.copy()
        np.put_along_axis(weights, np.argpartition(-weights, limit, axis=1)[:, limit:], 0, axis=1)
    return weights * (np.maximum(1 - taken, 0) / np.maximum(weights.sum(axis=1), 1e-30))[:, None].astype(np.float32)


@dataclass(frozen=True, eq=False)
class Skinner:
    """Gives the target its weights on the source's bones."""

    link: Link
    skinned: SkinnedMesh

    def weigh(self, slid: Link, ends: Floats) -> Floats:
        """The weights (n, b), read where the map has been ``slid`` to."""
        match, skinned, size = self.link.match, self.skinned, np.sqrt(self.link.match.skin_b.rest.area)
        whole, leaders = weld_seams(match.b)
        weights = _even_long_faces(slid, inpaint_weights(slid, skinned.weights), skinned.weights)
        weights = _without_islands(whole, weights, skinned, match.extras_b > 0, size)
        weights = drape_weights(whole, weights, self._torn_cloth, size)
        present = whole.with_vertices(self.link.target.vertices)
        weights = drape_weights(whole, weights, _edges_between_legs(present, weights, skinned, ends), size)
        size *= np.sqrt(present.area / whole.area)
        (on_skin, from_skin), head = self._on_skins, skinned.head_bones
        weights = stiffen_pieces(
            present, weights, match.confidence_b, on_skin, ~from_skin, head, skinned.skeleton.up, size
        )
        weights = hang_hair(present, weights, match.extras_b == 1 + EXTRAS.index("hair"), head)
        return hold_whole(present, weights, skinned.holders, size)[leaders]

    @cached_property
    def _torn_cloth(self) -> Ints:
        """The edges across which the map jumps, away from cuts, creases and extras."""
        whole, skin = weld_seams(self.link.match.b)[0], self.link.match.skin_b
        torn = whole.edges[self.link.contact_edges(whole.edges) & ~self.link.match.extras_b[whole.edges].any(axis=1)]
        if (caps := skin.rest.vertices[skin.origins == Origin.CAP]).size and len(torn):
            torn = torn[cKDTree(caps).query(whole.vertices[torn[:, 0]])[0] > CONTACT_RADIUS * np.sqrt(skin.rest.area)]
        return torn[creases(Frame.of(whole).to_unit(whole))[torn].max(axis=1, initial=0) < 0.5]

    @cached_property
    def _on_skins(self) -> list[Mask]:
        """Which vertices lie on the target's outer skin, and which land on the source's."""
        match = self.link.match
        return [
            norm(closest_points(skin, points).positions(skin) - points) < ON_SKIN * np.sqrt(skin.area)
            for skin, points in ((match.skin_b.rest, match.b.vertices), (match.skin_a.rest, self.link.landings))
        ]


def _even_long_faces(link: Link, weights: Floats, given: Floats) -> Floats:
    """On a far coarser mesh than the source, a corner also stands for the middles of its faces.

    So a limb with one ring of vertices beside a joint stays straight, on whichever side of it that lies.
    """
    match, (whole, leaders) = link.match, weld_seams(link.match.b)
    own, theirs = whole.longest_sides, match.a.longest_sides
    least = np.maximum(COARSER * theirs[match.points_on_a.faces], LONG_FACE * np.sqrt(match.skin_a.rest.area))
    sure = (match.confidence_b > SURE_CONFIDENCE)[whole.faces].all(axis=1)
    long = sure & (link.scale * own > least[whole.faces].max(axis=1))
    if not (faces := np.flatnonzero(long & ~whole.faces_with(link.contact_edges(whole.half_edges)))).size:
        return weights
    corners, areas = whole.faces[faces], whole.face_areas[faces, None] / 3
    goals = (link.landings[corners] + link.landings[corners].mean(axis=1, keepdims=True)).reshape(-1, 3) / 2
    found = walk_towards(weld_seams(match.a)[0], match.points_on_a.faces[corners.ravel()], goals).read(match.a, given)
    changes = sum_by(corners.ravel(), np.repeat(areas, 3, axis=0) * (found - weights[corners.ravel()]), len(weights))
    return (weights + changes / (whole.vertex_areas[:, None] + 1e-300)).clip(0)[leaders].astype(np.float32)


def _edges_between_legs(mesh: Mesh, weights: Floats, skinned: SkinnedMesh, ends: Floats) -> Ints:
    """The edges that a stride would tear, as down the middle of a skirt."""
    if len(hips := [leg[-1] for leg in skinned.legs.values() if leg]) != 2:
        return mesh.edges[:0]
    first, second = (weights @ skinned.below[hips].T)[mesh.edges.T]
    levers = norm(mesh.vertices[mesh.edges[:, 0]] - ends[hips].mean(axis=0))
    changes = first - second
    partings = np.ptp(changes, axis=1) * levers * (changes.prod(axis=1) < 0)
    return mesh.edges[partings > STRIDE_TEARS * mesh.edge_lengths]


def _without_islands(mesh: Mesh, weights: Floats, skinned: SkinnedMesh, extras: Mask, size: float) -> Floats:
    """A small patch of one part's skin on another, such as a fingertip that a cut has left on a hip, joins that one."""
    owners = weights.argmax(axis=1)[mesh.edges]
    breaks = (skinned.paths[owners[:, 0], owners[:, 1]] > SAME_PART) & ~extras[mesh.edges].any(axis=1)
    patches, pieces = (components(len(weights), edges) for edges in (mesh.edges[~breaks], mesh.edges))
    areas, of_pieces = (np.bincount(labels, mesh.vertex_areas)[labels] for labels in (patches, pieces))
    islands = (areas < ISLAND * size**2) & (2 * areas < of_pieces) & ~extras
    return fair(mesh, weights, islands & (np.bincount(pieces, ~islands) > 0)[pieces])
