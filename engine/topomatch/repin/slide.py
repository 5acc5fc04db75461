"""Slide the map over B's skin: a smooth flow takes each pin's partner to its goal, and fades out round it.

A flow cannot fold the map, and running it backwards gives the change of the map from B to A.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, unit
from topomatch.compute.pair import Pair
from topomatch.deform.affine import edge_spans, elastic_weights
from topomatch.mesh.closest import closest_nearby, closest_points, faces_near, walk_towards
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import TINY_AREA, surface_paths
from topomatch.repin.misses import Misses
from topomatch.result.lift import landings
from topomatch.result.match import Match

# Lengths are in sqrt(area) of B's skin.
SPREAD, LEAST_REACH = 2.5, 0.025  # the flow's radius is SPREAD times the miss, plus LEAST_REACH
ATTACHMENT_HEIGHT = 0.01  # what lies higher above the skin is an attachment, and stays
STOPS = 7  # points along a pin's path at which the flow's velocity is prescribed
STEPS, PASSES = 8, 2  # Euler steps through one velocity field, and fields in one flow
GRIP = 1e3  # weight of the velocities at those points, relative to the field's smoothness


@dataclass(frozen=True, eq=False)
class Flow:
    """On a ``patch`` of skin, the velocities (n, 3) of each pass."""

    patch: Mesh
    passes: list[Floats]

    def backwards(self) -> "Flow":
        return Flow(self.patch, [-each for each in self.passes[::-1]])

    def advect(self, feet: Points) -> Points:
        for velocities in self.passes:
            for _ in range(STEPS):
                goals = feet.read(self.patch, self.patch.vertices + velocities / STEPS)
                feet = walk_towards(self.patch, feet.faces, goals)
        return feet

    def move_points(self, points: Floats) -> tuple[Ints, Floats]:
        """Which of the points on or near the skin the flow moves, and where to. They keep their height."""
        patch, flowing = self.patch, norm(np.hstack(self.passes)) > 0
        reach = ATTACHMENT_HEIGHT + patch.edge_lengths[flowing[patch.edges].any(axis=1)].max(initial=0)
        near = np.flatnonzero(
            np.isfinite(cKDTree(patch.vertices[flowing]).query(points, distance_upper_bound=reach)[0])
        )
        feet = closest_points(patch, points[near])
        offsets = points[near] - feet.positions(patch)
        chosen = np.flatnonzero((norm(offsets) < ATTACHMENT_HEIGHT) & (feet.read(patch, flowing * 1.0) > 0))
        heights = dot(offsets, unit(feet.read(patch, patch.normals)))[chosen]
        feet = self.advect(feet[chosen])
        return near[chosen], feet.positions(patch) + heights[:, None] * unit(feet.read(patch, patch.normals))


def slide_to_pins(match: Match, misses: Misses, ways: Floats) -> Match:
    """Slide the map to meet each pin whose path length in ``ways`` is above zero. The other pins stay as they are."""
    if not ways.any():
        return match
    frame, flow, (a, b) = misses.frame, _flow(misses, ways), (match.a, match.b)
    size_a, on_b, on_a, skin_a, skin_b = np.sqrt(match.skin_a.rest.area), *match.maps, match.skin_a, match.skin_b

    def move(way: Flow, points: Floats) -> tuple[Ints, Floats]:
        which, places = way.move_points(frame.in_units(points))
        return which, places * frame.size + frame.origin

    which, places = move(flow, on_b.points.positions(b))
    on_b = on_b.with_values(which, closest_nearby(b, places, ATTACHMENT_HEIGHT * frame.size), on_b.confidence[which])
    which, places = move(flow, skin_a.posed)
    skin_a = skin_a.with_places(which, places)

    which, places = move(flow.backwards(), b.vertices)
    places = landings(closest_nearby(b, places, ATTACHMENT_HEIGHT * frame.size), b, on_a.points, a, size_a)
    on_a = on_a.with_values(which, closest_nearby(a, places, ATTACHMENT_HEIGHT * size_a), on_a.confidence[which])
    which, places = move(flow.backwards(), skin_b.rest.vertices)
    skin_b = skin_b.with_places(which, closest_nearby(skin_b.rest, places, 0).read(skin_b.rest, skin_b.posed))
    return replace(match.with_maps(Pair(on_b, on_a)), skin_a=skin_a, skin_b=skin_b)


def _flow(misses: Misses, ways: Floats) -> Flow:
    skin, chosen = misses.skin, ways > 0
    reaches = SPREAD * ways[chosen] + LEAST_REACH
    middles, kept = misses.goals[chosen], np.zeros(len(skin.faces), bool)
    kept[faces_near(skin, middles, reaches.max() + 2 * ATTACHMENT_HEIGHT)] = True
    patch = skin.part(kept)[0]
    paths, free = surface_paths(patch), np.zeros(len(patch.vertices), bool)
    for corners, reach in zip(patch.faces[closest_points(patch, middles).faces], reaches, strict=True):
        free |= nearest_sources(paths, corners)[1] < reach

    feet = closest_points(patch, misses.starts)
    here = np.flatnonzero(norm(feet.positions(patch) - misses.starts) < 1e-6)
    feet, goals = feet[here], closest_points(patch, np.where(chosen[:, None], misses.goals, misses.starts)[here])
    field, passes = _Field(patch, free), []
    for _ in range(PASSES):
        stops = Points.concatenate(
            [_path_stops(patch, paths, feet[k], goals[k]) for k in np.arange(len(here))[:, None]]
        )
        speeds = np.array(np.gradient(stops.positions(patch).reshape(-1, STOPS, 3), 1 / (STOPS - 1), axis=1))
        passes.append(field.through(stops, speeds.reshape(-1, 3)))
        feet = Flow(patch, passes[-1:]).advect(feet)
    return Flow(patch, passes)


def _path_stops(mesh: Mesh, paths: csr_matrix, start: Points, goal: Points) -> Points:
    """``STOPS`` evenly spaced points on about the shortest path between two points."""
    first, last = (each.nearest_vertices(mesh)[0] for each in (start, goal))
    previous, between = dijkstra(paths, indices=last, return_predecessors=True)[1], [first]
    while previous[between[-1]] >= 0:
        between.append(previous[between[-1]])
    line = np.r_[start.positions(mesh), mesh.vertices[between[2:-2]], goal.positions(mesh)]
    lengths = np.r_[0, np.cumsum(norm(np.diff(line, axis=0)))]
    wanted = np.linspace(0, lengths[-1], STOPS)
    return closest_points(mesh, np.column_stack([np.interp(wanted, lengths, column) for column in line.T]))


class _Field:
    """Biharmonic tangent fields that vanish beyond the ``free`` vertices. A tangent vector is a complex number, and
    neighbours are compared by the connection Laplacian, so a field can run round a finger.
    """

    def __init__(self, mesh: Mesh, free: Mask) -> None:
        normals, count = mesh.normals, len(mesh.vertices)
        across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        self._mesh, self._free, self._frames = mesh, free, across + 1j * np.cross(normals, across)
        spans, (first, second) = edge_spans(mesh.edges, mesh.vertices), mesh.edges.T
        turns = np.exp(1j * (np.angle(dot(spans, self._frames[second])) - np.angle(dot(spans, self._frames[first]))))
        weights, areas = elastic_weights(mesh), mesh.vertex_areas + TINY_AREA
        links = csr_matrix((weights * turns, (second, first)), (count, count))
        degrees = np.bincount(mesh.edges.ravel(), np.repeat(weights, 2), count)
        laplacian = (diags(degrees) - links - links.conj().T).tocsc()[:, free]
        self._stiffness = (
            laplacian.conj().T @ diags(np.median(areas) / np.maximum(areas, np.median(areas) / 100)) @ laplacian
        )

    def through(self, stops: Points, velocities: Floats) -> Floats:
        """The smoothest field (n, 3) that has about these velocities at the stops."""
        mesh, corners = self._mesh, self._mesh.faces[stops.faces].ravel()
        wanted = dot(np.repeat(velocities, 3, axis=0), self._frames[corners])
        grips, pulls = np.zeros(len(mesh.vertices)), np.zeros(len(mesh.vertices), complex)
        np.add.at(grips, corners, GRIP * stops.weights.ravel() ** 2)
        np.add.at(pulls, corners, GRIP * stops.weights.ravel() ** 2 * wanted)
        field = np.zeros_like(pulls)
        field[self._free] = spsolve((self._stiffness + diags(grips[self._free] + 1e-9)).tocsc(), pulls[self._free])
        return (field[:, None] * self._frames.conj()).real
