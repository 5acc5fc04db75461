"""Shape keys on the wrap: deformation transfer (Sumner and Popović 2004), with the contacts that a key makes."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, pair_keys, rotate, unit
from topomatch.compute.caching import cached_property
from topomatch.compute.threads import in_parallel
from topomatch.deform.affine import Gradients, edge_spans, elastic_weights
from topomatch.deform.arap import solve_positions, transform_spans
from topomatch.files.model import Attribute
from topomatch.files.sparse import Sparse, Table, incidence
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import TINY_AREA
from topomatch.mesh.slits import slits
from topomatch.result.carry import local_similarities
from topomatch.transfer.link import Link
from topomatch.transfer.wrap.anatomy import Anatomy
from topomatch.transfer.wrap.eyeballs import LID_REACH, Ball

# Lengths are in sqrt(area) of the source's skin.
SMOOTH = 0.02  # over which the wrap's turn and stretch are averaged
# Times a vertex's offset; within that length the key's strain is preserved, and beyond it the key's offset.
STRAIN_REACH = 3.0
CONTACT_GAP = 0.006  # surfaces that lie this near touch
CONTACT_STIFFNESS = (2.0, 30.0)  # relative to a mesh edge: of any contact, and of one that shuts
# Shares of a gap's rest width; a key that narrows it below the first shuts it, and above the second does not.
NEARLY_SHUT = (0.25, 0.4)
FAINT_OFFSET = 0.001  # a vertex that moves less is corrected less, and one that does not move stays still
STEPS = 150
LOCAL = 0.1  # a key that moves a smaller share of the vertices is solved on its neighbourhood alone


def keys_on_wrap(link: Link, keys: list[Attribute]) -> dict[Attribute, Sparse]:
    """Each key's offsets for the wrapped vertices."""
    if not keys:
        return {}
    anatomy, leaders = link.wrap.anatomy, link.wrap.leaders
    # A gradient cannot be a reflection, so a mesh that was mirrored since the match is mirrored back meanwhile.
    source_sign, target_sign = (-1 if each else 1 for each in (link.source_mirrored, link.target_mirrored))
    size = source_sign * np.sqrt(anatomy.mesh.with_vertices(link.source.vertices).area / anatomy.mesh.area)
    rest = anatomy.mesh.with_vertices(link.source.vertices / size)
    moves = Gradients(rest, elastic_weights(rest), SMOOTH).affine(target_sign * link.wrapped) * target_sign
    scale = target_sign * np.cbrt(np.abs(np.linalg.det(moves))) @ rest.vertex_areas / rest.area
    transfer = _Transfer.of(anatomy, rest, link.wrapped / scale, moves / scale)

    offsets = [(own := key.sparse()).with_values(own.values.astype(np.float64) / size) for key in keys]

    def carry(key: Sparse, base: Sparse | None) -> Sparse:
        rows = leaders[key.rows]
        fixes = (
            transfer.correct(key).at(rows)
            if base is None
            else transfer.correct(key.add(base)).at(rows) - transfer.correct(base).at(rows)
        )
        return key.with_values((rotate(moves[rows], key.values) + scale * fixes).astype(np.float32))

    both = zip(offsets, _corrected_keys(anatomy, rest, offsets), strict=True)
    return dict(zip(keys, in_parallel(lambda each: carry(*each), both), strict=True))


def _corrected_keys(anatomy: Anatomy, rest: Mesh, offsets: list[Sparse]) -> list[Sparse | None]:
    """For each corrective key, the key that it is meant to be added to; None for the other keys.

    A key such as mouthClose is recognised because, alone, it drives the lips through each other by as much as jawOpen
    parts them.
    """
    pairs, openings = anatomy.slits, []
    for ends in Table(offsets).take(pairs.ravel()):
        rows = np.unique(ends.rows // 2)
        spans = edge_spans(np.arange(2 * len(rows)).reshape(-1, 2), ends.at((2 * rows[:, None] + (0, 1)).ravel()))
        openings.append(Sparse(rows, dot(spans, rest.normals[pairs[rows, 0]]), len(pairs)))
    found, table = list[Sparse | None](), Table(openings)
    for own in openings:
        depths = own.values[crossed := own.values < -2 * CONTACT_GAP]
        left = {k: float(norm(each.dense() + depths)) for k, each in table.find(own.rows[crossed]).items()}
        best = min(left, key=left.__getitem__, default=None)
        found.append(offsets[best] if best is not None and left[best] < norm(depths) / 2 else None)
    return found


@dataclass(frozen=True, eq=False)
class _Transfer:
    """The source at ``rest``, its ``wrapped`` vertices, and the smooth linear ``moves`` (n, 3, 3) between the two.

    ``weights`` are its edges'. ``soft`` is the ``skin`` and what hugs it; lids and lips slide over the rest. ``roots``
    (k, 2) pair a vertex of a lash or a strap with the one of the skin that it sits on.
    """

    rest: Mesh
    wrapped: Floats
    moves: Floats
    weights: Floats
    skin: Mask
    soft: Mask
    roots: Ints
    balls: list[Ball]

    @classmethod
    def of(cls, anatomy: Anatomy, rest: Mesh, wrapped: Floats, moves: Floats) -> "_Transfer":
        soft = rest.vertex_areas > 0
        for piece in (*anatomy.solids, *(ball.vertices for ball in anatomy.balls)):
            soft[piece] = False
        skin, own = np.flatnonzero(anatomy.skin), np.flatnonzero(soft & ~anatomy.skin)
        gaps, found = cKDTree(rest.vertices[skin]).query(rest.vertices[own])
        roots = np.c_[own, skin[found]][gaps < CONTACT_GAP]
        return cls(rest, wrapped, moves, elastic_weights(rest), anatomy.skin, soft, roots, anatomy.balls)

    def correct(self, key: Sparse) -> Sparse:
        """What to add to the key's offsets, once ``moves`` have been applied to them."""
        if len(key.rows) > LOCAL * key.count or not len(key.rows):
            return key.with_values(self._corrections(key.dense())[key.rows] if len(key.rows) else key.values)
        rows, near = self._crop(key)
        return key.with_values(near._corrections(key.at(rows))[np.searchsorted(rows, key.rows)])

    def _crop(self, key: Sparse) -> tuple[Ints, "_Transfer"]:
        """The vertices that a key moves or that constrain it, and the transfer restricted to them, which is quicker."""
        rest, keyed, (faces_at, roots_at, ball_of) = self.rest, self.rest.vertices[key.rows] + key.values, self._owners
        centres, reaches = self._reaches
        beside = norm(centres - centres.clip(keyed.min(axis=0), keyed.max(axis=0))) < reaches
        balls = [self.balls[k] for k in np.union1d(np.flatnonzero(beside), ball_of[key.rows].indices)]
        roots = self.roots[np.unique(roots_at[key.rows].indices)]
        touched = np.fromiter(chain.from_iterable(self._tree.query_ball_point(keyed, 1.5 * CONTACT_GAP)), np.int64)
        ring = rest.faces[faces_at[key.rows].indices].ravel()
        core = np.unique(np.concatenate([key.rows, ring, roots.ravel(), touched, *(ball.shell for ball in balls)]))
        faces = rest.faces[np.unique(faces_at[core].indices)]
        rows = np.union1d(core, faces)
        mesh = Mesh(rest.vertices[rows], np.searchsorted(rows, faces))
        weights = self.weights[
            np.searchsorted(self._edge_keys, pair_keys(rows[mesh.edges[:, 0]], rows[mesh.edges[:, 1]], key.count))
        ]
        roots, balls = np.searchsorted(rows, roots), [ball.among(rows) for ball in balls]
        return rows, _Transfer(
            mesh, self.wrapped[rows], self.moves[rows], weights, self.skin[rows], self.soft[rows], roots, balls
        )

    @cached_property
    def _owners(self) -> list[csr_matrix]:
        """For each vertex: its faces, its roots and its ball."""
        count = len(self.rest.vertices)
        return [incidence(each, count) for each in (self.rest.faces, self.roots, [ball.shell for ball in self.balls])]

    @cached_property
    def _reaches(self) -> tuple[Floats, Floats]:
        """Each ball's centre, and the distance within which it lifts the skin."""
        spheres = [ball.sphere(self.rest.vertices) for ball in self.balls]
        radii = np.array([radius for _, radius in spheres])
        return np.reshape([centre for centre, _ in spheres], (-1, 3)), LID_REACH * radii

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.rest.vertices)

    @cached_property
    def _edge_keys(self) -> Ints:
        return pair_keys(self.rest.edges[:, 0], self.rest.edges[:, 1], len(self.rest.vertices))

    def _corrections(self, offsets: Floats) -> Floats:
        rest, lengths = self.rest, norm(offsets)
        moving, turned = (lengths > 0) & (rest.vertex_areas > 0), rotate(self.moves, offsets)
        if not moving.any():
            return np.zeros_like(offsets)
        chosen, keyed = moving[rest.edges].any(axis=1), rest.vertices + offsets
        edges, roots = rest.edges[chosen], self.roots[moving[self.roots].any(axis=1)]
        contacts, closings, firmness = self._contacts(keyed, moving)
        spans = np.r_[self._wrap_changes(edges, keyed), self._changes(roots, keyed), closings]
        weights = np.r_[self.weights[chosen], np.full(len(roots), CONTACT_STIFFNESS[0]), firmness]
        used, links = np.unique(np.r_[edges, roots, contacts], return_inverse=True)
        pulls = (rest.vertex_areas[used] + TINY_AREA) / (STRAIN_REACH * lengths[used] + FAINT_OFFSET / 100) ** 2
        goals, solved = turned[used], turned.copy()
        solved[used] = solve_positions(links.reshape(-1, 2), weights, spans, pulls, 0 * goals, goals, goals, STEPS)
        for ball in self.balls:
            solved += ball.lifts(keyed, self.wrapped + solved, self.soft)
        return (solved - turned) * np.minimum(lengths / FAINT_OFFSET, 1)[:, None]

    def _details(self, edges: Ints) -> Floats:
        """What the wrap has added to each edge beyond the smooth moves."""
        return edge_spans(edges, self.wrapped) - transform_spans(
            edges, edge_spans(edges, self.rest.vertices), self.moves
        )

    def _changes(self, edges: Ints, keyed: Floats) -> Floats:
        """What the key adds to each edge, under the smooth moves."""
        return transform_spans(edges, edge_spans(edges, keyed - self.rest.vertices), self.moves)

    def _wrap_changes(self, edges: Ints, keyed: Floats) -> Floats:
        """What the key adds to each edge of the wrap. The wrap's details turn with the surface."""
        turns = self.moves @ local_similarities(edges, self.rest.vertices, keyed, 1) @ self._inverses
        details = self._details(edges)
        return self._changes(edges, keyed) + transform_spans(edges, details, turns) - details

    @cached_property
    def _inverses(self) -> Floats:
        return np.linalg.inv(self.moves + 1e-9 * np.eye(3))

    def _contacts(self, keyed: Floats, moving: Mask) -> tuple[Ints, Floats, Floats]:
        """The pairs of vertices that face each other under the key, the change of each pair's span, and its stiffness.

        A gap that the key narrows also loses the width that the wrap added to it, by at most the key's own change. A
        gap that the key nearly closes is shut.
        """
        skin, normals = np.flatnonzero(self.skin), self.rest.with_vertices(keyed).normals
        chosen = np.flatnonzero(moving[skin])
        pairs = skin[slits(keyed[skin], normals[skin], chosen, CONTACT_GAP)] if len(chosen) else self.roots[:0]
        before, after = (edge_spans(pairs, points) for points in (self.rest.vertices, keyed))
        changes, left = self._changes(pairs, keyed), norm(after) / (norm(before) + 1e-12)
        ways, shut = unit(before), np.interp(left, NEARLY_SHUT, (1, 0))
        extras = self._details(pairs) * np.maximum(1 - left, shut)[:, None]
        extras *= np.minimum(norm(changes) / (norm(extras) + 1e-12), 1)[:, None]
        widths = transform_spans(pairs, ways * (shut * np.maximum(dot(after, ways), 0))[:, None], self.moves)
        return pairs, changes - extras - widths, np.interp(shut, (0, 1), CONTACT_STIFFNESS)
