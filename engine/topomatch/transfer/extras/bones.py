"""Bones of their own for extras: one for each prop, and on request chains for cloth, hair and tails.

Lengths are in sqrt(area).
"""

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, components
from topomatch.files.names import name_after
from topomatch.files.skeleton import Skeleton
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.transfer.extras.sorting import Sorting
from topomatch_exchange.kinds import PROP

ONE_PROP = 0.06  # parts on one bone that lie nearer together are one prop. All that a hand holds is one


def add_prop_bones(
    bones: Skeleton, mesh: Mesh, weights: Floats, own: Sorting, hands: list[int], size: float
) -> tuple[Skeleton, Floats]:
    """Each starts where its prop is nearest to its carrier's bone, and points along the prop."""
    props = np.flatnonzero(own.kinds == PROP)
    for host, rows in group_by(own.carriers[props]).items():
        points = mesh.vertices[rows := props[rows]]
        cells, of_cell = np.unique(np.floor(2 * points / (ONE_PROP * size)), axis=0, return_inverse=True)
        parts = components(len(cells), cKDTree(cells).query_pairs(2, output_type="ndarray"))[of_cell.ravel()]
        shells = components(len(weights), mesh.edges)[weld_seams(mesh)[1][rows]]
        parts = components(len(cells) + len(weights), np.c_[parts, len(cells) + shells])[parts] * (host not in hands)
        for part in group_by(parts).values():
            head, tail = _place_bone(
                points[part], mesh.vertex_areas[rows[part]], (bones.heads[host] + bones.tails[host]) / 2
            )
            bones = bones.with_bones([name_after(bones.names[host], "_prop")], [host], head[None], tail[None])
            weights = np.c_[weights, np.zeros(len(weights), weights.dtype)]
            weights[rows[part], -1], weights[rows[part], :-1] = weights[rows[part]].sum(axis=1), 0
    return bones, weights


def _place_bone(points: Floats, areas: Floats, grip: Floats) -> tuple[Floats, Floats]:
    middle = np.average(points, 0, areas + 1e-300)
    axis = np.linalg.eigh(((points - middle).T * areas) @ (points - middle))[1][:, -1]
    along = (points - middle) @ axis
    start = np.clip((grip - middle) @ axis, along.min(), along.max())
    end = max(along.min(), along.max(), key=lambda x: abs(x - start))
    return middle + start * axis, middle + end * axis
