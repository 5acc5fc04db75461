"""Chains of bones for what hangs free: cloth, hair and tails. Lengths are in sqrt(area)."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, components, find_cells, norm
from topomatch.files.skeleton import Skeleton
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.transfer.extras.parted import Parted
from topomatch.transfer.rig.body import Body
from topomatch.transfer.rig.weights import NEGLIGIBLE
from topomatch_exchange.kinds import CLOTH, KINDS, SOFT_KINDS

CELL = 0.02  # the surface is taken in cells of this size, so that loose cards and the two sides of a cape are one
ATTACHED = 0.035  # what lies this much farther from its carrier than its nearest part does hangs free
SHORTEST, SPACING, BONE_LENGTH = 0.1, 0.16, 0.12  # of a chain; between two of them; of its bones
MOST_CHAINS, MOST_BONES = 10, 5  # for one kind on one limb; in one chain


@dataclass(frozen=True, eq=False)
class Drape:
    """Something soft, as a ``graph`` of cells. Each has its ``way`` from where it is attached, and the next cell on
    that, or a negative number. ``cells`` has that of each vertex."""

    cells: Ints
    graph: csr_matrix
    ways: Floats
    before: Ints

    @classmethod
    def of(cls, mesh: Mesh, body: Body, carriers: Mask) -> "Drape":
        firsts, cells = find_cells(points := mesh.vertices / body.size, CELL)
        near = cKDTree(points[firsts]).query_pairs(1.8 * CELL, output_type="ndarray")
        links = np.unique(np.sort(np.r_[near, cells[mesh.edges]], axis=1), axis=0)
        links = links[links[:, 0] != links[:, 1]]
        graph = length_graph(len(firsts), links, norm(np.subtract(*points[firsts][links.T])))
        gaps, pieces = body.find_nearest(mesh.vertices[firsts], carriers)[0], components(len(firsts), links)
        least = np.full(pieces.max() + 1, np.inf)
        np.minimum.at(least, pieces, gaps)
        roots = np.flatnonzero(gaps < least[pieces] + ATTACHED)
        return cls(cells, graph, *dijkstra(graph, indices=roots, return_predecessors=True, min_only=True)[:2])

    def find_strands(self) -> tuple[list[Ints], Floats]:
        """Paths from a tip to its root, the longest first, and how far (cells, strands) each cell lies from each."""
        strands, reaches = list[Ints](), np.empty((len(self.ways), 0))
        while len(strands) < MOST_CHAINS:
            open_ways = self.ways * (reaches.min(axis=1, initial=np.inf) > SPACING)
            if open_ways.max() < SHORTEST:
                break
            path = [int(open_ways.argmax())]
            while self.before[path[-1]] >= 0:
                path.append(self.before[path[-1]])
            strands.append(np.array(path))
            reaches = np.c_[reaches, nearest_sources(self.graph, strands[-1])[1]]
        return strands, reaches


def add_chains(
    bones: Skeleton, weights: Floats, points: Floats, parted: Parted, body: Body, limit: int
) -> tuple[Skeleton, Floats]:
    """A chain takes over from the bones that carry it, and leaves a leg its share.

    The ``points`` are the vertices where the ``bones`` are at rest. ``limit`` is that of the weights."""
    own, mesh, numbers = parted.of_vertices, parted.link.present, {kind: count(1) for kind in SOFT_KINDS}
    faces = mesh.faces[np.isin(own.kinds, SOFT_KINDS)[mesh.faces].all(axis=1)]
    for rows in group_by(
        own.kinds[faces[:, 0]] * (len(body.limbs) + 1) + body.limbs[own.carriers[faces[:, 0]]]
    ).values():
        part, vertices = Mesh(mesh.vertices, faces[rows]).part(np.ones(len(rows), bool))
        kind, carriers = own.kinds[vertices[0]], body.only(*np.unique(own.carriers[vertices]))
        carriers |= body.draped_over(own.carriers[vertices[0]]) & (kind == CLOTH)
        drape = Drape.of(part, body, carriers)
        strands, reaches = drape.find_strands()
        if not strands:
            continue
        ways, across = drape.ways[drape.cells], _share_out(reaches)[drape.cells]
        given, shares = weights[vertices, : len(carriers)] * carriers, []
        for strand, beside in zip(strands, across.T, strict=True):
            size = int(np.clip(round(drape.ways[strand[0]] / BONE_LENGTH), 2, MOST_BONES))
            steps = size * ways / drape.ways[strand[0]]
            parent = int((given.T @ (np.isin(drape.cells, strand[-1]) + NEGLIGIBLE * beside)).argmax())
            joints = _place_joints(points[vertices], steps, beside * part.vertex_areas, size)
            bones = _with_chain(bones, f"Spring_{KINDS[kind].title()}{next(numbers[kind])}", parent, joints)
            along = (1 - np.abs(np.minimum(steps, size - 0.5)[:, None] - 0.5 - np.arange(size))).clip(0)
            shares += [beside[:, None] * along * np.minimum(2 * steps, 1)[:, None], np.zeros((len(ways), 1))]
        weights = _hand_over(weights, vertices, carriers, np.hstack(shares), limit)
    return bones, weights


def _share_out(reaches: Floats) -> Floats:
    """Each cell's shares on the strands. They fade to nothing beside what is too short for one of its own."""
    pulls = np.exp(-((2 * reaches / SPACING) ** 2))
    return pulls / np.maximum(pulls.sum(axis=1, keepdims=True), np.exp(-9))


def _place_joints(points: Floats, steps: Floats, shares: Floats, size: int) -> Floats:
    """Each in the middle of the points that are about so many ``steps`` along."""
    votes = (shares + 1e-300)[:, None] * np.exp(-np.minimum(8 * (steps[:, None] - np.arange(size + 1)) ** 2, 30))
    return votes.T @ points / votes.sum(axis=0)[:, None]


def _with_chain(bones: Skeleton, name: str, parent: int, joints: Floats) -> Skeleton:
    """Its last bone moves nothing. It marks the tip for formats whose bones have no tails."""
    prefix, first = "".join(bones.names[parent].rpartition(":")[:2]), len(bones.names)
    names = [f"{prefix}{name}_{step}" for step in (*range(1, len(joints)), "end")]
    tails = np.r_[joints[1:], [joints[-1] + (joints[-1] - joints[-2]) / 4]]
    return bones.with_bones(names, [parent, *range(first, first + len(joints) - 1)], joints, tails)


def _hand_over(weights: Floats, vertices: Ints, carriers: Mask, shares: Floats, limit: int) -> Floats:
    """With the new bones' columns. They take these ``shares`` of the carriers' weights, as far as the limit allows."""
    own, total = weights[vertices], shares.sum(axis=1, keepdims=True)
    total[total > 1 - 100 * NEGLIGIBLE] = 1
    taken = own * np.pad(carriers, (0, own.shape[1] - len(carriers))) * total
    room = (limit or np.inf) - np.count_nonzero(own - taken, axis=1)
    shares = shares * (np.argsort(np.argsort(-shares, axis=1), axis=1) < room[:, None]) * (shares > NEGLIGIBLE)
    taken *= shares.any(axis=1, keepdims=True)
    weights = np.pad(weights, ((0, 0), (0, shares.shape[1])))
    weights[vertices] = np.c_[own - taken, shares * (taken.sum(axis=1) / (shares.sum(axis=1) + 1e-300))[:, None]]
    return weights
