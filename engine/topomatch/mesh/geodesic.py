"""Shortest paths on a weighted graph: farthest-point samples and distance tables."""

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel

INDEX_BITS = (1 << 26) - 1  # the last bits of a distance, which can carry a node's index instead


def length_graph(count: int, edges: Ints, lengths: Floats) -> csr_matrix:
    """A symmetric sparse matrix of the lengths of distinct edges (e, 2)."""
    rows = _rows(int(count), np.ascontiguousarray(edges, np.int64), np.ascontiguousarray(lengths, np.float64))
    return csr_matrix(rows, (count, count))


def farthest_points(graph: csr_matrix, count: int, first: int) -> tuple[Ints, Ints, Floats]:
    """Up to ``count`` nodes, each the farthest from those before it.

    Returns them, and for every node the number of its nearest sample and the distance to it.
    """
    return _farthest_points(graph.indptr, graph.indices, graph.data, min(count, graph.shape[0]), first)


def nearest_sources(graph: csr_matrix, sources: Ints) -> tuple[Ints, Floats]:
    """For every node, the position in ``sources`` of the nearest one, and the distance to it."""
    return _nearest_sources(graph.indptr, graph.indices, graph.data, np.ascontiguousarray(sources, np.int64))


def distances(graph: csr_matrix, sources: Ints, limit: float = np.inf) -> Floats:
    """Path lengths (k, n) from each source to every node, ``limit`` at most."""
    return _distances(graph.indptr, graph.indices, graph.data, sources.astype(np.int64), float(limit))


@kernel
def _rows(count: int, edges: Ints, lengths: Floats) -> tuple[Floats, Ints, Ints]:
    """The data, indices and row starts of a symmetric CSR matrix. Sorted edges, as a mesh's are, give sorted rows."""
    starts = np.zeros(count + 2, np.int32)
    for node in edges.ravel():
        starts[node + 2] += 1
    for node in range(count):
        starts[node + 2] += starts[node + 1]
    ends, data = np.empty(edges.size, np.int32), np.empty(edges.size)
    for e in range(len(edges)):
        for side in range(2):
            at = starts[edges[e, side] + 1]
            ends[at], data[at], starts[edges[e, side] + 1] = edges[e, 1 - side], lengths[e] + 1e-12, at + 1
    return data, ends, starts[:-1]


@kernel
def _spread(starts: Ints, ends: Ints, lengths: Floats, reach: Floats, owner: Ints, heap: Ints, size: int) -> None:
    """Dijkstra from the first ``size`` nodes of ``heap``, which are in order, as far as it shortens ``reach``.

    An entry of the heap is a distance whose last bits are its node. The heap has room for one more than all ``ends``.
    """
    bits = reach.view(np.int64)
    while size:
        key, size, at = heap[0], size - 1, 0
        last = heap[size]
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += heap[child + 1] < heap[child]
            if heap[child] >= last:
                break
            heap[at], at = heap[child], child
        heap[at] = last
        node = key & INDEX_BITS
        if key != bits[node] & ~INDEX_BITS | node:
            continue
        for k in range(starts[node], starts[node + 1]):
            other, through = ends[k], reach[node] + lengths[k]
            if through < reach[other]:
                before, reach[other], owner[other] = bits[other] & ~INDEX_BITS | other, through, owner[node]
                key = bits[other] & ~INDEX_BITS | other
                if key < before:
                    at, size = size, size + 1
                    while at and heap[(at - 1) // 2] > key:
                        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
                    heap[at] = key


@kernel
def _nearest_sources(starts: Ints, ends: Ints, lengths: Floats, sources: Ints) -> tuple[Ints, Floats]:
    reach, owner = np.full(len(starts) - 1, np.inf), np.zeros(len(starts) - 1, np.int64)
    heap, size = np.empty(len(ends) + len(reach) + 1, np.int64), 0
    for k in range(len(sources)):
        reach[sources[k]], owner[sources[k]] = 0.0, k
    for node in range(len(reach)):
        if reach[node] == 0:
            heap[size], size = node, size + 1
    _spread(starts, ends, lengths, reach, owner, heap, size)
    return owner, reach


@kernel
def _farthest_points(starts: Ints, ends: Ints, lengths: Floats, count: int, first: int) -> tuple[Ints, Ints, Floats]:
    reach = np.full(len(starts) - 1, np.inf)
    owner = np.zeros(len(reach), np.int64)
    samples, heap = np.empty(count, np.int64), np.empty(len(ends) + 2, np.int64)
    bits = reach.view(np.int64)  # they sort as the distances do, and an integer maximum is vectorised
    for label in range(count):
        samples[label], heap[0], reach[first], owner[first] = first, first, 0.0, label
        _spread(starts, ends, lengths, reach, owner, heap, 1)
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
