"""A mesh as files and Blender hold it: polygons of any size."""

from dataclasses import dataclass

import numpy as np

from topomatch.arrays import Floats, Ints
from topomatch.errors import BadMeshError

MOST_FACES = 20_000_000


@dataclass(frozen=True, eq=False)
class Model:
    """Vertices (n, 3), the vertex of each polygon corner (c,), and the number of corners of each polygon (p,)."""

    vertices: Floats
    corners: Ints
    sizes: Ints

    @classmethod
    def of(cls, vertices: Floats, faces: Ints) -> "Model":
        """From polygons of one size, (p, k)."""
        return cls(
            np.asarray(vertices, np.float64), faces.astype(np.int64).ravel(), np.full(len(faces), faces.shape[1])
        )

    def triangle_corners(self) -> Ints:
        """The polygons as fans of triangles, in order: three corner numbers each, (m, 3)."""
        counts = np.maximum(self.sizes - 2, 0)
        first = np.repeat(np.cumsum(self.sizes) - self.sizes, counts)
        step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.c_[first, first + step + 1, first + step + 2]


def check_size(faces: int) -> None:
    if faces > MOST_FACES:
        raise BadMeshError(f"has {faces:,} faces, and the limit is {MOST_FACES:,}. Decimate a copy and match that.")


def cut_off(detail: str) -> BadMeshError:
    return BadMeshError(f"is cut off or damaged: {detail}. Export or copy it again.")
