"""The plane in which a mesh is its own mirror image, if it has one."""

import numpy as np

from topomatch.compute.arrays import Floats, dot, norm, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, random_points
from topomatch_exchange.mirror import Mirror

SAMPLES, ROUNDS = 400, 6  # points whose mirror images are measured, and Gauss-Newton steps
# In sqrt(area): how far the mirror image may lie from the surface.
PLAUSIBLE = 0.035  # for nine tenths of it, if a plane is to be refined
SYMMETRIC = 0.005  # for a plane of symmetry
ROUNDING = 1e-6  # for the gap to count as none


def find_mirror(
    mesh: Mesh, share: float = 0.99, guess: Mirror | None = None, tolerance: float = SYMMETRIC
) -> Mirror | None:
    """The plane that mirrors this ``share`` of the surface onto the surface, within ``tolerance`` times sqrt(area).

    It is refined from the ``guess`` if that is good enough, and else from the best of the guess and the coordinate and
    principal planes. Of several exact planes, that across X comes first.
    """
    frame = Frame.of(mesh)
    mesh = frame.to_unit(mesh)
    guess = guess and Mirror(guess.normal, (guess.offset - guess.normal @ frame.origin) / frame.size)
    points = random_points(mesh, SAMPLES, np.random.default_rng(0)).positions(mesh)

    def misfit(plane: Mirror) -> float:
        gaps = norm(closest_points(mesh, plane(points)).positions(mesh) - plane(points))
        return max(float(np.quantile(gaps, min(share, 0.9))), ROUNDING)

    planes = [guess] if guess else []
    if not guess or misfit(guess) > tolerance:
        planes += [Mirror(normal, 0) for normal in np.r_[np.eye(3), mesh.principal_axes.T]]
    if misfit(mirror := min(planes, key=misfit)) > PLAUSIBLE:
        return None
    for _ in range(ROUNDS):
        feet = closest_points(mesh, mirror(points))
        misses = feet.positions(mesh) - mirror(points)
        gaps = norm(misses)
        mirror = _refine(mirror, points, mesh.face_normals[feet.faces], misses, np.quantile(gaps, share / 2) + ROUNDING)
    if np.quantile(gaps, share) >= tolerance:
        return None
    return Mirror(mirror.normal, float(mirror.offset * frame.size + mirror.normal @ frame.origin))


def _refine(mirror: Mirror, points: Floats, normals: Floats, misses: Floats, scale: float) -> Mirror:
    """One Gauss-Newton step that brings the points' images onto their tangent planes, with Cauchy's weights."""
    across = np.linalg.svd(mirror.normal[None])[2][1:]
    facing, weights = normals @ mirror.normal, 1 / np.hypot(1, norm(misses) / (2 * scale))
    tilts = (facing[:, None] * points + mirror.heights(points)[:, None] * normals) @ across.T
    step = np.linalg.lstsq(2 * weights[:, None] * np.c_[-tilts, facing], weights * dot(misses, normals), rcond=1e-6)[0]
    return Mirror(unit(mirror.normal + step[:2] @ across), mirror.offset + float(step[2]))
