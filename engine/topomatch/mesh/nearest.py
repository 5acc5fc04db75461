"""Exact nearest neighbours among points that lie on a surface, in any number of dimensions."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.compute.simd import Vector, at_most, larger, least, load, store

WIDTH = 16  # points in a block, blocks in a group, and groups in a row: each is searched at once


def nearest(points: Floats, queries: Floats, order: Ints) -> tuple[Ints, Floats]:
    """For each query (k, d), its nearest of ``points`` (n, d) and the squared distance.

    ``order`` lists the points so that neighbours in the list lie close (see ``spatial_order``). Any order
    gives the same answer; a good one is many times faster than a k-d tree in a dozen dimensions.
    """
    return _search(np.ascontiguousarray(points), order, queries.astype(np.float32, order="C"))


def spatial_order(points: Floats) -> Ints:
    """The points' indices in k-d tree order: median splits along the widest axis, at whole groups and blocks."""
    return _median_split(np.ascontiguousarray(points))


@kernel
def _median_split(points: Floats) -> Ints:
    order, keys, runs = np.arange(len(points)), np.empty(len(points)), [(0, len(points))]
    scatters = np.empty(points.shape[1])
    while runs:
        start, end = runs.pop()
        if end - start <= WIDTH:
            continue
        for d in range(points.shape[1]):
            offsets = squares = 0.0
            for k in range(start, end):
                offset = points[order[k], d] - points[order[start], d]
                offsets, squares = offsets + offset, squares + offset * offset
            scatters[d] = squares - offsets**2 / (end - start)
        axis = scatters.argmax()
        for k in range(start, end):
            keys[order[k]] = points[order[k], axis]
        unit = WIDTH**2 if end - start > WIDTH**2 else WIDTH
        middle = start + unit * ((end - start + unit - 1) // unit // 2)
        _select(order, keys, start, end - 1, middle)
        runs.append((start, middle))
        runs.append((middle, end))
    return order


@kernel
def _select(order: Ints, keys: Floats, low: int, high: int, middle: int) -> None:
    """Hoare's selection: of ``order[low : high + 1]``, put those with the smaller keys before ``middle``."""
    while low < high:
        pivot, i, j = keys[order[middle]], low, high
        while i <= j:
            while keys[order[i]] < pivot:
                i += 1
            while keys[order[j]] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j], i, j = order[j], order[i], i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high


@kernel
def _search(points: Floats, order: Ints, queries: Floats) -> tuple[Ints, Floats]:
    """The nearest box of a level is searched first, and then the others that may still hold something nearer."""
    size = points.shape[1]
    blocks = np.empty(((len(order) + WIDTH - 1) // WIDTH, size, WIDTH), np.float32)
    for slot in range(len(blocks) * WIDTH):
        point = order[min(slot, len(order) - 1)]
        for d in range(size):
            blocks[slot // WIDTH, d, slot % WIDTH] = points[point, d]
    block_lows, block_highs = _boxes(blocks, blocks)
    group_lows, group_highs = _boxes(block_lows, block_highs)

    found, squares = np.zeros(len(queries), np.int64), np.empty(len(queries))
    group_bounds = np.empty(len(group_lows) * WIDTH, np.float32)
    for q in range(len(queries)):
        best, slot, closest, first = np.float32(np.inf), 0, np.float32(np.inf), 0
        for row in range(len(group_lows)):
            bounds = _bounds(group_lows, group_highs, row, queries, q)
            store(group_bounds, row, bounds)
            here = least(bounds)
            if here < closest:
                closest, first = here, row * WIDTH + _lowest(at_most(bounds, here))
        for step in range(-1, len(block_lows)):
            group = first if step < 0 else step
            if group_bounds[group] >= best or step == first:
                continue
            bounds = _bounds(block_lows, block_highs, group, queries, q)
            left = (1 << min(WIDTH, len(blocks) - group * WIDTH)) - 1
            chosen = at_most(bounds, least(bounds) if step < 0 else best) & left
            while chosen:
                lane = _lowest(chosen)
                block = group * WIDTH + lane
                gap = load(blocks, block * size, WIDTH) - queries[q, 0]
                gaps = gap * gap
                for d in range(1, size):
                    gap = load(blocks, block * size + d, WIDTH) - queries[q, d]
                    gaps += gap * gap
                here = least(gaps)
                if here < best:
                    best, slot = here, block * WIDTH + _lowest(at_most(gaps, here))
                left &= ~(1 << lane)
                chosen = at_most(bounds, best) & left
        found[q], squares[q] = order[min(slot, len(order) - 1)], best
    return found, squares


@kernel
def _boxes(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    """The box round each row of boxes (rows, d, WIDTH), in that form again. The last is repeated to fill up."""
    count, size = lows.shape[0], lows.shape[1]
    low = np.empty(((count + WIDTH - 1) // WIDTH, size, WIDTH), np.float32)
    high = np.empty_like(low)
    for slot in range(len(low) * WIDTH):
        for d in range(size):
            row = min(slot, count - 1) * size + d
            low[slot // WIDTH, d, slot % WIDTH] = least(load(lows, row, WIDTH))
            high[slot // WIDTH, d, slot % WIDTH] = -least(0 - load(highs, row, WIDTH))
    return low, high


@inline_kernel
def _bounds(lows: Floats, highs: Floats, row: int, queries: Floats, q: int) -> Vector:
    """The squared distances from a query to a row of boxes."""
    size = queries.shape[1]
    squares = load(lows, row * size, WIDTH) * 0
    for d in range(size):
        x, at = queries[q, d], row * size + d
        gap = larger(larger(load(lows, at, WIDTH) - x, x - load(highs, at, WIDTH)), 0)
        squares += gap * gap
    return squares


@inline_kernel
def _lowest(bits: int) -> int:
    return trailing_zeros(bits)  # type: ignore[call-arg]
