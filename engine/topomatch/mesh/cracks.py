"""Close the cracks between the fragments of a surface."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, components, dot, norm, pair_keys, unit
from topomatch.mesh.core import Mesh

WIDEST_CRACK = 0.05  # sqrt(area)
SMALLEST_PIECE = 5e-4  # share of the area; smaller islands are left to the lids
SHARED_RIM = 0.1  # share of a rim's length; a fragment has about six neighbours, and each runs along more than this


def stitch_cracks(mesh: Mesh) -> tuple[Mesh, int]:
    """Join pieces whose borders face each other across a crack, with one quad each, and count them.

    The rest of the crack is then a slit-shaped hole. Rims that only pass each other, as a helmet's and a shield's may,
    are left apart: their common lid would be a bridge between the two.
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
    i, j, rims = i[facing], j[facing], components(len(mesh.vertices), ends)[ends[:, 0]]
    cracks = np.flatnonzero(_rim_shares(i, j, rims, mesh.edge_lengths[mesh.edge_of[border]]) > SHARED_RIM)
    joined, quads, used = DisjointSet(np.unique(pieces)), [], set[int]()
    for k in cracks[np.argsort(norm(across[facing][cracks]))]:
        (a, b), (c, d) = ends[i[k]], ends[j[k]]
        if used.isdisjoint((a, b, c, d)) and joined.merge(pieces[i[k]], pieces[j[k]]):
            quads += [(b, a, d), (d, c, b)]
            used |= {a, b, c, d}
    return Mesh(mesh.vertices, np.r_[mesh.faces, np.array(quads, np.int64).reshape(-1, 3)]), len(quads) // 2


def _rim_shares(first: Ints, second: Ints, rims: Ints, lengths: Floats) -> Floats:
    """For pairs of border edges that face each other, the larger share of either one's rim that faces the other's."""
    edges, opposite, count = np.r_[first, second], rims[np.r_[second, first]], int(rims.max()) + 1
    once = np.unique(pair_keys(edges, opposite, count), return_index=True)[1]  # an edge may face several of one rim
    cracks = np.unique(pair_keys(rims[edges], opposite, count), return_inverse=True)[1]
    shares = np.bincount(cracks[once], lengths[edges[once]])[cracks] / np.bincount(rims, lengths)[rims[edges]]
    return shares.reshape(2, -1).max(axis=0)
