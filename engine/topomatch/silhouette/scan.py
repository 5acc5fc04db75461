"""Draw silhouettes from contour edges alone.

Turn every projected face anticlockwise and add up their borders: inner edges cancel, and the contour is left.
Its winding number counts the layers over a point, so a scan line finds the outline exactly, without drawing
a face. Scanning rows gives coverage and the gradient across the picture; scanning columns gives it upwards.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.compute.simd import at_most, load

CROWDED_LINE = 100  # crossings; more, as on a crumpled mesh, are too many to sort by insertion
VIEWS_PER_WORD = 62  # views whose front faces fit in one integer


@kernel
def contour_edges(vertices: Floats, faces: Ints, twins: Ints, towards: Floats) -> tuple[Ints, Ints]:
    """The contour edges of up to ``VIEWS_PER_WORD`` views, and where each view's rows start."""
    count, directions = len(towards), np.zeros((3, 64), np.float32)
    directions[:, :count] = towards.T
    facing = np.empty(len(faces), np.int64)  # one bit for each view
    for f in range(len(faces)):
        a, b, c = np.uint64(faces[f, 0]), np.uint64(faces[f, 1]), np.uint64(faces[f, 2])
        x, y, z = vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1], vertices[b, 2] - vertices[a, 2]
        u, v, w = vertices[c, 0] - vertices[a, 0], vertices[c, 1] - vertices[a, 1], vertices[c, 2] - vertices[a, 2]
        x, y, z = y * w - z * v, z * u - x * w, x * v - y * u
        facing[f] = ~at_most(x * load(directions, 0, 64) + y * load(directions, 1, 64) + z * load(directions, 2, 64), 0)
    views, starts = np.empty(len(twins), np.int64), np.zeros(count + 1, np.int64)
    for edge in range(len(twins)):
        bits = views[edge] = (1 << count) - 1 if twins[edge] < 0 else facing[edge // 3] & ~facing[twins[edge] // 3]
        while bits:
            starts[trailing_zeros(bits) + 1] += 1  # type: ignore[call-arg]
            bits &= bits - 1
    starts = np.cumsum(starts)
    rows, filled = np.empty((starts[-1], 3), np.int32), starts.copy()
    for edge in range(len(twins)):
        face, bits = edge // 3, views[edge]
        while bits:
            view: int = trailing_zeros(bits)  # type: ignore[call-arg]
            row = np.uint64(filled[view])
            rows[row, 0], rows[row, 1] = faces[face, edge % 3], faces[face, (edge + 1) % 3]
            rows[row, 2] = 2 if twins[edge] >= 0 else 2 * (facing[face] >> view & 1) - 1
            filled[view] += 1
            bits &= bits - 1
    return rows, starts


@kernel
def project_contour(vertices: Floats, contour: Ints, axes: Floats, pixels: int) -> Floats:
    """The contour in pixels: (edge, end, axis)."""
    flat = np.empty((len(contour), 2, 2))
    for e in range(len(contour)):
        for end in range(2):
            i = np.uint64(contour[e, end])
            for axis in range(2):
                along = axes[axis, 0] * vertices[i, 0] + axes[axis, 1] * vertices[i, 1] + axes[axis, 2] * vertices[i, 2]
                flat[e, end, axis] = pixels / 2 + along
    return flat


@kernel
def window_of(flat: Floats, pixels: int, reach: int) -> Ints:
    """Left, top, right and bottom of the pixels within ``reach`` of the contour."""
    left = top = right = bottom = pixels / 2
    for e in range(len(flat)):
        for end in range(2):
            x, y = flat[e, end, 0], flat[e, end, 1]
            left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
    edges = np.array([left - reach, top - reach, right + reach + 1, bottom + reach + 1])
    return np.clip(edges, 0, pixels).astype(np.int64)


@kernel
def draw(flat: Floats, contour: Ints, window: Ints, margin: int) -> tuple[Floats, Any]:
    """The covered share of each pixel of a window with a blank margin, and the ``_outline`` in rows and in columns."""
    left, top, right, bottom = window
    image = np.zeros((bottom - top + 2 * margin, right - left + 2 * margin), np.float32)
    outlines = _outline(flat, contour, 0, top, bottom), _outline(flat, contour, 1, left, right)
    crossings, positions = outlines[1]  # columns are filled by adding up their steps, row after row
    for k in range(len(crossings)):
        y, x = min(max(positions[k], top), bottom) - top, crossings[k, 0] - left + margin
        for cell, share in ((int(y), 1 - y % 1), (int(y) + 1, y % 1)):
            if cell < bottom - top:
                image[cell + margin, x] += crossings[k, 1] * share / 2
    for cell in range(margin + 1, margin + bottom - top):
        row, above = image[cell], image[cell - 1]
        for x in range(len(row)):
            row[x] += above[x]
    crossings, positions = outlines[0]
    for k in range(0, len(crossings), 2):
        low, high = max(positions[k], left) - left, min(positions[k + 1], right) - left
        if low < high:
            row = image[crossings[k, 0] - top + margin, margin + int(low) : margin + int(np.ceil(high))]
            for x in range(len(row)):
                row[x] += np.float32(0.5)
            row[0] -= low % 1 / 2
            row[-1] -= (np.ceil(high) - high) / 2
    return image, outlines


@kernel
def _outline(flat: Floats, contour: Ints, axis: int, low: int, high: int) -> tuple[Ints, Floats]:
    """Where the scan lines from ``low`` to ``high`` along ``axis`` enter (side 1) and leave (-1) the silhouette.

    Returns rows of line, side and edge, and their positions along the lines.
    """
    spans, starts = np.empty((len(flat), 2), np.int64), np.zeros(high - low + 2, np.int64)
    for e in range(len(flat)):
        first, last = flat[e, 0, 1 - axis], flat[e, 1, 1 - axis]
        for end, place in enumerate((min(first, last), max(first, last))):
            spans[e, end] = int(min(max(np.ceil(place - 0.5), low), high)) - low
            starts[np.uint64(spans[e, end] + 1)] += 1 - 2 * end
    starts = np.cumsum(np.cumsum(starts))
    filled, places, edges = starts.copy(), np.empty(starts[-1]), np.empty(starts[-1], np.int64)
    for e in range(len(flat)):
        slope = (flat[e, 1, axis] - flat[e, 0, axis]) / (flat[e, 1, 1 - axis] - flat[e, 0, 1 - axis])
        for line in range(np.uint64(spans[e, 0]), np.uint64(spans[e, 1])):
            slot = np.uint64(filled[line])
            places[slot], edges[slot] = flat[e, 0, axis] + (low + 0.5 + line - flat[e, 0, 1 - axis]) * slope, e
            filled[line] += 1
    crossings, positions, count = np.empty((len(edges), 3), np.int64), np.empty(len(edges)), 0
    for row in range(high - low):
        _sort(places, edges, starts[row], starts[row + 1])
        depth = 0
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            edge = np.uint64(edges[k])
            step = contour[edge, 2] * (1 if (flat[edge, 1, 1 - axis] < flat[edge, 0, 1 - axis]) == (axis == 0) else -1)
            crossings[count, 0], crossings[count, 1], crossings[count, 2] = low + row, 1 - 2 * (depth > 0), edges[k]
            positions[count] = places[k]
            count += (depth > 0) != (depth + step > 0)
            depth += step
    return crossings[:count], positions[:count]


@inline_kernel
def _sort(places: Floats, edges: Ints, start: int, end: int) -> None:
    """Sort one line's crossings by position, in place."""
    if end - start > CROWDED_LINE:
        order = start + np.argsort(places[start:end])
        places[start:end], edges[start:end] = places[order], edges[order]
    for k in range(start + 1, end):
        place, edge, slot = places[np.uint64(k)], edges[np.uint64(k)], k
        while slot > start and places[np.uint64(slot - 1)] > place:
            places[np.uint64(slot)], edges[np.uint64(slot)] = places[np.uint64(slot - 1)], edges[np.uint64(slot - 1)]
            slot -= 1
        places[np.uint64(slot)], edges[np.uint64(slot)] = place, edge
