"""Digital topology: keep a solid on a grid from having more handles than it should.

A grid glues whatever lies closer than a voxel. So the solid is grown again from its deepest node, and a node is left
out if it would close a loop (after Han, Xu and Prince 2003). A node's 27 neighbours are the bits of an integer.
"""

import heapq

import numpy as np
from scipy import ndimage

from topomatch.compute.arrays import Floats, Mask
from topomatch.compute.kernels import inline_kernel, kernel

_PLACES = np.indices((3, 3, 3)).reshape(3, -1)
_STEPS = np.abs(_PLACES - 1).sum(axis=0)


def _bits(marked: Mask) -> int:
    return sum(1 << int(k) for k in np.flatnonzero(marked))


ACROSS_FACES, NO_CORNERS = _bits(_STEPS == 1), _bits(_STEPS < 3)
SHIFTS = (9, 3, 1)  # of the bits, for a step along each axis
NOT_FIRST, NOT_LAST = (tuple(_bits(place != end) for place in _PLACES) for end in (0, 2))


def bridges(grid: Floats, handles: int) -> Mask:
    """The negative nodes to remove so that the solid keeps only its ``handles`` deepest handles.

    Each other handle is cut where it is shallowest.
    """
    padded = np.pad(grid, 1, constant_values=1)
    left_out = (grid < 0) & ~_grow(padded.ravel(), *padded.shape[1:]).reshape(padded.shape)[1:-1, 1:-1, 1:-1]
    labels, _ = ndimage.label(left_out, np.ones((3, 3, 3)))
    by_depth = labels[left_out][np.argsort(grid[left_out])]
    return left_out & ~np.isin(labels, list(dict.fromkeys(by_depth))[:handles])


@kernel
def _grow(values: Floats, rows: int, columns: int) -> Mask:
    """Grow a solid of genus 0 through the negative nodes, deepest first. The grid's outermost nodes are positive."""
    offsets = np.array([(k // 9 - 1) * rows * columns + (k // 3 % 3 - 1) * columns + k % 3 - 1 for k in range(27)])
    grown, waiting = np.zeros(len(values), np.bool_), np.zeros(len(values), np.bool_)
    heap = [(values.min(), values.argmin())]
    while heap:
        node, around = heapq.heappop(heap)[1], 0
        waiting[node] = False
        for k in range(27):
            around |= int(grown[node + offsets[k]]) << k
        if around and not _touches_once(around):
            continue
        grown[node] = True
        for other in node + offsets:
            if values[other] < 0 and not grown[other] and not waiting[other]:
                waiting[other] = True
                heapq.heappush(heap, (values[other], other))
    return grown


@kernel
def _touches_once(around: int) -> bool:
    """Whether the solid neighbours in the bits ``around`` form one component, under both 6- and 26-connectivity."""
    faces = around & ACROSS_FACES
    if faces == 0:
        return False
    start = faces & -faces
    return _flood(start, around, True) == around and _flood(start, around & NO_CORNERS, False) & faces == faces


@inline_kernel
def _flood(reached: int, within: int, across_corners: bool) -> int:
    before = 0
    while reached != before:
        before = reached
        for axis in range(3):
            source = reached if across_corners else before
            reached |= (source & NOT_LAST[axis]) << SHIFTS[axis] | (source & NOT_FIRST[axis]) >> SHIFTS[axis]
        reached &= within
    return reached
