"""A hierarchy of boxes over a mesh's faces. It is built along the Morton curve, in about the time of one sort."""

from typing import NamedTuple

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel
from topomatch.mesh.core import Mesh

LEAF = 4  # most faces in a leaf box
MORTON_BITS = 20  # of each coordinate in a Morton code
DEEPEST = 128  # bounds the tree's depth: each level splits at one bit of the codes, or halves equal codes


class Boxes(NamedTuple):
    """Box k has the ``bounds`` (2, 3) of ``faces[spans[k, 0] : spans[k, 1]]``.

    Its two halves are box ``spans[k, 2]`` and the next; a leaf has 0 there.
    """

    bounds: Floats
    spans: Ints
    faces: Ints


def boxes_of(mesh: Mesh) -> Boxes:
    """The hierarchy over the mesh's faces, leaving out those of zero area."""
    points, corners = np.ascontiguousarray(mesh.vertices, np.float64), np.ascontiguousarray(mesh.faces, np.int64)
    solid = np.flatnonzero(mesh.face_areas > 0)
    codes = _morton_codes(points, corners, solid)
    order = np.argsort(codes)
    spans = _split_spans(codes[order])
    return Boxes(_bounds(points, corners, solid[order], spans), spans, solid[order])


@kernel
def _morton_codes(points: Floats, corners: Ints, faces: Ints) -> Ints:
    centres, low, size = np.empty((len(faces), 3)), np.full(3, np.inf), 1e-300
    for k in range(len(faces)):
        for c in range(3):
            centres[k, c] = (
                points[corners[faces[k], 0], c] + points[corners[faces[k], 1], c] + points[corners[faces[k], 2], c]
            )
            low[c] = min(low[c], centres[k, c])
    for k in range(len(faces)):
        for c in range(3):
            size = max(size, centres[k, c] - low[c])
    codes = np.zeros(len(faces), np.int64)
    for k in range(len(faces)):
        for c in range(3):
            cell = int((centres[k, c] - low[c]) / size * (2**MORTON_BITS - 1))
            for bit in range(MORTON_BITS):
                codes[k] |= (cell >> bit & 1) << 3 * bit + c
    return codes


@kernel
def _split_spans(codes: Ints) -> Ints:
    """The ``Boxes.spans`` for sorted Morton codes. Each span is split at the highest bit in which its codes differ."""
    spans, count, box = np.zeros((2 * len(codes) + 1, 3), np.int32), 1, 0
    spans[0, 1] = len(codes)
    while box < count:
        start, end = spans[box, 0], spans[box, 1]
        if end - start > LEAF:
            middle, differing = (start + end) // 2, codes[start] ^ codes[end - 1]
            if differing:
                low, high = start, end - 1
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (
                        (middle, high)
                        if codes[middle] ^ codes[start] < codes[middle] ^ codes[end - 1]
                        else (low, middle)
                    )
                middle = high
            spans[count, 0], spans[count, 1], spans[count + 1, 0], spans[count + 1, 1] = start, middle, middle, end
            spans[box, 2], count = count, count + 2
        box += 1
    return spans[:count].copy()


@kernel
def _bounds(points: Floats, corners: Ints, faces: Ints, spans: Ints) -> Floats:
    bounds = np.empty((len(spans), 2, 3))
    for box in range(len(spans) - 1, -1, -1):
        start, end, half = spans[box, 0], spans[box, 1], spans[box, 2]
        for c in range(3):
            low, high = np.inf, -np.inf
            if half:
                low, high = (
                    min(bounds[half, 0, c], bounds[half + 1, 0, c]),
                    max(bounds[half, 1, c], bounds[half + 1, 1, c]),
                )
            for k in range(start, start if half else end):
                for corner in range(3):
                    x = points[corners[faces[k], corner], c]
                    low, high = min(low, x), max(high, x)
            bounds[box, 0, c], bounds[box, 1, c] = low, high
    return bounds
