"""Turn any list of triangles into a consistently wound manifold, borders allowed."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Ints, Mask, components, dot
from topomatch.mesh.core import Mesh

WELD_DISTANCE = 1e-5  # sqrt(area)
MOST_KEPT = 200_000  # faces of a mesh whose welded form is kept for as long as the mesh is
_WELDED: WeakKeyDictionary[Mesh, tuple[Mesh | None, Ints]] = WeakKeyDictionary()


def weld_seams(mesh: Mesh) -> tuple[Mesh, Ints]:
    """The mesh with coincident border vertices merged, and each vertex's representative (n,).

    No vertex is renumbered.
    """
    if not (known := _WELDED.get(mesh)):
        leaders = _leaders(mesh, WELD_DISTANCE * np.sqrt(mesh.area))
        faces = leaders[mesh.faces]
        known = None if np.array_equal(faces, mesh.faces) else Mesh(mesh.vertices, faces), leaders
        if len(faces) <= MOST_KEPT:
            _WELDED[mesh] = known
    return known[0] or mesh, known[1]


def _leaders(mesh: Mesh, tolerance: float) -> Ints:
    """Each vertex's representative (n,). Only border vertices merge, so closed parts that touch stay apart."""
    target = np.arange(len(mesh.vertices))
    border = np.flatnonzero(np.bincount(mesh.half_edges[mesh.valence % 2 == 1].ravel(), minlength=1))
    if len(border) == 0:
        return target
    # Snapping to a grid first keeps the pair search linear when thousands of vertices share a spot.
    cells = np.round(mesh.vertices[border] / tolerance)
    order = np.lexsort(cells.T)
    fresh = np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]
    leaders = border[order][fresh]
    pairs = cKDTree(mesh.vertices[leaders]).query_pairs(tolerance, output_type="ndarray")
    groups = components(len(leaders), pairs)
    target[border[order]] = leaders[np.unique(groups, return_index=True)[1]][groups][np.cumsum(fresh) - 1]
    return target


def proper_faces(faces: Ints) -> Mask:
    """The faces that have three different vertices and do not repeat an earlier face."""
    ordered = np.sort(faces, axis=1)
    order = np.lexsort(ordered.T)
    keep = np.empty(len(faces), bool)
    keep[order] = np.r_[True, np.diff(ordered[order], axis=0).any(axis=1)]
    return keep & (ordered[:, 0] != ordered[:, 1]) & (ordered[:, 1] != ordered[:, 2])


def wrongly_wound(mesh: Mesh) -> Mask:
    """The faces to flip so that neighbours agree and each piece faces outwards."""
    count = len(mesh.faces)
    first, second = (mesh.hinges // 3).T
    clash = _clashes(mesh)
    flip = np.zeros(count, bool)
    if clash.any():
        # Each face stands twice, as it is and flipped; agreeing copies are linked.
        links = np.r_[np.c_[first, second + count * clash], np.c_[first + count, second + count * ~clash]]
        sheets = components(2 * count, links)
        flip = sheets[:count] > sheets[count:]
    sign = np.where(flip, -1.0, 1.0)
    areas = np.bincount(mesh.pieces, mesh.face_areas) + 1e-300
    centres = np.stack([np.bincount(mesh.pieces, mesh.face_areas * x) for x in mesh.face_centres.T], 1)
    arms = mesh.face_centres - (centres / areas[:, None])[mesh.pieces]
    volumes = np.bincount(mesh.pieces, sign * dot(arms, mesh.area_vectors))
    # A flat piece has no inside: it keeps the winding that most of it came with.
    as_given = np.bincount(mesh.pieces, sign * mesh.face_areas)
    inward = np.where(np.abs(volumes) > 1e-3 * areas**1.5, volumes < 0, as_given < 0)
    return flip ^ inward[mesh.pieces]


def flip_faces(mesh: Mesh, which: Mask) -> Mesh:
    """The mesh with the chosen faces wound the other way."""
    return Mesh(mesh.vertices, np.where(which[:, None], mesh.faces[:, ::-1], mesh.faces)) if which.any() else mesh


def wind_outwards(mesh: Mesh) -> Mesh:
    """The mesh's proper faces, wound outwards."""
    proper = Mesh(mesh.vertices, mesh.faces[proper_faces(mesh.faces)])
    return flip_faces(proper, wrongly_wound(proper))


def tangled_faces(mesh: Mesh) -> Mask:
    """The faces on an edge that has more than two faces, or two that disagree in winding."""
    tangled = mesh.valence > 2
    tangled[mesh.hinges[_clashes(mesh)].ravel()] = True
    return mesh.faces_with(tangled)


def split_fans(mesh: Mesh) -> tuple[Mesh, Ints]:
    """Give each fan of faces its own vertex. Also returns the old index of each new vertex."""
    first, second = mesh.hinges.T
    fans = components(
        mesh.faces.size, np.r_[np.c_[first, next_half_edge(second)], np.c_[second, next_half_edge(first)]]
    )
    source = np.empty(fans.max() + 1, np.int64)
    source[fans] = mesh.faces.ravel()
    order = np.argsort(source, kind="stable")
    return Mesh(mesh.vertices[source[order]], np.argsort(order)[fans].reshape(-1, 3)), source[order]


def next_half_edge(half_edges: Ints) -> Ints:
    """The half-edge that follows within the same face."""
    return half_edges - half_edges % 3 + (half_edges + 1) % 3


def largest_piece(mesh: Mesh) -> Mask:
    """The faces of the piece with the most area."""
    return mesh.pieces == np.bincount(mesh.pieces, mesh.face_areas).argmax()


def trim_faces(mesh: Mesh, removed: Mask) -> Mask:
    """``removed``, with the faces that would then be cut off from the largest piece or hang by one edge."""
    removed = removed.copy()
    while not removed.all():
        rest = Mesh(mesh.vertices, mesh.faces[~removed])
        ragged = ~largest_piece(rest) | ((rest.valence == 1).reshape(-1, 3).sum(axis=1) > 1)
        if not ragged.any():
            break
        removed[np.flatnonzero(~removed)[ragged]] = True
    return removed


def border_loops(mesh: Mesh) -> list[Ints]:
    """The rim of each hole of a manifold, in the order that a lid's faces must follow."""
    following = {int(end): int(start) for start, end in mesh.half_edges[mesh.valence == 1]}
    loops = []
    while following:
        loop = [next(iter(following))]
        while (vertex := following.pop(loop[-1])) != loop[0]:
            loop.append(vertex)
        loops.append(np.array(loop))
    return loops


def _clashes(mesh: Mesh) -> Mask:
    starts = mesh.faces.ravel()[mesh.hinges]
    return starts[:, 0] == starts[:, 1]
