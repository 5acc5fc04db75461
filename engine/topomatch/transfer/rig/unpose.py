"""Take a mesh from its own pose to its skeleton's rest pose."""

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, dot, norm, rotate
from topomatch.deform.affine import edge_spans
from topomatch.deform.arap import transform_spans
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import WEIGHT_RANGE
from topomatch.mesh.laplace import divergence, factorise, laplacian
from topomatch.mesh.manifold import weld_seams

TETHER = 0.015  # sqrt(area); over about this length the surface may leave its skinned place to keep its shape
BENT = 0.01  # radians between the turns at the ends of an edge; where all differ less, the skinning is kept


def unpose_vertices(mesh: Mesh, weights: Floats, motions: Floats) -> tuple[Floats, Floats]:
    """The vertices with the bones' ``motions`` (b, 4, 4) undone, and the rotation (n, 3, 3) of each.

    Skinning alone collapses armpits and elbows, so it only guides a Poisson solve for the rigidly rotated edges.
    """
    whole, leaders = weld_seams(mesh)
    points, turns = _skin_vertices(mesh.vertices, weights[leaders], np.linalg.inv(motions))
    first, second = whole.edges.T
    bent = np.bincount(
        whole.edges[norm((turns[first] - turns[second]).reshape(-1, 9)) > BENT].ravel(), minlength=len(points)
    )
    if not (free := whole.smooth(bent * 1.0, 3) > 0).any():
        return points[leaders], turns[leaders]
    stiffness = np.clip(whole.cotangents, *WEIGHT_RANGE)
    strains = transform_spans(whole.edges, edge_spans(whole.edges, mesh.vertices), turns) - edge_spans(
        whole.edges, points
    )
    forces = divergence(len(points), whole.edges, stiffness[:, None] * strains)
    tethers = diags(whole.vertex_areas / (TETHER**2 * whole.area) + 1e-9)
    system = (laplacian(len(points), whole.edges, stiffness) + tethers).tocsr()
    points[free] += factorise(system[free][:, free]).solve(forces[free])
    return points[leaders], turns[leaders]


def _skin_vertices(points: Floats, weights: Floats, motions: Floats) -> tuple[Floats, Floats]:
    """The points skinned by dual quaternions (Kavan et al. 2007), and their rotations.

    Twisted limbs keep their volume.
    """
    centre = points.mean(axis=0)
    reals = Rotation.from_matrix(motions[:, :3, :3]).as_quat()
    shifts = motions[:, :3, :3] @ centre + motions[:, :3, 3] - centre
    duals = np.c_[reals[:, 3:] * shifts + np.cross(shifts, reals[:, :3]), -dot(shifts, reals[:, :3])] / 2
    table = csr_matrix(weights).tocoo()
    table.data = table.data * np.where(dot(reals[weights.argmax(axis=1)[table.row]], reals[table.col]) < 0, -1, 1)
    real, dual = table @ reals + (0, 0, 0, 1e-12), table @ duals
    real, dual = (each / norm(real)[:, None] for each in (real, dual))
    turns = Rotation.from_quat(real).as_matrix()
    moves = 2 * (real[:, 3:] * dual[:, :3] - dual[:, 3:] * real[:, :3] + np.cross(real[:, :3], dual[:, :3]))
    return rotate(turns, points - centre) + moves + centre, turns
