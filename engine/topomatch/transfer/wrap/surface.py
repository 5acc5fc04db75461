"""Register the outer skin with the target: non-rigid ICP that keeps the deformation gradient smooth."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, rotate, unit
from topomatch.compute.caching import cached_property
from topomatch.deform.affine import Gradients, edge_spans, elastic_weights
from topomatch.deform.arap import solve_positions, transform_spans
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import TINY_AREA

# Lengths are in sqrt(area). Where there are two, they are for a smoothness of 0 and of 1.
NOISE_LENGTH = (0.008, 0.04)  # finer detail of the match's map along the surface is noise
DETAIL = (0.0007, 0.025)  # finer detail of the target's shape is left out
GRADIENT = 1.5  # the deformation gradient is smoothed over this many times NOISE_LENGTH
PULL_REACH = 0.01  # a vertex this far from the target is pulled a quarter as hard
FACING = (0.2, 0.6)  # cosines between a vertex's normal and the target's: no pull, and full pull
# An edge whose strain against the smooth gradient exceeds STRAIN stiffens, up to HARDEST times.
STRAIN, HARDEST = 0.25, 1000.0
TORN_STRETCH = 0.04  # an edge that the match has drawn out by more joins parts that only touched
AJAR = 0.2  # the share of its width that a slit keeps, so that lips do not pass through each other
SEALED_PULL = 0.02  # factor on the target's pull on the walls of a slit that the target lacks
SLIT_STIFFNESS = 20.0  # of the springs that hold such a slit ajar
ROUNDS, STEPS = 8, 60


@dataclass(frozen=True, eq=False)
class Registration:
    """The skin at rest, with an area of about one, and the ``goals`` that the match gives its vertices, likewise."""

    mesh: Mesh
    goals: Floats
    slits: Ints

    def gradients(self, length: float) -> Gradients:
        return Gradients(self.mesh, self._weights, length)

    def register(self, target: Mesh, smoothness: float) -> Floats:
        slide, detail = (low * (high / low) ** smoothness for low, high in (NOISE_LENGTH, DETAIL))
        mesh, gradients, pairs = self.mesh, self.gradients(GRADIENT * slide), self.slits
        points, hardness, sealed = self.goals, np.ones(len(mesh.edges)), np.zeros(len(pairs), bool)
        for turn in range(ROUNDS):
            moves = gradients.affine(points) if turn > 1 else gradients.similar(points)  # the goals may be crushed
            spans = transform_spans(mesh.edges, edge_spans(mesh.edges, mesh.vertices), moves)
            if turn:
                hardness = np.clip(hardness * (_strains(mesh, points, spans, moves) / STRAIN) ** 2, 1, HARDEST)
            shortfalls = self._shortfalls(points, moves)
            sealed |= shortfalls.any(axis=1)
            areas = mesh.vertex_areas + TINY_AREA
            areas[pairs[sealed]] *= SEALED_PULL

            feet, facing, trust = _feet(target, points, _transform_normals(moves, mesh.normals))
            goals = self.goals + facing * ((trust > 0) * dot(feet - self.goals, facing))[:, None]
            planes = facing * (np.sqrt(trust * areas) / detail * (turn > 0))[:, None]
            edges, weights = np.r_[mesh.edges, pairs], np.r_[self._weights * hardness, SLIT_STIFFNESS * sealed]
            spans = np.r_[spans, edge_spans(pairs, points) + shortfalls]
            points = solve_positions(edges, weights, spans, areas / slide**2, planes, goals, points, STEPS)
        return points

    @cached_property
    def _weights(self) -> Floats:
        return elastic_weights(self.mesh) * np.where(torn_edges(self.mesh, self.goals), 1e-6, 1)

    def _shortfalls(self, points: Floats, moves: Floats) -> Floats:
        """The vector by which each slit must widen to be ajar."""
        pairs, turns = self.slits, moves[self.slits].mean(axis=1)
        ways = _transform_normals(turns, -edge_spans(pairs, self.mesh.normals))
        widths = dot(rotate(turns, edge_spans(pairs, self.mesh.vertices)), ways)
        return np.maximum(np.minimum(AJAR * widths, widths) - dot(edge_spans(pairs, points), ways), 0)[:, None] * ways


def torn_edges(mesh: Mesh, posed: Floats) -> Mask:
    """The edges that a pose draws out too far for skin."""
    return norm(edge_spans(mesh.edges, posed)) > 2 * mesh.edge_lengths + TORN_STRETCH


def _feet(target: Mesh, points: Floats, normals: Floats) -> tuple[Floats, Floats, Floats]:
    """The closest points of the target, its normals there, and how much each is to be trusted, from 0 to 1."""
    found = closest_points(target, points)
    feet, facing = found.positions(target), target.face_normals[found.faces]
    gaps, at_border = norm(feet - points), (target.valence.reshape(-1, 3)[found.faces] == 1).any(axis=1)
    over_hole = at_border & (np.abs(dot(feet - points, facing)) < 0.9 * gaps)
    return (
        feet,
        facing,
        np.interp(dot(facing, normals), FACING, (0, 1)) * ~over_hole / (1 + (gaps / PULL_REACH) ** 2) ** 2,
    )


def _transform_normals(moves: Floats, normals: Floats) -> Floats:
    """Unit normals under the linear maps ``moves`` (n, 3, 3), by their cofactor matrices."""
    x, y, z = moves.transpose(2, 0, 1)
    return unit(rotate(np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2), normals))


def _strains(mesh: Mesh, points: Floats, spans: Floats, moves: Floats) -> Floats:
    """How far each edge is from its span, over its length. Those of a face that has tipped over count as strained."""
    strains = norm(edge_spans(mesh.edges, points) - spans) / (norm(spans) + 1e-12)
    tipped = (
        dot(mesh.with_vertices(points).face_normals, _transform_normals(moves[mesh.faces[:, 0]], mesh.face_normals))
        < 0.3
    )
    return np.where(np.bincount(mesh.edge_of, np.repeat(tipped, 3)) > 0, np.maximum(strains, 2 * STRAIN), strains)
