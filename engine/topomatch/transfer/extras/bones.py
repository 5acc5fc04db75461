"""A bone of its own for each prop."""

import math

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.files.names import name_after
from topomatch.files.skeleton import Skeleton
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.segments import gather_faces
from topomatch.transfer.extras.parted import Parted
from topomatch.transfer.rig.body import Body
from topomatch_exchange.kinds import PROP

ONE_PROP = 0.05  # sqrt(area); parts on one bone that lie nearer together are one prop. All that a hand holds is one
LONGEST = 0.15  # sqrt(area); Blender draws a bone thicker the longer it is, so one as long as a spear would hide it


def add_prop_bones(
    bones: Skeleton, weights: Floats, points: Floats, parted: Parted, body: Body
) -> tuple[Skeleton, Floats]:
    """Each starts where its prop is nearest to its carrier's bone, and points along the prop.

    The ``points`` are the vertices where the ``bones`` are at rest.
    """
    faces, own = parted.link.present.faces, parted.of_vertices
    props = faces[(own.kinds == PROP)[faces].all(axis=1)]
    for host, rows in group_by(own.carriers[props[:, 0]]).items():
        parts = gather_faces(Mesh(points, props[rows]), ONE_PROP * body.size) * all(host != x[-1] for x in body.arms)
        for part in (Mesh(points, props[rows[x]]) for x in group_by(parts).values()):
            vertices = np.unique(part.faces)
            head, tail = _place_bone(points[vertices], part.vertex_areas[vertices], bones.tails[host])
            tail = head + (tail - head) / max(1, math.dist(head, tail) / (LONGEST * body.size))
            bones = bones.with_bones([name_after(bones.names[host], "_prop")], [host], head[None], tail[None])
            weights = np.c_[weights, np.zeros(len(weights), weights.dtype)]
            weights[vertices, -1], weights[vertices, :-1] = weights[vertices].sum(axis=1), 0
    return bones, weights


def _place_bone(points: Floats, areas: Floats, grip: Floats) -> tuple[Floats, Floats]:
    middle = np.average(points, 0, areas + 1e-300)
    axis = np.linalg.eigh(((points - middle).T * areas) @ (points - middle))[1][:, -1]
    along = (points - middle) @ axis
    start = np.clip((grip - middle) @ axis, along.min(), along.max())
    end = max(along.min(), along.max(), key=lambda x: abs(x - start))
    return middle + start * axis, middle + end * axis
