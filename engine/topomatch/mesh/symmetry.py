"""The plane in which a mesh is its own mirror image, if it has one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points

SAMPLES, ROUNDS = 400, 6
PLAUSIBLE = 0.035  # sqrt(area); a plane is refined if nine tenths of the mirror image lie this near to a vertex
SYMMETRIC = 0.005  # sqrt(area); and is one of symmetry if nearly all of it then lies this near to the surface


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


def mirror_of(mesh: Mesh, share: float = 0.99, guess: Mirror | None = None) -> Mirror | None:
    """For a mesh with an area of one. The principal and the coordinate planes are tried, and the best is refined.

    ``share`` is how much of the surface must be symmetric. A ``guess`` is tried too.
    """
    points, tree = random_points(mesh, SAMPLES, np.random.default_rng(0)).positions(mesh), cKDTree(mesh.vertices)
    normals = np.r_[mesh.principal_axes.T, np.eye(3)]
    planes = [Mirror(normal, normal @ mesh.centre) for normal in normals] + ([guess] if guess else [])
    misfits = [
        np.quantile(tree.query(plane(points), distance_upper_bound=0.1)[0].clip(max=1), min(share, 0.9))
        for plane in planes
    ]
    if min(misfits) > PLAUSIBLE:
        return None
    mirror = planes[int(np.argmin(misfits))]
    for _ in range(ROUNDS):
        feet = closest_points(mesh, mirror(points))
        misses = feet.positions(mesh) - mirror(points)
        gaps = norm(misses)
        mirror = _stepped(mirror, points, mesh.face_normals[feet.faces], misses, np.quantile(gaps, share / 2) + 1e-6)
    return mirror if np.quantile(gaps, share) < SYMMETRIC else None


def _stepped(mirror: Mirror, points: Floats, normals: Floats, misses: Floats, scale: float) -> Mirror:
    """One Gauss-Newton step that brings the points' images onto their tangent planes, with Cauchy's weights."""
    across = np.linalg.svd(mirror.normal[None])[2][1:]
    facing, weights = normals @ mirror.normal, 1 / np.hypot(1, norm(misses) / (2 * scale))
    tilts = (facing[:, None] * points + mirror.heights(points)[:, None] * normals) @ across.T
    step = np.linalg.lstsq(2 * weights[:, None] * np.c_[-tilts, facing], weights * dot(misses, normals), rcond=1e-6)[0]
    return Mirror(unit(mirror.normal + step[:2] @ across), mirror.offset + float(step[2]))
