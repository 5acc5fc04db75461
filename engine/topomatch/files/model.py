"""A mesh as files and Blender hold it: polygons of any size, and the data that hangs on them."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import BadMeshError

MOST_FACES = 20_000_000
DOMAINS = ("point", "corner", "face")
ROLES = {
    "plain": DOMAINS,
    "colour": DOMAINS,
    "uv": ("corner",),
    "weight": ("point",),
    "group": ("point",),
    "offset": ("point",),
}


@dataclass(frozen=True, eq=False)
class Attribute:
    """One value, or one row, for each point, corner or face. ``role`` says how it is transferred:

    ``plain`` and ``colour`` are blended, unless they are whole numbers; ``uv`` keeps its seams; ``group`` is
    filled in where the match is unsure; ``weight`` is too, and all weights sum to one; ``offset`` turns and
    scales with the surface.
    """

    name: str
    domain: str
    values: Floats
    role: str = "plain"


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Bones: ``heads``, ``tails`` and the ``rolls`` (their Z axes), each (b, 3), and ``parents`` (b,), -1 for none.

    A bone moves the vertices of the ``weight`` attribute that has its name.
    """

    names: tuple[str, ...]
    heads: Floats
    tails: Floats
    rolls: Floats
    parents: Ints


@dataclass(frozen=True, eq=False)
class Model:
    """Vertices (n, 3), the vertex of each polygon corner (c,), and the number of corners of each polygon (p,)."""

    vertices: Floats
    corners: Ints
    sizes: Ints
    attributes: tuple[Attribute, ...] = ()
    skeleton: Skeleton | None = None

    @classmethod
    def of(cls, vertices: Floats, faces: Ints) -> "Model":
        """From polygons of one size, (p, k)."""
        return cls(
            np.asarray(vertices, np.float64), faces.astype(np.int64).ravel(), np.full(len(faces), faces.shape[1])
        )

    @property
    def starts(self) -> Ints:
        """Each polygon's first corner."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def polygon_of_corner(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def polygon_of_triangle(self) -> Ints:
        """However polygons are split into triangles, these come in the polygons' order."""
        return np.repeat(np.arange(len(self.sizes)), np.maximum(self.sizes - 2, 0))

    def triangle_corners(self) -> Ints:
        """The polygons as fans of triangles: three corner numbers each, (m, 3)."""
        polygons = self.polygon_of_triangle
        first, step = self.starts[polygons], np.arange(len(polygons)) - np.searchsorted(polygons, polygons)
        return np.c_[first, first + step + 1, first + step + 2]

    def with_role(self, *roles: str) -> list[Attribute]:
        return [attribute for attribute in self.attributes if attribute.role in roles]


def check_size(faces: int) -> None:
    if faces > MOST_FACES:
        raise BadMeshError(f"has {faces:,} faces, and the limit is {MOST_FACES:,}. Decimate a copy and match that.")


def cut_off(detail: str) -> BadMeshError:
    return BadMeshError(f"is cut off or damaged: {detail}. Export or copy it again.")
