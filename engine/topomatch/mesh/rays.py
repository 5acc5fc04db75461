"""Where lines cross a mesh."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.mesh.core import Mesh, Points

LEAF = 4  # most triangles in a box at the bottom of the tree
EDGE_TOLERANCE = 1e-7  # of a barycentric weight, so that no line slips between two triangles


@dataclass(frozen=True, eq=False)
class RayTree:
    """A complete binary tree of ``boxes`` (nodes, 2, 3), in which node k has the children 2k and 2k + 1.

    Its leaves list ``faces`` in equal runs. ``triangles`` (k, 3, 3) has a corner and two sides of each.
    """

    boxes: Floats
    faces: Ints
    triangles: Floats

    @classmethod
    def of(cls, mesh: Mesh, reverse: Ints) -> "RayTree":
        """The tree of a mesh. The faces listed in ``reverse`` count as flipped."""
        depth = int(np.ceil(np.log2(max(len(mesh.faces) / LEAF, 1))))
        faces = np.resize(np.arange(len(mesh.faces)), -(-len(mesh.faces) // 2**depth) * 2**depth)
        centres = np.ascontiguousarray(mesh.face_centres.T)
        for level in range(depth):
            runs = faces.reshape(2**level, -1)
            sample = centres[:, runs[:, :: max(1, runs.shape[1] // 16)]]
            keys = centres[np.ptp(sample, axis=2).argmax(axis=0)[:, None], runs]
            faces = np.take_along_axis(runs, keys.argpartition(runs.shape[1] // 2, axis=1), axis=1).ravel()
        corners = mesh.vertices[mesh.faces[faces]]
        leaves, boxes = corners.reshape(2**depth, -1, 3), np.zeros((2 ** (depth + 1), 2, 3))
        margin = EDGE_TOLERANCE * np.sqrt(mesh.area)
        boxes[2**depth :] = np.stack([leaves.min(axis=1) - margin, leaves.max(axis=1) + margin], axis=1)
        for level in reversed(range(depth)):
            pairs = boxes[2 ** (level + 1) : 2 ** (level + 2)].reshape(-1, 2, 2, 3)
            boxes[2**level : 2 ** (level + 1)] = np.stack([pairs[:, :, 0].min(axis=1), pairs[:, :, 1].max(axis=1)], 1)
        corners[:, 1:] -= corners[:, :1]
        return cls(boxes, np.where(np.isin(faces, reverse), ~faces, faces), corners)

    def crossings(self, origins: Floats, directions: Floats, reaches: Floats) -> tuple[Points, Floats]:
        """For each line, the crossing nearest to its origin, ahead or behind, with a face whose normal points along it.

        Also returns the signed distance, in units of ``directions``. The face is -1 if none is within ``reaches``.
        It is fastest if consecutive lines lie close together.
        """
        faces, weights, steps = _crossings(self.boxes, self.faces, self.triangles, origins, directions, reaches)
        return Points(faces, weights), steps


@kernel
def _crossings(
    boxes: Floats, faces: Ints, triangles: Floats, origins: Floats, directions: Floats, reaches: Floats
) -> tuple[Ints, Floats, Floats]:
    found, weights, steps = np.full(len(origins), -1), np.zeros((len(origins), 3)), np.zeros(len(origins))
    first_leaf, stack = len(boxes) // 2, np.empty(64, np.int64)
    run, last = len(faces) // first_leaf, first_leaf
    for q in range(len(origins)):
        x, y, z = origins[q, 0], origins[q, 1], origins[q, 2]
        dx, dy, dz = directions[q, 0], directions[q, 1], directions[q, 2]
        ix, iy, iz = 1 / (dx if dx else 1e-30), 1 / (dy if dy else 1e-30), 1 / (dz if dz else 1e-30)
        # The search starts in the leaf of the last crossing, and climbs from there through the siblings.
        reach, climber, stack[0], top = reaches[q], last, last, 1
        while top or climber > 1:
            if top:
                top -= 1
                node = stack[top]
            else:
                node, climber = climber ^ 1, climber >> 1
            low, high = _within(boxes[node, 0, 0] - x, boxes[node, 1, 0] - x, ix, -reach, reach)
            low, high = _within(boxes[node, 0, 1] - y, boxes[node, 1, 1] - y, iy, low, high)
            low, high = _within(boxes[node, 0, 2] - z, boxes[node, 1, 2] - z, iz, low, high)
            if not low <= high:
                continue
            if node < first_leaf:
                stack[top], stack[top + 1], top = 2 * node, 2 * node + 1, top + 2
                continue
            for k in range((node - first_leaf) * run, (node - first_leaf + 1) * run):  # Möller and Trumbore's test
                ax, ay, az = triangles[k, 1, 0], triangles[k, 1, 1], triangles[k, 1, 2]
                bx, by, bz = triangles[k, 2, 0], triangles[k, 2, 1], triangles[k, 2, 2]
                px, py, pz = dy * bz - dz * by, dz * bx - dx * bz, dx * by - dy * bx
                against = ax * px + ay * py + az * pz
                if against == 0 or (against > 0) != (faces[k] < 0):
                    continue
                sx, sy, sz = x - triangles[k, 0, 0], y - triangles[k, 0, 1], z - triangles[k, 0, 2]
                qx, qy, qz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax
                u, v = (sx * px + sy * py + sz * pz) / against, (dx * qx + dy * qy + dz * qz) / against
                step = (bx * qx + by * qy + bz * qz) / against
                if min(u, v, 1 - u - v) >= -EDGE_TOLERANCE and abs(step) < reach:
                    reach, last, found[q], steps[q] = abs(step), node, max(faces[k], ~faces[k]), step
                    weights[q, 0], weights[q, 1], weights[q, 2] = 1 - u - v, u, v
    return found, weights, steps


@inline_kernel
def _within(start: float, end: float, inverse: float, low: float, high: float) -> tuple[float, float]:
    """The stretch of a line from ``low`` to ``high`` that lies in one slab of a box."""
    return max(low, min(start * inverse, end * inverse)), min(high, max(start * inverse, end * inverse))
