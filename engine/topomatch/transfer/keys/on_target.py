"""Shape keys on the target's own vertices, read off the wrap."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import dijkstra

from topomatch.compute.arrays import Floats, Ints, components, members_of, norm
from topomatch.deform.affine import edge_spans, elastic_weights
from topomatch.errors import warn
from topomatch.files.model import Attribute
from topomatch.files.sparse import Sparse, incidence
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph
from topomatch.mesh.graph import TINY_AREA
from topomatch.mesh.laplace import factorise, laplacian
from topomatch.mesh.manifold import weld_seams
from topomatch.transfer.keys.on_wrap import keys_on_wrap
from topomatch.transfer.link import Link
from topomatch_exchange.warning import WarningRecord

# Share of a key's largest offset. An edge spans a slit if its ends' offsets differ by this much more than on the wrap.
SLIT_JUMP = 0.15
SLIT_RINGS = 2  # rings round such edges, in which a vertex may have been read off the wrong lip
OPENING = 0.2  # share of a key's largest offset; a slit that widens by more counts as opened
FLESH = 0.08  # share of the path round a slit; each lip is probed at this depth, where it cannot be taken for the other
FACET = 0.3  # offsets are smoothed over this share of the wrap's edges, so that a fine target does not show its facets
SEALED = WarningRecord(
    "sealed_skin",
    "doubt",
    "These shape keys stretch the closed lips or lids of $object: $names.",
    "Use Wrap instead, which keeps the mouth and eyes of $other.",
    mesh="b",
)


def keys_on_target(link: Link, keys: list[Attribute]) -> dict[Attribute, Sparse]:
    """Each key's offsets for the target's vertices."""
    wrap, feet = link.match.a.with_vertices(link.wrapped), link.under_target
    target, leaders = weld_seams(link.match.b.with_vertices(link.target.vertices))
    stiffness = laplacian(len(leaders), target.edges, elastic_weights(target)).tocsr()
    facets = FACET**2 * np.maximum(2 * wrap.face_areas[feet.faces] - 4 * target.vertex_areas, 0)
    pulls = (target.vertex_areas + TINY_AREA * target.area) / (facets + TINY_AREA * target.area)
    labels, over = components(len(leaders), target.edges), incidence(wrap.faces[feet.faces], len(wrap.vertices))
    members, twins, faces_at = (
        members_of(labels),
        incidence(leaders[:, None], len(leaders)),
        incidence(target.faces, len(leaders)),
    )

    @lru_cache(maxsize=4)
    def prepare(pieces: tuple[int, ...]) -> tuple[Ints, Mesh, Any, Any]:
        """The rows, mesh, stiffness and factorised smoother of the pieces that a key moves.

        Only those are solved for.
        """
        rows = np.sort(np.concatenate([members[k] for k in pieces]))
        mesh = Mesh(target.vertices[rows], np.searchsorted(rows, target.faces[np.unique(faces_at[rows].indices)]))
        own = stiffness[rows]
        own = csr_matrix((own.data, np.searchsorted(rows, own.indices), own.indptr), (len(rows), len(rows)))
        return rows, mesh, own, factorise(own + diags(pulls[rows]))

    def carry(own: Sparse) -> Sparse:
        if not (pieces := tuple(np.unique(labels[over[own.rows].indices]).tolist())):
            return own.blank(len(leaders))
        rows, mesh, elastic, smoother = prepare(pieces)
        corners = wrap.faces[feet.faces[rows]]
        values = own.at(corners.ravel()).reshape(-1, 3, 3)
        read = np.einsum("nc,nck->nk", feet.weights[rows], values.astype(np.float64))
        slopes = _slopes(wrap.vertices[corners], values)[mesh.edges].max(axis=1)
        jumps = norm(edge_spans(mesh.edges, read)) > 2 * slopes * mesh.edge_lengths + SLIT_JUMP * norm(own.values).max()
        unsure = mesh.smooth(np.bincount(mesh.edges[jumps].ravel(), minlength=len(read)) * 1.0, SLIT_RINGS) > 0
        offsets = smoother.solve(pulls[rows, None] * read) * (read.any(axis=1) | unsure)[:, None]
        if unsure.any():
            free = (elastic + diags(np.full(len(read), 1e-9))).tocsr()[unsure][:, unsure]
            offsets[unsure] -= factorise(free).solve((elastic @ offsets)[unsure])
        served = np.sort(twins[rows].indices).astype(np.int64)
        values = offsets[np.searchsorted(rows, leaders[served])].astype(np.float32)
        return Sparse(served, values, len(leaders)).with_values(values)

    moved = {key: carry(own) for key, own in keys_on_wrap(link, keys).items()}
    sealed = [key.name for key in keys if _opens_sealed_skin(link, key, target)]
    if sealed:
        warn(SEALED.about(names=sealed))
    return moved


def _slopes(triangles: Floats, offsets: Floats) -> Floats:
    """For each triangle (m, 3, 3), the most that the offsets of its corners change along an edge, per length."""
    sides, changes = (norm(each - np.roll(each, 1, axis=1)) for each in (triangles, offsets))
    return (changes / (sides.astype(np.float64) + 1e-300)).max(axis=1)


def _opens_sealed_skin(link: Link, key: Attribute, target: Mesh) -> bool:
    """Whether the key parts lips that the target has sealed: the path between them is far shorter than on the wrap."""
    anatomy = link.wrap.anatomy
    lips, offsets = anatomy.slits, key.sparse()
    spans = edge_spans(lips, link.source.vertices)
    openings = norm(spans + offsets.at(lips[:, 1]) - offsets.at(lips[:, 0])) - norm(spans)
    if not openings.max(initial=0) > OPENING * norm(offsets.values).max(initial=0):
        return False
    wrap, ends = anatomy.mesh.with_vertices(link.wrapped), lips[openings.argmax()]
    if not np.isfinite(around := _path_length(wrap, ends, np.inf)):
        return False
    flesh = wrap.vertices[ends] + FLESH * around * wrap.normals[ends] * (1 if link.target_mirrored else -1)
    return _path_length(target, closest_points(target, flesh).nearest_vertices(target), around) < around / 2


def _path_length(mesh: Mesh, ends: Ints, limit: float) -> float:
    """The length of the shortest path along edges between two vertices, or infinity beyond ``limit``."""
    return float(
        dijkstra(length_graph(len(mesh.vertices), mesh.edges, mesh.edge_lengths), indices=ends[0], limit=limit)[ends[1]]
    )
