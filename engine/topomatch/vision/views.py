"""Grey, orthographic pictures of a mesh's raw triangles, cut into the patches that the network reads."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Floats, Ints, unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.raster import nearest_faces

PATCH = 14  # pixels
SUPERSAMPLING = 2
CELL = PATCH * SUPERSAMPLING  # a patch's side in the depth buffer
SURVEY = 96  # pixels of the rough picture by which a view is framed
FILL = 0.96  # share of the grid that the mesh may span
LIGHT = unit(np.array([0.3, 0.5, 0.81]))
CLAY = np.array([0.9, 0.78, 0.68])
HOLLOW_RADIUS, HOLLOW_DEPTH = 5, 6.0  # pixels; what lies this far behind its surroundings is darkest
DEPTH_SLACK = 4.0  # pixels of the depth buffer by which a point may lie behind it, and still count as seen


@dataclass(frozen=True)
class Zoom:
    """A mesh spans at most ``span`` patches, and covers at most ``area`` of them. That bounds the cost of a view."""

    span: int
    area: int


GLANCE, CLOSE = Zoom(16, 55), Zoom(27, 160)


@dataclass(frozen=True, eq=False)
class View:
    """The ``patches`` (n, 14, 14, 3) that show the mesh, and their ``cells`` in a square of ``grid`` patches a side.

    The rows of ``axes`` point right, up and at the viewer. The mesh's ``middle`` lies in the middle of the picture, and
    a length of one is ``scale`` pixels of the ``depths``, whose first row is the top one.
    """

    axes: Floats
    middle: Floats
    scale: float
    depths: Floats
    grid: int
    patches: Ints
    cells: Ints

    def project(self, points: Floats) -> Floats:
        """Column, row and depth, in pixels of ``depths``."""
        return _project(points, self.axes, self.middle, self.scale, len(self.depths))

    def sees(self, points: Floats) -> Floats:
        pixels = self.project(points)
        column, row = np.rint(pixels[:, :2]).astype(int).clip(0, len(self.depths) - 1).T
        return np.abs(pixels[:, 2] - self.depths[row, column]) < DEPTH_SLACK

    def interpolation(self, points: Floats) -> csr_matrix:
        """(k, n): each point's bilinear weights on the patches round it."""
        places = (self.project(points)[:, :2] + 0.5) / CELL - 0.5
        corners = np.floor(places).astype(int)[:, None] + ((0, 0), (1, 0), (0, 1), (1, 1))
        numbers = np.full(self.grid**2, -1)
        numbers[self.cells] = np.arange(len(self.cells))
        columns = numbers[corners.clip(0, self.grid - 1) @ (1, self.grid)]
        weights = (1 - np.abs(places[:, None] - corners)).prod(axis=2) * (columns >= 0)
        weights /= weights.sum(axis=1, keepdims=True) + 1e-9
        rows = np.arange(0, weights.size + 1, 4)
        return csr_matrix(
            (weights.ravel().astype(np.float32), columns.ravel().clip(0), rows), (len(points), len(self.cells))
        )


def render(mesh: Mesh, bounds: Floats, axes: Floats, zoom: Zoom) -> View:
    """The picture is framed round the points ``bounds``."""
    turned = bounds @ axes.T
    middle, extent = (turned.min(axis=0) + turned.max(axis=0)) @ axes / 2, np.ptp(turned, axis=0)[:2].max()
    rough = nearest_faces(_project(mesh.vertices, axes, middle, SURVEY / extent, SURVEY), mesh.faces, SURVEY)[0]
    grid = int(min(zoom.span, np.sqrt(zoom.area / max((rough >= 0).mean(), 1e-3)) / FILL))
    scale, size = FILL * grid * CELL / extent, grid * CELL
    faces, depths = nearest_faces(_project(mesh.vertices, axes, middle, scale, size), mesh.faces, size)

    normals = mesh.face_normals @ axes.T
    shades = np.r_[0.18 + 0.72 * (np.sign(normals[:, 2]) * (normals @ LIGHT)).clip(0), 0].astype(np.float32)
    covered, light, depth = (_shrink(x) for x in (faces >= 0, shades[faces], np.where(faces >= 0, depths, 0)))
    around = np.divide(*(uniform_filter(x, 2 * HOLLOW_RADIUS + 1) for x in (depth, covered + 1e-6)))
    light *= 1 - ((around - depth / (covered + 1e-6)) / (2 * SUPERSAMPLING * HOLLOW_DEPTH)).clip(0, 0.5)
    covered, light = (
        x.reshape(grid, PATCH, grid, PATCH).swapaxes(1, 2).reshape(-1, PATCH, PATCH) for x in (covered, light)
    )
    cells = np.flatnonzero(covered.any(axis=(1, 2)))
    colours = light[cells, :, :, None] * CLAY + 1 - covered[cells, :, :, None]
    return View(axes, middle, scale, depths, grid, np.rint(255 * colours).astype(np.uint8), cells)


def _project(points: Floats, axes: Floats, middle: Floats, scale: float, size: int) -> Floats:
    return (points - middle) @ (axes.T * (scale, -scale, scale)) + ((size - 1) / 2, (size - 1) / 2, 0)


def _shrink(picture: Floats) -> Floats:
    steps = range(SUPERSAMPLING)
    samples = [picture[y::SUPERSAMPLING, x::SUPERSAMPLING] for y in steps for x in steps]
    return np.array(samples, np.float32).mean(axis=0)
