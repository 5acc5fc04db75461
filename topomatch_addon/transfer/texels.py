"""Which point of the source each texel of the target shows.

The engine bakes colours. So the source is given colours that spell a triangle and a place in it, and the baked image is
read back as points.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array, Shape
from .model import Layer, Model

FIRST_TILE, TILES_ACROSS, TILES_UP = 1001, 10, 100
LOW, HIGH = 2**8, 2**17  # a triangle's number is split over two channels, since one float could not hold it
STEPS = 2**16 - 1  # of a barycentric weight; texels that agree to a step are one point


@dataclass(frozen=True, eq=False)
class Texels:
    """Distinct points, as rising ``triangles`` (k,) and ``weights`` (k, 3), and in ``rows`` each texel's among them."""

    triangles: Array
    weights: Array
    rows: Array

    @classmethod
    def decode(cls, image: Array) -> "Texels":
        low, first = np.divmod(image[..., 0] * LOW, 1)
        keys = (image[..., 2] * HIGH).astype(np.int64) * LOW + low.astype(np.int64)
        for weight in (2 * first - 0.5, image[..., 1]):
            keys = keys * (STEPS + 1) + np.rint(weight.clip(0, 1) * STEPS).astype(np.int64)
        keys, rows = np.unique(keys, return_inverse=True)
        keys, second = np.divmod(keys, STEPS + 1)
        triangles, first = np.divmod(keys, STEPS + 1)
        weights = (np.c_[STEPS - first - second, first, second] / STEPS).astype(np.float32)
        return cls(triangles, weights, rows.reshape(image.shape[:2]))


def encoded(shape: Shape) -> Model:
    """The shape's triangles, in the colours that ``Texels.decode`` reads."""
    high, low = np.divmod(np.arange(len(shape.triangles))[:, None], LOW)
    channels = np.broadcast_arrays((low + np.array([0.25, 0.75, 0.25])) / LOW, np.array([0, 0, 1]), (high + 0.5) / HIGH)
    colours = Layer("FLOAT_VECTOR", "place", "corner", "colour", np.stack(channels, axis=2).reshape(-1, 3))
    return Model(Shape.of_triangles(shape.vertices, shape.corners[shape.triangles]), [colours])


def texel_counts(shape: Shape, uvs: Layer, size: int) -> Array:
    """Each triangle's area in the UV map, in texels."""
    first, second = (uvs.values[shape.triangles[:, k]] - uvs.values[shape.triangles[:, 0]] for k in (1, 2))
    return np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2 * size**2


def tile_layouts(shape: Shape, uvs: Layer, size: int) -> dict[int, Layer]:
    """For each UDIM tile that the UV map uses, the map shifted so that this tile lies from 0 to 1.

    A map that reaches beyond the UDIM grid counts on a repeating image, and is folded into the first tile.
    """
    cells = np.floor(np.add.reduceat(uvs.values, shape.starts) / shape.sizes[:, None])[shape.polygon_of_corner]
    found, which = np.unique(cells[shape.triangles[:, 0]] @ (1, 1j), return_inverse=True)
    used = [(int(cell.real), int(cell.imag)) for cell in found[np.bincount(which, texel_counts(shape, uvs, size)) >= 1]]
    if not used or not all(0 <= u < TILES_ACROSS and 0 <= v < TILES_UP for u, v in used):
        return {FIRST_TILE: replace(uvs, values=uvs.values - cells)}
    return {FIRST_TILE + u + TILES_ACROSS * v: replace(uvs, values=uvs.values - (u, v)) for u, v in used}
