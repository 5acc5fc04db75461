"""Change how finely a surface is divided."""

import threading

import numpy as np

from topomatch.compute.arrays import Ints, Mask, components, sum_by
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh

ROUGH_SHARE = 10  # a huge mesh is first reduced by vertex clustering to this many times the wanted faces
_SIMPLIFIER = threading.Lock()  # the library keeps its mesh in global variables


def decimate(mesh: Mesh, faces: int) -> Mesh:
    """About ``faces`` faces, by quadric edge collapses. The result may have a few non-manifold spots."""
    import fast_simplification

    if len(mesh.faces) > 2 * ROUGH_SHARE * faces:
        mesh = _cluster_vertices(mesh, ROUGH_SHARE * faces)
    # The library's error thresholds are absolute, and suit edges of about this length.
    scale = 0.01 * np.sqrt(len(mesh.faces) / mesh.area)
    with _SIMPLIFIER:
        vertices, kept = fast_simplification.simplify(mesh.vertices * scale, mesh.faces, target_count=faces, agg=5)
    return Mesh(vertices.astype(np.float64) / scale, kept.astype(np.int64))


def _cluster_vertices(mesh: Mesh, faces: int) -> Mesh:
    """Reduce to about ``faces`` faces, by merging the vertices that edges join within each cell of a grid.

    That is many times quicker than collapses. Sheets that only lie close, such as two fingers, stay apart.
    """
    x, y, z = ((mesh.vertices - mesh.vertices.min(axis=0)) / np.sqrt(3 * mesh.area / faces)).astype(np.int64).T
    cells = (x << 42 | y << 21 | z)[mesh.edges]
    owner = components(len(x), mesh.edges[cells[:, 0] == cells[:, 1]])
    merged = owner[mesh.faces]
    merged = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
    _, twins, counts = np.unique(np.sort(merged, axis=1), axis=0, return_inverse=True, return_counts=True)
    points = sum_by(owner, mesh.vertices, owner.max() + 1) / np.bincount(owner)[:, None]
    return Mesh(points, merged).part(counts[twins] == 1)[0]  # two faces back to back are a fin


def decimate_evenly(mesh: Mesh, faces: int) -> Mesh:
    """A manifold reduced to ``faces`` faces of even size, by collapsing its shortest edges. Its genus stays."""
    import igl

    if len(mesh.faces) <= faces:
        return mesh
    vertices, kept, _, _ = igl.decimate(
        np.asfortranarray(mesh.vertices), np.asfortranarray(mesh.faces, np.int32), faces
    )
    return Mesh(closest_points(mesh, vertices).positions(mesh), np.ascontiguousarray(kept, np.int64))


def split_edges(mesh: Mesh, chosen: Mask) -> tuple[Mesh, Ints]:
    """Halve the chosen edges; their midpoints become the last vertices. Also returns each face's parent."""
    middle = np.where(chosen, len(mesh.vertices) + np.cumsum(chosen) - 1, -1)
    vertices = np.r_[mesh.vertices, mesh.vertices[mesh.edges[chosen]].mean(axis=1)]
    faces, parents = mesh.faces, np.arange(len(mesh.faces))
    lengths = np.where(chosen, mesh.edge_lengths, 0)[mesh.edge_of].reshape(-1, 3)
    middles = middle[mesh.edge_of].reshape(-1, 3)
    while (cut := lengths.max(axis=1) > 0).any():
        turn = (lengths[cut].argmax(axis=1)[:, None] + np.arange(3)) % 3  # the longest chosen edge comes first
        (a, b, c), (m, m_bc, m_ca), (_, bc, ca) = (
            np.take_along_axis(x[cut], turn, 1).T for x in (faces, middles, lengths)
        )
        none = np.zeros_like(a)
        faces = np.r_[faces[~cut], np.c_[a, m, c], np.c_[m, b, c]]
        middles = np.r_[middles[~cut], np.c_[none, none, m_ca], np.c_[none, m_bc, none]]
        lengths = np.r_[lengths[~cut], np.c_[none, none, ca], np.c_[none, bc, none]]
        parents = np.r_[parents[~cut], parents[cut], parents[cut]]
    return Mesh(vertices, faces), parents


def with_short_edges(mesh: Mesh, longest: float, most_vertices: int) -> tuple[Mesh, Ints]:
    """The same surface with no edge above ``longest``, as far as ``most_vertices`` allows, and each face's parent."""
    parents = np.arange(len(mesh.faces))
    while mesh.edge_lengths.max() > longest:
        chosen = mesh.edge_lengths > max(longest, 0.7 * mesh.edge_lengths.max())
        if len(mesh.vertices) + chosen.sum() > most_vertices:
            break
        mesh, split_from = split_edges(mesh, chosen)
        parents = parents[split_from]
    return mesh, parents
