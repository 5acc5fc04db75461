"""Find several distinct associations between two surfaces, from rotations or from earlier fits."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.job import anneal
from topomatch.associate.patches import Association, Patches
from topomatch.associate.problem import KernelScale, Level, Rotations
from topomatch.compute.arrays import Floats, Ints, sum_by, unit
from topomatch.compute.torch_process import with_torch
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import Graph

LONGEST_PATH = 3.0  # sqrt(area); longer than any path that a kernel can see
PIN_MASS = 0.08  # a pin adds this share of the area to the plan; more than four pins share four times this


class Search:
    """Associations between two cluster graphs, with at most ``patches`` patches on each.

    ``detours`` (e,) lengthen the edges of each graph, so that geodesics avoid suspected contacts.
    """

    def __init__(self, a: Graph, b: Graph, detours: tuple[Floats, Floats], patches: int, device: str) -> None:
        self._a, self._b, self._device = a, b, device
        self._tables = seed_distances(a, detours[0], patches), seed_distances(b, detours[1], patches)
        self._patches: dict[int, tuple[Patches, Patches]] = {}

    def from_rotations(self, start: Rotations, scales: Sequence[KernelScale], count: int) -> list[Association]:
        """Search at the first scale, and refine the best ``count`` at the others."""
        return self._solve_levels([self._level(scale) for scale in scales], start, count)

    def from_partners(self, partners: list[tuple[Ints, Ints]], scale: KernelScale, count: int) -> list[Association]:
        """Start from maps between the nodes, each given as (A to B, B to A). Nodes mapped to -1 start afresh."""
        level = self._level(scale)
        a, b = level.a, level.b
        plans = np.zeros((len(partners), len(a), len(b)))
        for plan, (forward, backward) in zip(plans, partners, strict=True):
            np.add.at(plan, (a.owner, b.owner[forward]), a.node_areas * (forward >= 0))
            np.add.at(plan, (a.owner[backward], b.owner), b.node_areas * (backward >= 0))
            free_a = np.bincount(a.owner, a.node_areas * (forward < 0))
            free_b = np.bincount(b.owner, b.node_areas * (backward < 0))
            plan += np.outer(free_a, free_b) / ((free_a.sum() + free_b.sum()) / 4 + 1e-12)
        return self._solve_levels([level], (plans / plans.sum(axis=(1, 2), keepdims=True)).astype(np.float32), count)

    def _level(self, scale: KernelScale) -> Level:
        if (count := scale.patches) not in self._patches:
            of_a, of_b = self._tables
            self._patches[count] = patches_of(self._a, of_a[:count]), patches_of(self._b, of_b[:count])
        a, b = self._patches[count]
        pins = np.zeros((len(a), len(b)), np.float32)
        np.add.at(pins, (a.owner[self._a.pinned], b.owner[self._b.pinned]), PIN_MASS / max(1, len(self._a.pins) / 4))
        return Level(a, b, scale, pins)

    def _solve_levels(self, levels: list[Level], start: Rotations | Floats, count: int) -> list[Association]:
        plans = with_torch(partial(anneal, levels, start, count, self._device))
        return [Association(levels[-1].a, levels[-1].b, plan) for plan in plans]


def seed_distances(graph: Graph, detours: Floats | float, count: int) -> Floats:
    """Geodesic distances (count, n) from a cluster graph's first nodes, with ``detours`` added to its edges."""
    return distances(graph.paths(detours), np.arange(min(count, len(graph))), LONGEST_PATH)


def patches_of(graph: Graph, table: Floats) -> Patches:
    """One patch for each row of ``seed_distances``."""
    count, owner = len(table), table.argmin(axis=0)
    areas = np.bincount(owner, graph.areas, count)
    centres = sum_by(owner, graph.points * graph.areas[:, None], count) / areas[:, None]
    normals = unit(sum_by(owner, graph.normals * graph.areas[:, None], count))
    return Patches(centres, normals, areas / areas.sum(), table[:, :count], owner, graph.areas)


def cube_rotations(a: Graph, b: Graph, tilts: Floats) -> Floats:
    """Start rotations (24k, 3, 3) from A's principal axes to B's: the cube's 24, for each of ``tilts`` (k, 3, 3)."""
    cubes = (Rotation.create_group("O").as_matrix() @ tilts[:, None]).reshape(-1, 3, 3)
    return b.principal_axes @ cubes @ a.principal_axes.T
