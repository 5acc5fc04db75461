"""Shortest paths on a weighted graph: farthest-point samples and distance tables."""

import heapq

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel

INDEX_BITS = (1 << 26) - 1  # the last bits of a distance, which can carry a node's index instead


def length_graph(count: int, edges: Ints, lengths: Floats) -> csr_matrix:
    """A symmetric sparse matrix of the lengths of distinct edges (e, 2)."""
    rows, columns = np.r_[edges[:, 0], edges[:, 1]], np.r_[edges[:, 1], edges[:, 0]]
    return csr_matrix((np.tile(lengths, 2) + 1e-12, (rows, columns)), (count, count))


def farthest_points(graph: csr_matrix, count: int, first: int) -> tuple[Ints, Ints, Floats]:
    """Up to ``count`` nodes, each the farthest from those before it.

    Returns them, and for every node the number of its nearest sample and the distance to it.
    """
    return _farthest_points(graph.indptr, graph.indices, graph.data, min(count, graph.shape[0]), first)


def nearest_sources(graph: csr_matrix, sources: Ints) -> tuple[Ints, Floats]:
    """For every node, the position in ``sources`` of the nearest one, and the distance to it."""
    reach, _, source = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)
    position = np.zeros(graph.shape[0], np.int64)
    position[sources] = np.arange(len(sources))
    return position[np.maximum(source, 0)], reach


def distances(graph: csr_matrix, sources: Ints, limit: float = np.inf) -> Floats:
    """Path lengths (k, n) from each source to every node, ``limit`` at most."""
    return _distances(graph.indptr, graph.indices, graph.data, sources.astype(np.int64), float(limit))


@kernel
def _spread(starts: Ints, ends: Ints, lengths: Floats, source: int, reach: Floats, owner: Ints, label: int) -> None:
    """Dijkstra from ``source``, only as far as it shortens ``reach``."""
    reach[source], owner[source] = 0.0, label
    heap = [(0.0, np.int64(source))]
    while heap:
        distance, node = heapq.heappop(heap)
        if distance > reach[node]:
            continue
        for k in range(starts[node], starts[node + 1]):
            other, through = ends[k], distance + lengths[k]
            if through < reach[other]:
                reach[other], owner[other] = through, label
                heapq.heappush(heap, (through, np.int64(other)))


@kernel
def _farthest_points(starts: Ints, ends: Ints, lengths: Floats, count: int, first: int) -> tuple[Ints, Ints, Floats]:
    reach = np.full(len(starts) - 1, np.inf)
    owner = np.zeros(len(reach), np.int64)
    samples = np.empty(count, np.int64)
    bits = reach.view(np.int64)  # they sort as the distances do, and an integer maximum is vectorised
    for label in range(count):
        samples[label] = first
        _spread(starts, ends, lengths, first, reach, owner, label)
        farthest = 0
        for node in range(len(reach)):
            farthest = max(farthest, bits[node] & ~INDEX_BITS | node)
        first = farthest & INDEX_BITS
    return samples, owner, reach


@kernel
def _distances(starts: Ints, ends: Ints, lengths: Floats, sources: Ints, limit: float) -> Floats:
    """Bellman-Ford with a FIFO queue, which on a surface is quicker than Dijkstra with a heap."""
    count = len(starts) - 1
    table = np.full((len(sources), count), limit)
    ring, waiting = np.empty(count + 1, np.uint32), np.zeros(count, np.bool_)
    for row in range(len(sources)):
        reach, head, tail = table[row], 0, 1
        reach[sources[row]], ring[0] = 0.0, sources[row]
        while head != tail:
            node, head = ring[head], head + 1 if head < count else 0
            waiting[node] = False
            for k in range(np.uint32(starts[node]), np.uint32(starts[node + 1])):
                other, through = np.uint32(ends[k]), reach[node] + lengths[k]
                if through < reach[other]:
                    reach[other] = through
                    if not waiting[other]:
                        ring[tail], waiting[other], tail = other, True, tail + 1 if tail < count else 0
    return table
