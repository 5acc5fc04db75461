"""The silhouette loss and its gradient on the CPU."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.compute.threads import core_count, in_parallel
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.silhouette.scan import VIEWS_PER_WORD, contour_edges, draw, project_contour, window_of

COVERAGE_TOLERANCE = 1e-5  # a smaller difference of coverage is rounding


class CpuSilhouettes:
    def __init__(self, goal: Mesh, cameras: Cameras) -> None:
        self._cameras, self._axes = cameras, cameras.axes * cameras.pixels / 2
        self._blur = cameras.blur.astype(np.float32)
        self._towards = np.cross(cameras.axes[:, 0], cameras.axes[:, 1])
        vertices, self._all = goal.vertices - cameras.centre, np.arange(len(self._axes))
        contours = self._contours(vertices, goal, self._all)
        self._goals = [
            _picture(vertices, c, axes, cameras.pixels, len(self._blur) // 2)
            for c, axes in zip(contours, self._axes, strict=True)
        ]

    def loss(self, vertices: Floats, mesh: Mesh) -> float:
        """l_sil of ``mesh`` at other ``vertices``."""
        return self._compare_views(vertices, mesh, self._all, with_gradient=False)[0]

    def loss_and_gradient(self, vertices: Floats, mesh: Mesh, views: Ints | None = None) -> tuple[float, Floats]:
        """The same over some ``views`` or all, with its gradient (n, 3) in the vertices."""
        return self._compare_views(vertices, mesh, self._all if views is None else views, with_gradient=True)

    def _compare_views(self, vertices: Floats, mesh: Mesh, views: Ints, with_gradient: bool) -> tuple[float, Floats]:
        vertices = np.ascontiguousarray(vertices - self._cameras.centre)

        def some_views(views: Ints) -> tuple[float, Floats]:
            gradient = np.zeros((len(vertices) * with_gradient, 3))
            totals = [
                _compare(vertices, contour, self._axes[view], self._goals[view], self._blur, gradient)
                for view, contour in zip(views, self._contours(vertices, mesh, views), strict=True)
            ]
            return sum(totals), gradient

        parts = in_parallel(some_views, np.array_split(views, core_count()))
        count = len(views) * self._cameras.pixels**2
        return sum(total for total, _ in parts) / count, np.sum([gradient for _, gradient in parts], axis=0) / count

    def _contours(self, vertices: Floats, mesh: Mesh, views: Ints) -> list[Ints]:
        """For each view, its contour edges as rows (start, end, change in layers)."""
        contours = []
        for towards in (self._towards[views[k : k + VIEWS_PER_WORD]] for k in range(0, len(views), VIEWS_PER_WORD)):
            rows, starts = contour_edges(vertices, mesh.faces, mesh.twins, towards)
            contours += np.split(rows, starts[1:-1])
        return contours


@kernel
def _compare(
    vertices: Floats, contour: Ints, axes: Floats, goal: tuple[Floats, Ints], blur: Floats, gradient: Floats
) -> float:
    """One view's summed loss; its gradient is added to ``gradient``, unless that is empty.

    The work is done in the window that holds both silhouettes, with a blank margin for the blur.
    """
    (picture, its_window), reach = goal, len(blur) // 2
    flat = project_contour(vertices, contour, axes, len(picture))
    window = window_of(flat, len(picture), reach)
    left, top = min(window[0], its_window[0]), min(window[1], its_window[1])
    right, bottom = max(window[2], its_window[2]), max(window[3], its_window[3])
    image, outlines = draw(flat, contour, np.array([left, top, right, bottom]), reach)
    for y in range(top, bottom):
        row, wanted = image[y - top + reach, reach:], picture[y, left:right]
        for x in range(len(wanted)):
            row[x] -= wanted[x]
    total = _blur_to_signs(image, blur)
    for axis in range(2 if len(gradient) else 0):
        crossings, positions = outlines[axis]
        for k in range(len(crossings)):
            line, side, e = crossings[k, 0], crossings[k, 1], crossings[k, 2]
            if not 0 <= positions[k] < len(picture):
                continue
            y, x = (line - top, int(positions[k]) - left) if axis == 0 else (int(positions[k]) - top, line - left)
            slope = np.float32(0)
            for down in range(len(blur)):
                for across in range(len(blur)):
                    slope += blur[down] * blur[across] * image[np.uint64(y + down), np.uint64(x + across)]
            along = (line + 0.5 - flat[e, 0, 1 - axis]) / (flat[e, 1, 1 - axis] - flat[e, 0, 1 - axis])
            for c in range(3):
                gradient[contour[e, 0], c] -= side * slope * (1 - along) * axes[axis, c]
                gradient[contour[e, 1], c] -= side * slope * along * axes[axis, c]
    return total


@kernel
def _picture(vertices: Floats, contour: Ints, axes: Floats, pixels: int, reach: int) -> tuple[Floats, Ints]:
    """The covered share of each pixel, and the ``window_of`` of the silhouette."""
    flat = project_contour(vertices, contour, axes, pixels)
    return draw(flat, contour, np.array([0, 0, pixels, pixels]), 0)[0], window_of(flat, pixels, reach)


@kernel
def _blur_to_signs(image: Floats, blur: Floats) -> float:
    """Blur all but the margin, replace it by its signs, and return the sum of its magnitudes."""
    reach, flat = len(blur) // 2, image.ravel()
    width, total = image.shape[1], 0.0
    inner = flat[reach * width : len(flat) - reach * width]
    down, across = np.zeros(len(inner) + 2 * reach, np.float32), np.zeros(len(inner), np.float32)
    for k in range(len(blur)):
        _add(down[reach : reach + len(inner)], blur[k], flat[k * width :])
    for k in range(len(blur)):
        _add(across, blur[k], down[k:])
    for start in range(0, len(inner), width):
        row, signs = across[start + reach : start + width - reach], inner[start + reach :]
        sums = np.float32(0)
        for x in range(len(row)):
            sums += abs(row[x])
            signs[x] = np.float32(row[x] > COVERAGE_TOLERANCE) - np.float32(row[x] < -COVERAGE_TOLERANCE)
        total += np.float64(sums)
    return total


@inline_kernel
def _add(sums: Floats, factor: float, values: Floats) -> None:
    for k in range(len(sums)):
        sums[k] += factor * values[k]
