"""Silhouettes on the CPU, from contour edges alone.

Turn every projected face anticlockwise and add up their borders: inner edges cancel, and the contour is left.
Its winding number counts the layers over a point, so a scan line finds the outline exactly, without drawing
a face. Scanning rows gives coverage and the gradient across the picture; scanning columns gives it upwards.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import kernel
from topomatch.compute.threads import core_count, in_parallel
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh

BINS = 32  # stretches of a scan line, which keep sorting quick on a crumpled mesh
BITS = 62  # views whose front faces fit in one integer


class CpuSilhouettes:
    def __init__(self, goal: Mesh, cameras: Cameras) -> None:
        self._cameras, self._axes = cameras, cameras.axes * cameras.pixels / 2
        self._blur = cameras.blur.astype(np.float32)
        self._towards = np.cross(cameras.axes[:, 0], cameras.axes[:, 1])
        vertices = goal.vertices - cameras.centre
        contours = self._contours(vertices, goal, np.arange(len(self._axes)))
        self._goals = [
            _draw(vertices, c, axes, cameras.pixels)[0] for c, axes in zip(contours, self._axes, strict=True)
        ]

    def loss(self, vertices: Floats, mesh: Mesh) -> float:
        """l_sil of ``mesh`` at other ``vertices``."""
        return self._compared(vertices, mesh, with_gradient=False)[0]

    def loss_and_gradient(self, vertices: Floats, mesh: Mesh) -> tuple[float, Floats]:
        """The same, with its gradient (n, 3) in the vertices."""
        return self._compared(vertices, mesh, with_gradient=True)

    def _compared(self, vertices: Floats, mesh: Mesh, with_gradient: bool) -> tuple[float, Floats]:
        vertices = vertices - self._cameras.centre

        def some_views(views: Ints) -> tuple[float, Floats]:
            gradient = np.zeros((len(vertices) * with_gradient, 3))
            totals = [
                _compare(vertices, contour, self._axes[view], self._goals[view], self._blur, gradient)
                for view, contour in zip(views, self._contours(vertices, mesh, views), strict=True)
            ]
            return sum(totals), gradient

        parts = in_parallel(some_views, np.array_split(np.arange(len(self._axes)), core_count()))
        count = len(self._axes) * self._cameras.pixels**2
        return sum(total for total, _ in parts) / count, np.sum([gradient for _, gradient in parts], axis=0) / count

    def _contours(self, vertices: Floats, mesh: Mesh, views: Ints) -> list[Ints]:
        """For each view, its contour edges as rows (start, end, change in layers)."""
        contours = []
        for towards in (self._towards[views[k : k + BITS]] for k in range(0, len(views), BITS)):
            rows, starts = _contours(vertices, mesh.faces, mesh.twins, towards)
            contours += np.split(rows, starts[1:-1])
        return contours


@kernel
def _contours(vertices: Floats, faces: Ints, twins: Ints, towards: Floats) -> tuple[Ints, Ints]:
    """The contour edges of up to ``BITS`` views, and where each view's rows start."""
    count, directions = len(towards), towards.T.copy()
    facing = np.zeros(len(faces), np.int64)  # one bit for each view
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        x, y, z = vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1], vertices[b, 2] - vertices[a, 2]
        u, v, w = vertices[c, 0] - vertices[a, 0], vertices[c, 1] - vertices[a, 1], vertices[c, 2] - vertices[a, 2]
        x, y, z, bits = y * w - z * v, z * u - x * w, x * v - y * u, 0
        for view in range(count):
            bits |= int(x * directions[0, view] + y * directions[1, view] + z * directions[2, view] > 0) << view
        facing[f] = bits
    found, starts = [(0, 0)], np.zeros(count + 1, np.int64)
    for edge in range(len(twins)):
        twin = twins[edge]
        bits = (1 << count) - 1 if twin < 0 else facing[edge // 3] & ~facing[twin // 3]
        while bits:
            view = trailing_zeros(bits)  # type: ignore[call-arg]
            found.append((edge, view))
            starts[view + 1] += 1
            bits &= bits - 1
    starts = np.cumsum(starts)
    rows, filled = np.empty((starts[-1], 3), np.int64), starts.copy()
    for edge, view in found[1:]:
        face, row = edge // 3, filled[view]
        rows[row, 0], rows[row, 1] = faces[face, edge % 3], faces[face, (edge + 1) % 3]
        rows[row, 2] = 2 if twins[edge] >= 0 else 2 * (facing[face] >> view & 1) - 1
        filled[view] += 1
    return rows, starts


@kernel
def _compare(vertices: Floats, contour: Ints, axes: Floats, goal: Floats, blur: Floats, gradient: Floats) -> float:
    """One view's summed loss; its gradient is added to ``gradient``, unless that is empty."""
    pixels = len(goal)
    image, outlines = _draw(vertices, contour, axes, pixels)
    for y in range(pixels):
        for x in range(pixels):
            image[y, x] -= goal[y, x]
    image = _blurred(image, blur)
    total = 0.0
    for y in range(pixels):
        row = np.float32(0)
        for x in range(pixels):
            row += abs(image[y, x])
            image[y, x] = np.float32(image[y, x] > 1e-5) - np.float32(image[y, x] < -1e-5)
        total += np.float64(row)
    if len(gradient) == 0:
        return total
    slope = _blurred(image, blur)
    for axis in range(2):
        for line, position, side, start, end, along in outlines[axis]:
            if 0 <= position < pixels:
                pull = -side * (slope[line, int(position)] if axis == 0 else slope[int(position), line])
                for c in range(3):
                    gradient[start, c] += pull * (1 - along) * axes[axis, c]
                    gradient[end, c] += pull * along * axes[axis, c]
    return total


@kernel
def _draw(vertices: Floats, contour: Ints, axes: Floats, pixels: int) -> tuple[Floats, Any]:
    """The covered share of each pixel, and the outline's crossings with the rows and with the columns."""
    flat = np.full((len(contour), 2, 2), pixels / 2)  # edge, end, axis
    for e in range(len(contour)):
        for end in range(2):
            for c in range(3):
                flat[e, end, 0] += axes[0, c] * vertices[contour[e, end], c]
                flat[e, end, 1] += axes[1, c] * vertices[contour[e, end], c]
    image = np.zeros((pixels, pixels), np.float32)
    outlines = [_outline(flat, contour, axis, pixels) for axis in range(2)]
    for axis in range(2):
        crossings = outlines[axis]
        for k in range(0, len(crossings), 2):
            line, low, high = crossings[k][0], max(crossings[k][1], 0.0), min(crossings[k + 1][1], pixels)
            for cell in range(int(low), int(np.ceil(high))):
                row, column = (line, cell) if axis == 0 else (cell, line)
                image[row, column] += (min(high, cell + 1) - max(low, cell)) / 2
    return image, outlines


@kernel
def _outline(flat: Floats, contour: Ints, axis: int, pixels: int) -> Any:
    """Where scan lines along ``axis`` enter (side 1) and leave (-1): (line, position, side, start, end, along)."""
    heads = np.full((pixels, BINS), -1, np.int32)  # the crossings in each stretch of a line form a sorted linked list
    positions, following, found = [0.0], [0], [(0, 0, 0, 0.0)]
    for e in range(len(contour)):
        start, end = contour[e, 0], contour[e, 1]
        first, last = flat[e, 0, 1 - axis], flat[e, 1, 1 - axis]
        step = contour[e, 2] if (last < first) == (axis == 0) else -contour[e, 2]
        for line in range(
            max(0, int(np.ceil(min(first, last) - 0.5))), min(pixels, int(np.ceil(max(first, last) - 0.5)))
        ):
            along = (line + 0.5 - first) / (last - first)
            position = flat[e, 0, axis] + along * (flat[e, 1, axis] - flat[e, 0, axis])
            stretch = int(min(max(position * BINS / pixels, 0), BINS - 1))
            before, after = -1, heads[line, stretch]
            while after >= 0 and positions[after] < position:
                before, after = after, following[after]
            if before < 0:
                heads[line, stretch] = len(positions)
            else:
                following[before] = len(positions)
            positions.append(position)
            following.append(after)
            found.append((step, start, end, along))
    crossings = []
    for line in range(pixels):
        depth = 0
        for k in heads[line]:
            while k >= 0:
                step, start, end, along = found[k]
                if (depth > 0) != (depth + step > 0):
                    crossings.append((line, positions[k], -1 if depth > 0 else 1, start, end, along))
                depth, k = depth + step, following[k]
    return crossings


@kernel
def _blurred(image: Floats, blur: Floats) -> Floats:
    """Separable convolution, with zeros beyond the border."""
    size, half = len(image), len(blur) // 2
    result, row = np.zeros_like(image), np.zeros(size + 2 * half, np.float32)
    inner = row[half : half + size]
    for y in range(size):
        inner[:] = 0
        for k in range(max(0, half - y), min(len(blur), size + half - y)):
            source = image[y + k - half]
            for x in range(size):
                inner[x] += blur[k] * source[x]
        for k in range(len(blur)):
            source = row[k:]
            for x in range(size):
                result[y, x] += blur[k] * source[x]
    return result
