"""Loops of faces that go round a handle of a closed manifold."""

import heapq

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.kernels import kernel
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph


class Handles:
    """A mesh's handles, as a signature on each edge: XOR-ed over the edges that a loop of faces crosses,
    it is zero exactly when cutting along the loop would split the mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._sides = mesh, mesh.hinges // 3
        self.steps = norm(mesh.face_centres[self._sides[:, 0]] - mesh.face_centres[self._sides[:, 1]])
        self._numbers = length_graph(len(mesh.faces), self._sides, np.arange(len(self._sides)) + 1.0)
        self._signatures, self._blocked = self._sign_edges(), np.zeros(len(self._sides), bool)

    def cheapest_loop(self, costs: Floats, like: Ints | None = None) -> Ints:
        """The faces, in order, of the loop round a handle with the least sum of ``costs`` (e,).

        With ``like``, it goes round the same handle as that loop, and is that loop if no other is found.
        """
        edge_of = self.mesh.edge_of.reshape(-1, 3)
        across = self._sides[edge_of].sum(axis=2) - np.arange(len(edge_of))[:, None]
        costs = np.where(self._blocked, 1e3, costs)
        # Every such loop crosses a signed edge. Cheap ones come first, to prune the rest.
        signed = np.flatnonzero(self._signatures)
        sources = self._sides[signed[np.argsort(costs[signed] / (self.steps[signed] + 1e-12))], 0]
        wanted = 0 if like is None else self._signature(like)
        loop = _cheapest_loop(across, costs[edge_of] + 1e-9, self._signatures[edge_of], sources, wanted)
        return like if like is not None and len(loop) < 3 else loop

    def set_aside(self, loop: Ints) -> None:
        """Exclude this loop's handle from later searches: no loop may go round it or cross this one."""
        mark = self._signature(loop)
        self._signatures[self._signatures & (mark & -mark) != 0] ^= mark
        self._blocked |= np.isin(self._sides, loop).any(axis=1)

    def goes_round(self, faces: Ints) -> bool:
        """Whether the closed tour through these faces, by shortest paths, goes round a handle."""
        _, previous = dijkstra(
            length_graph(len(self.mesh.faces), self._sides, self.steps), indices=faces, return_predecessors=True
        )
        crossed = []
        for row, face in zip(previous, np.roll(faces, -1), strict=True):
            while row[face] >= 0:
                crossed.append(int(self._numbers[face, row[face]]) - 1)
                face = row[face]
        return bool(np.bitwise_xor.reduce(self._signatures[crossed]))

    def crossings(self, loop: Ints) -> Ints:
        """The edges between a loop's consecutive faces."""
        return np.asarray(self._numbers[loop, np.roll(loop, -1)]).ravel().astype(np.int64) - 1

    def _signature(self, loop: Ints) -> int:
        return int(np.bitwise_xor.reduce(self._signatures[self.crossings(loop)]))

    def _sign_edges(self) -> Ints:
        """Tree and cotree (Eppstein 2003): each edge in neither closes one cycle of a homology basis."""
        mesh, count = self.mesh, len(self.mesh.edges)
        numbers = length_graph(len(mesh.vertices), mesh.edges, np.arange(count) + 1.0)
        order, parents = breadth_first_order(numbers, 0)
        upward = np.full(len(mesh.vertices), -1)
        upward[order[1:]] = np.asarray(numbers[order[1:], parents[order[1:]]]).ravel().astype(np.int64) - 1
        left = np.ones(count, bool)
        left[upward[order[1:]]] = False
        cotree = minimum_spanning_tree(length_graph(len(mesh.faces), self._sides[left], np.flatnonzero(left) + 1.0))
        left[cotree.data.astype(np.int64) - 1] = False
        signatures = np.zeros(count, np.int64)
        for edge, mark in zip(
            np.flatnonzero(left), np.random.default_rng(0).integers(1, 2**62, left.sum()), strict=True
        ):
            signatures[edge] ^= mark
            for vertex in mesh.edges[edge]:
                while upward[vertex] >= 0:
                    signatures[upward[vertex]] ^= mark
                    vertex = parents[vertex]
        return signatures


@kernel
def _cheapest_loop(across: Ints, costs: Floats, signatures: Ints, sources: Ints, wanted: int) -> Ints:
    """Dijkstra from each source, until two fronts meet whose signatures differ (by ``wanted``, unless that is 0)."""
    count = len(across)
    reach, visit = np.empty(count), np.full(count, -1)
    parent, carried, spent = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count, np.bool_)
    best, loop = np.inf, [np.int64(0)]
    for turn in range(len(sources)):
        source = sources[turn]
        if spent[source]:
            continue
        reach[source], visit[source], parent[source], carried[source] = 0.0, turn, -1, 0
        heap = [(0.0, source)]
        while heap and 2 * heap[0][0] < best:
            distance, face = heapq.heappop(heap)
            for k in range(3 if distance <= reach[face] else 0):
                other, through, mark = across[face, k], distance + costs[face, k], carried[face] ^ signatures[face, k]
                if spent[other]:  # all loops through an earlier source are known
                    continue
                if visit[other] == turn and reach[other] <= distance:
                    fits = mark != carried[other] and wanted in (0, mark ^ carried[other])
                    if fits and through + reach[other] < best:
                        best, loop = through + reach[other], _tree_path(parent, face, other)
                elif visit[other] != turn or through < reach[other]:
                    reach[other], visit[other], parent[other], carried[other] = through, turn, face, mark
                    heapq.heappush(heap, (through, other))
        spent[source] = True
    return np.array(loop)


@kernel
def _tree_path(parent: Ints, first: int, second: int) -> list[np.int64]:
    """The tree's path from ``first`` to ``second``."""
    up, down = [np.int64(first)], [np.int64(second)]
    for path in (up, down):
        while parent[path[-1]] >= 0:
            path.append(parent[path[-1]])
    while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
        up.pop()
        down.pop()
    for k in range(len(down) - 2, -1, -1):
        up.append(down[k])
    return up
