"""A mesh as files and Blender hold it: polygons of any size, and the data that hangs on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Labels, number_names
from topomatch.compute.caching import cached_property
from topomatch.errors import BadMeshError
from topomatch.files.material import Material
from topomatch.files.polygons import triangulate
from topomatch.files.skeleton import Skeleton
from topomatch.files.sparse import Sparse

MOST_FACES = 20_000_000
DOMAINS = ("point", "corner", "face")
ROLES = {
    "plain": DOMAINS,
    "colour": DOMAINS,
    "uv": ("corner",),
    "weight": ("point",),
    "group": ("point",),
    "offset": ("point",),
    "mark": ("corner",),
}


class _Values:
    """A field that may be given a ``Sparse``, and turns that into an array when it is first read."""

    def __get__(self, attribute: Any, owner: type | None = None) -> Floats:
        if attribute is None:
            raise AttributeError  # which tells dataclasses that the field has no default
        if isinstance(values := vars(attribute)["values"], Sparse):
            values = vars(attribute)["values"] = values.dense()
        return values

    def __set__(self, attribute: Any, values: Floats | Sparse) -> None:
        vars(attribute)["values"] = values


@dataclass(frozen=True, eq=False)
class Attribute:
    """One value, or one row, for each point, corner or face. ``role`` says how it is transferred:

    ``plain`` and ``colour`` are blended, unless they are whole numbers; ``uv`` keeps its seams; ``group`` is
    filled in where the match is unsure; ``weight`` is too, and all weights sum to one; ``offset`` turns and
    scales with the surface; ``mark`` is true for the edge from a corner to the next, and stays a connected line.
    ``applied`` is how much of an offset the model's vertices already hold.

    Keys and weights may be ``stored`` without their rows of zeros. Reading ``values`` spreads them out for good.
    """

    name: str
    domain: str
    values: _Values = _Values()
    role: str = "plain"
    applied: float = 0.0

    @property
    def stored(self) -> Floats | Sparse:
        return vars(self)["values"]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.stored)

    def at(self, rows: Ints) -> Floats:
        return stored.at(rows) if isinstance(stored := self.stored, Sparse) else stored[rows]

    def sparse(self) -> Sparse:
        return stored if isinstance(stored := self.stored, Sparse) else Sparse.of(np.asarray(stored))


@dataclass(frozen=True, eq=False)
class Shaded:
    """The vertices and corners that a model had when it was given these normals."""

    normals: Floats
    vertices: Floats
    corners: Ints


@dataclass(frozen=True, eq=False)
class Model:
    """Vertices (n, 3), the vertex of each polygon corner (c,), and the number of corners of each polygon (p,).

    The face attribute ``material`` names each polygon's entry of ``materials``. ``objects`` (p,) names the object that
    each polygon is part of, if the file has any. ``normals`` (n, 3) are the file's own. Where it gives a vertex
    several, as at a hard edge, they are in ``corner_normals`` (c, 3). ``left_out`` describes what the file holds and a
    model cannot, until a tool has named it. ``document`` is the glTF that it was read from, in which a GLB changes only
    what differs. ``shaded`` is set by the model itself, to tell whether its vertices have left its normals behind.
    """

    vertices: Floats
    corners: Ints
    sizes: Ints
    attributes: tuple[Attribute, ...] = ()
    skeleton: Skeleton | None = None
    materials: tuple[Material, ...] = ()
    objects: Labels | None = None
    normals: Floats | None = None
    left_out: tuple[str, ...] = ()
    corner_normals: Floats | None = None
    document: Any = field(default=None, repr=False)
    shaded: Shaded | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        normals = self.normals if self.corner_normals is None else self.corner_normals
        if normals is None:
            object.__setattr__(self, "shaded", None)
        elif self.shaded is None or self.shaded.normals is not normals:
            object.__setattr__(self, "shaded", Shaded(normals, np.array(self.vertices), self.corners))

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
    def next_corners(self) -> Ints:
        """For each corner, the one that follows it in its polygon."""
        starts, sizes = np.repeat(self.starts, self.sizes), np.repeat(self.sizes, self.sizes)
        return starts + (np.arange(len(starts)) - starts + 1) % sizes

    @property
    def polygon_of_triangle(self) -> Ints:
        """However polygons are split into triangles, these come in the polygons' order."""
        return np.repeat(np.arange(len(self.sizes)), np.maximum(self.sizes - 2, 0))

    @cached_property
    def _triangle_corners(self) -> Ints:
        if (self.sizes == 3).all():
            return np.arange(len(self.corners)).reshape(-1, 3)
        return triangulate(self.vertices[self.corners], self.sizes)

    def triangle_corners(self) -> Ints:
        """The polygons as triangles: three corner numbers each, (m, 3)."""
        return self._triangle_corners

    def normals_at_corners(self) -> Floats | None:
        """The file's own normals (c, 3), from whichever field has them."""
        if self.corner_normals is not None or self.normals is None:
            return self.corner_normals
        return self.normals[self.corners]

    def misshapen_fields(self) -> dict[str, tuple[int, ...]]:
        """The optional arrays that do not fit the mesh, each with the shape that would."""
        shapes = {"normals": self.vertices.shape, "corner_normals": (len(self.corners), 3), "objects": self.sizes.shape}
        given = {name: getattr(self, name) for name in shapes}
        return {name: shapes[name] for name, x in given.items() if x is not None and np.shape(x) != shapes[name]}

    def face_attribute(self, name: str) -> Attribute | None:
        return next((each for each in self.attributes if (each.name, each.domain) == (name, "face")), None)

    def material_slots(self) -> tuple[list[Material], Ints]:
        """The materials, and each polygon's number among them. Those that are only named come last, as first used."""
        if (names := self.face_attribute("material")) is None:
            return [], np.zeros(len(self.sizes), np.int64)
        used, rows = number_names(names.values)
        slots = {material.name: material for material in self.materials}
        slots |= {name: Material(name) for name in used if name not in slots}
        numbers = {name: k for k, name in enumerate(slots)}
        return list(slots.values()), np.array([numbers[name] for name in used])[rows]

    def with_role(self, *roles: str) -> list[Attribute]:
        return [attribute for attribute in self.attributes if attribute.role in roles]


def blend_rows(values: Floats, rows: Ints, weights: Floats) -> Floats:
    """For each point, the values of three ``rows`` mixed by its weights; the heaviest one's unless they are floats."""
    if values.dtype.kind != "f":
        return values[rows[np.arange(len(rows)), weights.argmax(axis=1)]]
    return np.einsum("kc,kc...->k...", weights.astype(values.dtype), values[rows])


def check_size(faces: int) -> None:
    if faces > MOST_FACES:
        raise BadMeshError(f"has {faces:,} faces, and the limit is {MOST_FACES:,}. Decimate a copy and match that.")


def truncation_error(detail: str) -> BadMeshError:
    return BadMeshError(f"is cut off or damaged: {detail}. Export or copy it again.")
