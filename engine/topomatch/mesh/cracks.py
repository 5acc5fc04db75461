"""Close the cracks between the fragments of a surface."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import dot, norm, unit
from topomatch.mesh.core import Mesh

WIDEST_CRACK = 0.05  # sqrt(area)
SMALLEST_PIECE = 5e-4  # share of the area; smaller islands are left to the lids


def stitch_cracks(mesh: Mesh) -> tuple[Mesh, int]:
    """Join pieces whose borders face each other across a crack, with one quad each, and count them.

    The rest of the crack is then a slit-shaped hole.
    """
    border = np.flatnonzero(mesh.valence == 1)
    border = border[np.bincount(mesh.pieces, mesh.face_areas)[mesh.pieces[border // 3]] > SMALLEST_PIECE]
    pieces = mesh.pieces[border // 3]
    if len(np.unique(pieces)) < 2:
        return mesh, 0
    from scipy.cluster.hierarchy import DisjointSet

    ends, normals = mesh.half_edges[border], mesh.face_normals[border // 3]
    middles, along = mesh.vertices[ends].mean(axis=1), unit(np.subtract(*mesh.vertices[ends.T[::-1]]))
    outward = np.cross(along, normals)
    i, j = cKDTree(middles).query_pairs(WIDEST_CRACK, output_type="ndarray").T
    across = middles[j] - middles[i]
    facing = (dot(along[i], along[j]) < -0.3) & (dot(normals[i], normals[j]) > 0.5)
    facing &= (pieces[i] != pieces[j]) & (dot(across, outward[i] - outward[j]) >= -1e-3)
    joined, quads, used = DisjointSet(np.unique(pieces)), [], set[int]()
    for k in np.flatnonzero(facing)[np.argsort(norm(across[facing]))]:
        (a, b), (c, d) = ends[i[k]], ends[j[k]]
        if used.isdisjoint((a, b, c, d)) and joined.merge(pieces[i[k]], pieces[j[k]]):
            quads += [(b, a, d), (d, c, b)]
            used |= {a, b, c, d}
    return Mesh(mesh.vertices, np.r_[mesh.faces, np.array(quads, np.int64).reshape(-1, 3)]), len(quads) // 2
