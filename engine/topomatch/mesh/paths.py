"""Straight paths between points of a surface, and the edges that they cross."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import TINY, Floats, Ints, Mask, dot, norm
from topomatch.mesh.core import Mesh, Points

INSET = 1e-6  # barycentric; a path's ends are moved this far into their faces, so that each is on one side of all edges
LONGEST = 2.0  # times the distance of its ends; a longer path has lost its way, or leads through a cavity
MOST_STEPS = 2000  # most faces on one path; it stops a path that circles among faces of zero area


@dataclass(frozen=True, eq=False)
class Crossings:
    """Where paths cross edges. Each row has a path, a half-edge, the point, and the share of the path before it."""

    paths: Ints
    half_edges: Ints
    points: Points
    shares: Floats

    def __getitem__(self, chosen: Ints) -> "Crossings":
        return Crossings(self.paths[chosen], self.half_edges[chosen], self.points[chosen], self.shares[chosen])


def trace_paths(mesh: Mesh, starts: Points, ends: Points, marked: Mask) -> tuple[Mask, Crossings]:
    """Trace paths from ``starts`` to ``ends``. Returns which arrive, and their crossings of ``marked`` edges in order.

    A path is the mesh's section with the plane that holds both ends and their mean normal.
    """
    here, there = (Points(x.faces, x.weights * (1 - 3 * INSET) + INSET).positions(mesh) for x in (starts, ends))
    origins, chords = here.copy(), there - here
    planes = np.cross(chords, starts.read(mesh, mesh.normals) + ends.read(mesh, mesh.normals))
    limits, walked = LONGEST * norm(chords), np.zeros(len(chords))
    across = np.full(mesh.faces.size, -1)
    across[mesh.hinges] = mesh.hinges[:, ::-1]

    arrived = starts.faces == ends.faces
    paths = np.flatnonzero(~arrived)
    faces, entries = starts.faces[paths], np.full(len(paths), -1)
    found = [(paths[:0], paths[:0], walked[:0], walked[:0])]
    while len(paths) and len(found) < MOST_STEPS:
        corners = mesh.vertices[mesh.faces[faces]]
        heights = dot(corners - origins[paths, None], planes[paths, None])
        following = np.roll(heights, -1, axis=1)
        is_exit = ((heights < 0) != (following < 0)) & (np.arange(3) != entries[:, None])
        alongs = heights / np.where(is_exit, heights - following, np.inf)
        places = corners + alongs[..., None] * (np.roll(corners, -1, axis=1) - corners)
        exits = np.where(is_exit, dot(places, chords[paths, None]), -np.inf).argmax(axis=1)
        taken, half_edges = (np.arange(len(paths)), exits), 3 * faces + exits
        walked[paths] += norm(places[taken] - here[paths])
        here[paths] = places[taken]
        hit = marked[mesh.edge_of[half_edges]]
        found.append((paths[hit], half_edges[hit], alongs[taken][hit], walked[paths[hit]]))
        faces, entries = np.divmod(across[half_edges], 3)
        going = is_exit[taken] & (faces >= 0) & (walked[paths] <= limits[paths])
        arrived[paths] = going & (faces == ends.faces[paths])
        paths, faces, entries = (x[going & ~arrived[paths]] for x in (paths, faces, entries))

    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    paths, half_edges, alongs, before = (column[arrived[columns[0]]] for column in columns)
    lengths = walked + norm(there - here) + TINY
    return arrived, Crossings(paths, half_edges, on_half_edges(half_edges, alongs), before / lengths[paths])


def on_half_edges(half_edges: Ints, shares: Floats) -> Points:
    """The points at these shares of the way from each half-edge's start to its end."""
    first, second = np.eye(3)[half_edges % 3], np.eye(3)[(half_edges + 1) % 3]
    return Points(half_edges // 3, first + shares[:, None] * (second - first))
