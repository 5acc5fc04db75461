"""How normals and tangents follow a surface from one shape to another."""

import numpy as np

from topomatch.compute.arrays import TINY, Floats, Ints, dot, norm, rotate, sum_by, unit


class Bending:
    """The local linear map of a deformation at each point. Points with the same label in ``groups`` (n,) share one."""

    def __init__(self, before: Floats, after: Floats, faces: Ints, groups: Ints) -> None:
        def gather(values: Floats) -> Floats:
            return sum_by(groups[faces].ravel(), np.repeat(values, 3, axis=0), groups.max(initial=0) + 1)[groups]

        (old, old_areas), (new, new_areas) = _face_frames(before[faces]), _face_frames(after[faces])
        # Each face's map is new @ inv(old). Weighted by the area, it stays finite on a sliver.
        maps = new @ cofactors(old).swapaxes(1, 2) / (np.sqrt(norm(old_areas)) + TINY)[:, None, None]
        areas = gather(norm(old_areas))[:, None, None]
        self._maps = np.where(areas > 0, gather(maps) / (areas + TINY), np.eye(3))
        self._old_normals, self._new_normals = unit(gather(old_areas)), unit(gather(new_areas))

    def normals(self, normals: Floats) -> Floats:
        """The normals (n, 3) after the deformation. Each keeps its deviation from the mean normal of its faces."""
        turns = cofactors(self._maps)
        lean = unit(rotate(turns, normals)) - unit(rotate(turns, self._old_normals))
        found = self._new_normals + lean
        return np.where(norm(found)[:, None] > 1e-6, unit(found), normals)

    def tangents(self, tangents: Floats) -> Floats:
        return unit(rotate(self._maps, tangents))


def smooth_groups(points: Floats, normals: Floats) -> Ints:
    """A label for each point, which it shares with those of the same place and normal."""
    keys = np.ascontiguousarray(np.c_[points, normals] + 0.0, np.float64)  # not -0
    return np.unique(keys.view("V48").ravel(), return_inverse=True)[1]


def cofactors(matrices: Floats) -> Floats:
    """Cofactor matrices (n, 3, 3): determinant times inverse transpose. They map normals, even if singular."""
    return np.cross(matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]])


def perpendicular(vectors: Floats, normals: Floats) -> Floats:
    """The vectors projected onto the normals' planes and normalised. One that vanishes gets an arbitrary tangent."""
    vectors = unit(vectors)
    flat = vectors - dot(vectors, normals)[:, None] * normals
    spare = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    return unit(np.where(norm(flat)[:, None] > 1e-6, flat, spare))


def _face_frames(triangles: Floats) -> tuple[Floats, Floats]:
    """Two sides and a normal of like length as columns (m, 3, 3), and twice the area vectors."""
    first, second = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    areas = np.cross(first, second)
    return np.stack([first, second, areas / (np.sqrt(norm(areas)) + TINY)[:, None]], axis=2), areas
