"""Make one surface of a mesh in several pieces."""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import dot, norm, unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.resample import evened
from topomatch.mesh.volume import rebuilt, signed_distances

WIDEST_CRACK = 0.05  # sqrt(area)
SMALLEST_PIECE = 5e-4  # share of the area; smaller islands are left to the lids
CARRIED_DISTANCE = 0.03  # sqrt(area); a part this close to the body, such as a shirt, is carried by it
STRAY_SHARE = 0.04  # of the area; with more than this away from the largest piece, the pieces are fused
VOXEL = 0.004  # sqrt(area)
FUSED_FACES = 16_000


def stitched(mesh: Mesh) -> tuple[Mesh, int]:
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


def fused_if_needed(mesh: Mesh) -> Mesh | None:
    """The outer skin of all pieces that touch, if the largest piece alone is not the shape; otherwise None.

    The largest piece is not the shape in a mannequin of separate limbs, or in a character
    with no body under the clothes.
    """
    main = largest_piece(mesh)

    def stray_area(body: Mesh) -> float:
        return float(mesh.face_areas[~main] @ (signed_distances(body, mesh.face_centres[~main]) > CARRIED_DISTANCE))

    if mesh.face_areas[~main].sum() < STRAY_SHARE or (stray := stray_area(mesh.part(main)[0])) < STRAY_SHARE:
        return None
    # Floating debris would make the grid huge, and is dropped anyway.
    sizeable, _ = mesh.part(main | (np.bincount(mesh.pieces, mesh.face_areas)[mesh.pieces] > SMALLEST_PIECE))
    voxel = max(VOXEL, float(np.prod(np.ptp(sizeable.vertices, axis=0)) / 3e7) ** (1 / 3))
    if voxel > 3 * VOXEL:
        return None
    skin = rebuilt(sizeable, voxel, grow=voxel / 2)
    return evened(skin, FUSED_FACES) if stray - stray_area(skin) > STRAY_SHARE / 2 else None
