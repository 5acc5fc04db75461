"""Close holes with smooth lids of well-shaped faces: triangulate, refine, fair (after Liepa 2003)."""

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import TINY, Floats, Ints, Mask, components, dot, norm, sum_by
from topomatch.compute.kernels import kernel
from topomatch.mesh.core import Mesh

CAP_BULGE = 0.8  # the ``bulge`` of a cut's cap: it leaves its rim smoothly, and stays nearly flat inside
LONGEST_EXACT_RIM = 400  # vertices; triangulating takes cubic time, so a longer rim is first split where narrowest
COMPACTNESS = 0.1  # weight of squared edge length beside area: picks short diagonals in a flat hole
PARTING = 20.0  # weight of a diagonal's squared change of length between two poses
MOST_LID_FACES = 4000  # a lid's faces are made larger than the rim's when it would need more
FLIP_PASSES = 12


def close_holes(mesh: Mesh, loops: list[Ints], bulge: float = 1.0, posed: Floats | None = None) -> Mesh:
    """Put a lid on each loop. New vertices and faces come after the old ones.

    A lid with ``bulge`` 0 is a soap film; with 1 it continues the surface around it. With the vertices
    also given in another pose, a lid avoids joining what moves apart: a slit gets a lid that folds into it.
    """
    if not loops:
        return mesh
    vertices, faces = [mesh.vertices], [mesh.faces]
    count = len(mesh.vertices)
    for loop in loops:
        rim = mesh.vertices[loop] if posed is None else posed[loop]
        spans = cdist(rim, rim)
        costs = COMPACTNESS * spans**2 + PARTING * (spans - cdist(mesh.vertices[loop], mesh.vertices[loop])) ** 2
        costs[mesh.adjacency[loop][:, loop].toarray() > 0] = np.inf  # an edge may exist only once
        lid = _lid(rim, costs, float(mesh.edge_lengths.mean()))
        added = len(lid.vertices) - len(loop)
        vertices.append(lid.vertices[len(loop) :])
        faces.append(np.r_[loop, count + np.arange(added)][lid.faces])
        count += added
    closed = Mesh(np.concatenate(vertices), np.concatenate(faces))
    return closed.with_vertices(fair(closed, closed.vertices, np.arange(count) >= len(mesh.vertices), bulge))


def span_rim(rim: Floats, joined: Mask) -> Ints:
    """A membrane of the rim's own vertices, without the diagonals (k, k) that are ``joined`` already if it can."""
    costs = COMPACTNESS * cdist(rim, rim, "sqeuclidean")
    faces = _triangulate_rim(rim, np.where(joined, np.inf, costs))
    return faces if len(faces) == len(rim) - 2 else _triangulate_rim(rim, costs)


def cone_holes(mesh: Mesh) -> Mesh:
    """The mesh with each hole closed by a fan of faces, which come last."""
    rim = mesh.half_edges[mesh.valence == 1]
    loops = np.unique(components(len(mesh.vertices), rim)[rim[:, 0]], return_inverse=True)[1]
    centres = sum_by(loops, mesh.vertices[rim[:, 0]], loops.max(initial=-1) + 1) / np.bincount(loops)[:, None]
    return Mesh(np.r_[mesh.vertices, centres], np.r_[mesh.faces, np.c_[rim[:, ::-1], len(mesh.vertices) + loops]])


def fair(mesh: Mesh, values: Floats, free: Mask, bulge: float = 0.0) -> Floats:
    """Vertex values (n, k) with the free ones interpolated: harmonic at ``bulge`` 0, biharmonic at 1."""
    if not free.any():
        return values
    degree = np.maximum(np.diff(mesh.adjacency.indptr), 1).astype(float)
    laplacian = (diags(degree) - mesh.adjacency).tocsr()
    rows = (1 - bulge) * laplacian[free] + bulge * laplacian[free] @ diags(1 / degree) @ laplacian
    result, rim = values.astype(np.result_type(values, np.float32)), np.setdiff1d(rows.indices, np.flatnonzero(free))
    # The small shift leaves a free piece with no fixed vertex where it is.
    system = rows[:, free] + diags(np.full(int(free.sum()), 1e-9))
    result[free] = splu(system.tocsc()).solve(1e-9 * result[free] - rows[:, rim] @ result[rim])
    return result


def _lid(rim: Floats, costs: Floats, usual_edge: float) -> Mesh:
    """A disc whose first vertices are ``rim``; ``costs`` (k, k) are those of its diagonals."""
    size, joined = len(rim), np.isinf(costs)
    faces = _triangulate_rim(rim, costs)
    if len(faces) != size - 2:
        ring = np.arange(size)
        lid = Mesh(np.r_[rim, rim.mean(axis=0)[None]], np.c_[ring, np.roll(ring, -1), np.full(size, size)])
    else:
        lid = Mesh(rim, faces)
    edge = max(float(norm(rim - np.roll(rim, 1, axis=0)).mean()), usual_edge / 2)
    largest = max(0.75 * edge**2, 2 * lid.area / MOST_LID_FACES)
    # Every lid gets at least one interior vertex, because lids are later recognised by their vertices' origin.
    while (
        large := lid.face_areas >= (largest if len(lid.vertices) > size else min(largest, lid.face_areas.max()))
    ).any():
        middle = len(lid.vertices) + np.arange(large.sum())
        thirds = [np.c_[lid.faces[large][:, pair], middle] for pair in ([0, 1], [1, 2], [2, 0])]
        lid = Mesh(np.r_[lid.vertices, lid.face_centres[large]], np.concatenate([lid.faces[~large], *thirds]))
        lid = _delaunay(lid, joined)
    for _ in range(2 if len(lid.vertices) > size else 0):
        lid = _delaunay(lid.with_vertices(np.r_[rim, lid.smooth(lid.vertices, 1)[size:]]), joined)
    return lid


def _triangulate_rim(rim: Floats, costs: Floats) -> Ints:
    size = len(rim)
    if size <= LONGEST_EXACT_RIM:
        return _least_area_faces(rim, costs)
    steps = np.arange(size) - np.arange(size)[:, None]
    steps = np.minimum(steps, size - steps)
    i, j = np.unravel_index(np.where(steps > size // 8, costs / np.maximum(steps, 1), np.inf).argmin(), costs.shape)
    halves = np.arange(i, j + 1), np.r_[j:size, : i + 1]
    return np.concatenate([half[_triangulate_rim(rim[half], costs[np.ix_(half, half)])] for half in halves])


def _delaunay(lid: Mesh, joined: Mask) -> Mesh:
    """Flip the edges whose opposite angles sum to over half a turn."""
    for _ in range(FLIP_PASSES):
        tips = lid.faces[:, [2, 0, 1]].ravel()[lid.hinges]
        ends = lid.half_edges[lid.hinges[:, 0]]
        arms = lid.vertices[ends][:, None] - lid.vertices[tips][:, :, None]
        cosines = dot(arms[:, :, 0], arms[:, :, 1]) / (norm(arms).prod(axis=2) + TINY)
        wanted = np.flatnonzero(cosines.sum(axis=1) < -1e-6)
        taken = set(map(tuple, lid.edges.tolist()))
        faces, touched = lid.faces.copy(), set()
        for (f, g), (a, b), (c, d) in zip(*(x[wanted].tolist() for x in (lid.hinges // 3, ends, tips)), strict=True):
            edge = (min(c, d), max(c, d))
            if f in touched or g in touched or edge in taken or (edge[1] < len(joined) and joined[edge]):
                continue
            faces[f], faces[g] = (c, a, d), (d, b, c)
            touched |= {f, g}
            taken.add(edge)
        if not touched:
            break
        lid = Mesh(lid.vertices, faces)
    return lid


@kernel
def _least_area_faces(rim: Floats, costs: Floats) -> Ints:
    """The cheapest triangulation of a polygon by area plus the ``costs`` of its diagonals; empty if there is none."""
    size = len(rim)
    cost = np.zeros((size, size))
    apex = np.zeros((size, size), np.int64)
    for span in range(2, size):
        for i in range(size - span):
            j = i + span
            cost[i, j] = np.inf
            diagonal = costs[i, j] if span < size - 1 else 0.0
            x, y, z = rim[j, 0] - rim[i, 0], rim[j, 1] - rim[i, 1], rim[j, 2] - rim[i, 2]
            for k in range(i + 1, j):
                u, v, w = rim[k, 0] - rim[i, 0], rim[k, 1] - rim[i, 1], rim[k, 2] - rim[i, 2]
                area = np.sqrt((y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2) / 2
                total = cost[i, k] + cost[k, j] + area + diagonal
                if total < cost[i, j]:
                    cost[i, j], apex[i, j] = total, k
    count = size - 2 if cost[0, size - 1] < np.inf else 0
    faces = np.empty((count, 3), np.int64)
    pending = [(0, size - 1)]
    for face in range(count):
        i, j = pending.pop()
        k = apex[i, j]
        faces[face, 0], faces[face, 1], faces[face, 2] = i, k, j
        if k - i > 1:
            pending.append((i, k))
        if j - k > 1:
            pending.append((k, j))
    return faces
