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
    return _search_blocks(*_blocks(np.ascontiguousarray(points), order), order, queries.astype(np.float32, order="C"))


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
def _blocks(points: Floats, order: Ints) -> tuple[Floats, Floats, Floats]:
    """The points as (blocks, d, BLOCK), the last one repeated to fill up, and each block's box as twice (d, blocks)."""
    count, dimensions = -(-len(order) // BLOCK), points.shape[1]
    blocks = np.empty((count, dimensions, BLOCK), np.float32)
    low, high = np.empty((dimensions, count), np.float32), np.empty((dimensions, count), np.float32)
    for block in range(count):
        for k in range(BLOCK):
            point = order[min(block * BLOCK + k, len(order) - 1)]
            for d in range(dimensions):
                blocks[block, d, k] = points[point, d]
        for d in range(dimensions):
            least = most = blocks[block, d, 0]
            for k in range(BLOCK):
                least, most = min(least, blocks[block, d, k]), max(most, blocks[block, d, k])
            low[d, block], high[d, block] = least, most
    return blocks, low, high


@kernel
def _search_blocks(blocks: Floats, low: Floats, high: Floats, order: Ints, queries: Floats) -> tuple[Ints, Floats]:
    """Squares are compared by their bits, with an index in the lower half: an integer minimum is vectorised."""
    count, dimensions, size = blocks.shape
    found, squares = np.zeros(len(queries), np.int64), np.empty(len(queries), np.float32)
    bounds, gaps = np.empty(count, np.float32), np.empty(size, np.float32)
    bound_bits, gap_bits, square_bits = bounds.view(np.int32), gaps.view(np.int32), squares.view(np.int32)
    zero, index_bits = np.float32(0), (1 << 32) - 1
    for q in range(len(queries)):
        for block in range(count):
            bounds[block] = zero
        for d in range(dimensions):
            x = queries[q, d]
            for block in range(count):
                gap = max(low[d, block] - x, x - high[d, block], zero)
                bounds[block] += gap * gap
        first = best = np.iinfo(np.int64).max
        for block in range(count):
            first = min(first, int(bound_bits[block]) << 32 | block)
        first &= index_bits
        for step in range(-1, count):
            block = first if step < 0 else step
            if bound_bits[block] >= best >> 32 or step == first:
                continue
            for k in range(size):
                gaps[k] = zero
            for d in range(dimensions):
                x = queries[q, d]
                for k in range(size):
                    gap = blocks[block, d, k] - x
                    gaps[k] += gap * gap
            for k in range(size):
                best = min(best, int(gap_bits[k]) << 32 | block * size + k)
        found[q], square_bits[q] = order[min(best & index_bits, len(order) - 1)], best >> 32
    return found, squares.astype(np.float64)
