"""Whether A is a wrap of B already."""

import numpy as np

from topomatch.compute.arrays import Floats, dot, norm, weighted_quantile
from topomatch.mesh.core import Mesh, Points
from topomatch.transfer.link import Link

ON = 0.002  # sqrt(area); a wrap's median distance from B is below this, even after some sculpting
TANGENTIAL_WEIGHT = 0.1  # how much a gap along the surface counts: a match is less exact in that direction


def find_placement(link: Link) -> Floats | None:
    """The motion (4, 4) that takes the source onto the target, or None if it has to be wrapped first.

    A wrap may lie on the target, or have lain on it at the match and have been moved aside since.
    """
    match, source, target = link.match, link.source.vertices, link.target.vertices
    if _lie_together(link, match.a.with_vertices(source), match.b.with_vertices(target)):
        return np.eye(4)
    if not _lie_together(link, match.a, match.b):
        return None
    motion = _motion(match.b.vertices, target) @ _motion(source, match.a.vertices)
    placed = match.a.with_vertices(source @ motion[:3, :3].T + motion[:3, 3])
    return motion if _lie_together(link, placed, match.b.with_vertices(target)) else None


def _lie_together(link: Link, a: Mesh, b: Mesh) -> bool:
    """Whether the meshes coincide. The nearer direction counts, since either may have much that the other lacks."""
    gap = min(_gap(a, b, link.match.points_on_b), _gap(b, a, link.match.points_on_a))
    return gap < ON * np.sqrt(min(a.area, b.area))


def _gap(own: Mesh, other: Mesh, partners: Points) -> float:
    """The median, by area, of the distance from vertices to their partners."""
    gaps = partners.positions(other) - own.vertices
    lengths = np.maximum(np.abs(dot(gaps, other.face_normals[partners.faces])), TANGENTIAL_WEIGHT * norm(gaps))
    return float(weighted_quantile(lengths, own.vertex_areas, 0.5))


def _motion(before: Floats, after: Floats) -> Floats:
    """The affine map (4, 4) between two states of a mesh. It is fitted to the half that was least sculpted."""
    centre, kept = before.mean(axis=0), np.ones(len(before), bool)
    arms, moves = np.c_[before - centre, np.ones(len(before))], after - before
    for _ in range(4):
        change = np.linalg.lstsq(arms[kept], moves[kept], rcond=1e-9)[0]
        misses = norm(arms @ change - moves)
        kept = misses <= np.median(misses)
    motion = np.eye(4)
    motion[:3] += np.c_[change[:3].T, change[3] - centre @ change[:3]]
    return motion
