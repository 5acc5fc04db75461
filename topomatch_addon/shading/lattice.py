"""A layout in which each triangle of a mesh covers a lattice of pixels, so that Cycles can sample any mesh evenly.

A triangle of order n has a pixel at each of the barycentric weights (i / n, j / n). Two triangles fill a cell of n + 2
by n + 1 pixels, and cells stand in rows. The engine blends between the pixels (``transfer/bake/samples.py``).
"""

from dataclasses import dataclass

import numpy as np

from ..exchange import Array

WIDTH = 2048  # pixels
PAGE = 4096  # rows that are baked in one step, while Blender does not respond
OUTSET = 0.02  # pixels by which a triangle's outline clears its outermost points
CORNERS = np.array([(0, 0), (1, 0), (0, 1)])


@dataclass(frozen=True, eq=False)
class Lattice:
    """The column and row of each triangle's ``corners`` (m, 3, 2), and the rows at which ``pages`` begin and end."""

    corners: Array
    pages: list[int]

    @classmethod
    def of(cls, orders: Array) -> "Lattice":
        ranked = np.argsort(-orders, kind="stable")
        sizes = np.minimum(orders[ranked[::2]], WIDTH - 2)
        ends, origins = np.cumsum(sizes + 2), np.empty((len(sizes), 2), np.int64)
        first, row, pages = 0, 0, [0]
        while first < len(sizes):
            left, height = ends[first] - sizes[first] - 2, int(sizes[first]) + 1
            last = int(np.searchsorted(ends, left + WIDTH, side="right"))
            if row + height > pages[-1] + PAGE:
                pages.append(row)
            origins[first:last, 0], origins[first:last, 1] = (ends - sizes - 2)[first:last] - left, row
            first, row = last, row + height
        upright = origins[:, None] + sizes[:, None, None] * CORNERS
        turned = origins[:, None] + (1, 0) + sizes[:, None, None] * (1 - CORNERS)
        corners = np.empty((len(orders), 3, 2), np.int32)
        corners[ranked] = np.stack([upright, turned], axis=1).reshape(-1, 3, 2)[: len(orders)]
        return cls(corners, [*pages, row])

    def uvs(self, page: int) -> Array:
        """The layout (3m, 2) of one page. Triangles of other pages have no area in it."""
        low, high = self.pages[page : page + 2]
        way = np.sign(self.corners[:, 1:2, :1] - self.corners[:, :1, :1])
        pixels = self.corners + way * OUTSET * (3 * CORNERS - 1) + (0.5, 0.5 - low)
        on_page = (self.corners[:, :1, 1:] >= low) & (self.corners[:, :1, 1:] < high)
        return np.where(on_page, pixels / (WIDTH, high - low), 0).reshape(-1, 2)
