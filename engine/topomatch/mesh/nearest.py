"""Exact nearest neighbours among points that lie on a surface, in any number of dimensions."""

import numpy as np

from topomatch.arrays import Floats, Ints
from topomatch.compiled import kernel

BLOCK = 32  # points searched together: a few vector registers' worth


def nearest(points: Floats, queries: Floats, order: Ints) -> tuple[Ints, Floats]:
    """For each query (k, d), its nearest of ``points`` (n, d) and the squared distance.

    ``order`` lists the points so that neighbours in the list lie close (see ``spatial_order``). Any order
    gives the same answer; a good one is several times faster than a k-d tree in a dozen dimensions.
    """
    padded = np.r_[order, np.full(-len(order) % BLOCK, order[-1])]
    blocks = np.ascontiguousarray(points[padded].reshape(-1, BLOCK, points.shape[1]).transpose(0, 2, 1), np.float32)
    low, high = (np.ascontiguousarray(bound.T) for bound in (blocks.min(axis=2), blocks.max(axis=2)))
    found, squares = _search_blocks(blocks, low, high, np.ascontiguousarray(queries, np.float32))
    return padded[found], squares


def spatial_order(points: Floats) -> Ints:
    """The points' indices, halved again and again along the widest axis into runs of ``BLOCK``."""
    runs, done = [np.arange(len(points))], []
    while runs:
        run = runs.pop()
        if len(run) <= BLOCK:
            done.append(run)
            continue
        part = points[run]
        half = BLOCK * (-(-len(run) // BLOCK) // 2)
        run = run[np.argpartition(part[:, part.var(axis=0).argmax()], half)]
        runs += [run[half:], run[:half]]
    return np.concatenate(done)


@kernel
def _search_blocks(blocks: Floats, low: Floats, high: Floats, queries: Floats) -> tuple[Ints, Floats]:
    count, dimensions, size = blocks.shape
    found, squares = np.zeros(len(queries), np.int64), np.empty(len(queries))
    bounds, gaps = np.empty(count, np.float32), np.empty(size, np.float32)
    zero = np.float32(0)
    for q in range(len(queries)):
        for block in range(count):
            bounds[block] = zero
        for d in range(dimensions):
            x = queries[q, d]
            for block in range(count):
                gap = max(low[d, block] - x, x - high[d, block], zero)
                bounds[block] += gap * gap
        first = 0
        for block in range(count):
            if bounds[block] < bounds[first]:
                first = block
        best = np.float32(np.inf)
        for step in range(-1, count):
            block = first if step < 0 else step
            if step == first or bounds[block] >= best:
                continue
            for k in range(size):
                gaps[k] = zero
            for d in range(dimensions):
                x = queries[q, d]
                for k in range(size):
                    gap = blocks[block, d, k] - x
                    gaps[k] += gap * gap
            for k in range(size):
                if gaps[k] < best:
                    best, found[q] = gaps[k], block * size + k
        squares[q] = best
    return found, squares
