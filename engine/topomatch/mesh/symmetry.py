"""The plane in which a mesh is its own mirror image, if it has one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points

SAMPLES, ROUNDS = 400, 4
PLAUSIBLE = 0.035  # sqrt(area); a plane is refined if nine tenths of the mirror image lie this near to a vertex
SYMMETRIC = 0.005  # sqrt(area); and is one of symmetry if 99 in 100 then lie this near to the surface


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane of the points x with ``normal . x == offset``."""

    normal: Floats
    offset: float

    @property
    def matrix(self) -> Floats:
        return np.eye(3) - 2 * np.outer(self.normal, self.normal)

    def heights(self, points: Floats) -> Floats:
        return points @ self.normal - self.offset

    def __call__(self, points: Floats) -> Floats:
        return points - 2 * self.heights(points)[:, None] * self.normal


def mirror_of(mesh: Mesh) -> Mirror | None:
    """For a mesh with an area of one. The principal and the coordinate planes are tried, and the best is refined."""
    points, tree = random_points(mesh, SAMPLES, np.random.default_rng(0)).positions(mesh), cKDTree(mesh.vertices)
    normals = np.r_[mesh.principal_axes.T, np.eye(3)]
    planes = [Mirror(normal, normal @ mesh.centre) for normal in normals]
    misfits = [np.quantile(tree.query(plane(points), distance_upper_bound=0.1)[0].clip(max=1), 0.9) for plane in planes]
    if min(misfits) > PLAUSIBLE:
        return None
    mirror = planes[int(np.argmin(misfits))]
    for _ in range(ROUNDS):
        images = closest_points(mesh, mirror(points)).positions(mesh)
        gaps = norm(images - mirror(points))
        near = gaps <= np.quantile(gaps, 0.8)
        spans = (points - images)[near]
        normal = unit(np.sign(dot(spans, mirror.normal)) @ spans)
        mirror = Mirror(normal, float((points + images)[near].mean(axis=0) @ normal) / 2)
    return mirror if np.quantile(gaps, 0.99) < SYMMETRIC else None
