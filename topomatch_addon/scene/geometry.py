"""Blender meshes to arrays, and back."""

from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..exchange import Array, ModelFile
from ..jobs import UserError

# For each attribute type: the name of its value, the numbers in one value, and their type.
ATTRIBUTE_TYPES = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "INT8": ("value", 1, np.int32),
    "INT32_2D": ("value", 2, np.int32),
    "FLOAT2": ("vector", 2, np.float32),
    "QUATERNION": ("value", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
}


@dataclass(frozen=True, eq=False)
class Shape:
    """Vertices (n, 3) in world space; each corner's vertex; each polygon's size; three corners for each triangle."""

    vertices: Array
    corners: Array
    sizes: Array
    triangles: Array

    @classmethod
    def of_triangles(cls, vertices: Array, faces: Array) -> "Shape":
        return cls(vertices, faces.ravel(), np.full(len(faces), 3), np.arange(faces.size).reshape(-1, 3))

    @classmethod
    def of_file(cls, file: ModelFile) -> "Shape":
        """Without triangles."""
        return cls(file.vertices, file.corners, file.sizes, np.empty((0, 3)))

    @classmethod
    def joined(cls, shapes: list["Shape"]) -> "Shape":
        vertices, corners = (
            np.cumsum([0, *(len(getattr(x, name)) for x in shapes)]) for name in ("vertices", "corners")
        )
        return cls(
            np.concatenate([shape.vertices for shape in shapes]),
            np.concatenate([shape.corners + start for shape, start in zip(shapes, vertices, strict=False)]),
            np.concatenate([shape.sizes for shape in shapes]),
            np.concatenate([shape.triangles + start for shape, start in zip(shapes, corners, strict=False)]),
        )

    def count(self, domain: str) -> int:
        """How many values a layer of that domain has."""
        return len({"point": self.vertices, "corner": self.corners, "face": self.sizes}[domain])

    @property
    def starts(self) -> Array:
        """Each polygon's first corner."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def polygon_of_corner(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def corners_of(self, faces: Array) -> Array | None:
        """The corners (m, 3) of triangles given by their vertices, or None if they do not split these polygons."""
        count, polygons = len(self.vertices), self.polygon_of_corner
        if len(faces) != len(self.triangles):
            return None
        keys, wanted = pair_keys(polygons, self.corners, count), pair_keys(polygons[self.triangles], faces, count)
        order = np.argsort(keys)
        corners = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        return corners if np.array_equal(keys[corners], wanted) else None

    def vertex_near(self, point: Array) -> int:
        return int(np.linalg.norm(self.vertices - point, axis=1).argmin())

    def save(self, path: Path) -> Path:
        ModelFile.of_faces(self.vertices, self.corners[self.triangles]).write(path)
        return path


def read(items: Any, name: str, width: int, kind: Any) -> Array:
    """One property of every item of a Blender collection."""
    values = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read_indices(items: Any, name: str, width: int = 1) -> Array:
    """Blender copies these at once only into unsigned numbers."""
    return read(items, name, width, np.uint32).view(np.int32)


def read_corners(mesh: bpy.types.Mesh) -> Array:
    """Each corner's vertex. Its attribute is far quicker to read, but Edit Mode hides it."""
    if mesh.is_editmode or ".corner_vert" not in mesh.attributes:
        return read_indices(mesh.loops, "vertex_index")
    return read(mesh.attributes[".corner_vert"].data, "value", 1, np.int32)


def runs(starts: Array, lengths: Array) -> Array:
    """The ranges of these lengths from these starts, one after the other."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def pair_keys(firsts: Array, seconds: Array, count: int) -> Array:
    """One number for each pair of indices, of which the second is below ``count``.

    They have 64 bits. Blender's indices have 32, and on Windows so have the default integers of its numpy.
    """
    return firsts.astype(np.int64) * count + seconds


def face_areas(corners: Array) -> Array:
    """Of triangles (m, 3, 3)."""
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def unit(vectors: Array) -> Array:
    """Rows of length 1. Those of none stay zero."""
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-30)


def transformed(points: Array, matrix: Any) -> Array:
    matrix = np.array(matrix, np.float64)
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def world_box(item: bpy.types.Object) -> Array:
    """The lowest and the highest corner (2, 3)."""
    corners = transformed(np.array(item.bound_box), item.matrix_world)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def clear_shift(points: Array, step: float, own: Container[bpy.types.Object] = ()) -> float:
    """A move along X, of ``step`` or further, that takes the points clear of all visible meshes but their ``own``."""
    low, high, shift = points.min(axis=0), points.max(axis=0), step
    boxes = [world_box(x) for x in bpy.context.visible_objects if x.type == "MESH" and x not in own]
    small = np.reshape([x for x in boxes if x[1, 0] - x[0, 0] < 4 * abs(step)], (-1, 2, 3))  # not floors and backdrops
    while ((small[:, 0] - (shift, 0, 0) < high) & (small[:, 1] - (shift, 0, 0) > low)).all(axis=1).any():
        shift += step / 4
    return shift


def displayed_mesh(item: bpy.types.Object) -> bpy.types.Mesh:
    """The mesh after shape keys and modifiers. Blender owns it, and it lasts until the scene changes."""
    return item.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def rest_points(mesh: bpy.types.Mesh) -> Array:
    """The vertices without shape keys."""
    return read(mesh.shape_keys.reference_key.data if mesh.shape_keys else mesh.vertices, "co", 3, np.float32)


def set_rest_points(mesh: bpy.types.Mesh, points: Array) -> None:
    bind_normals(mesh)
    for vertices in (mesh.vertices, *([mesh.shape_keys.reference_key.data] if mesh.shape_keys else ())):
        vertices.foreach_set("co", points.astype(np.float32).ravel())
    mesh.update()


def bind_normals(mesh: bpy.types.Mesh) -> None:
    """Store free custom normals (Blender 4.5) relative to the surface, so that they turn with it."""
    if (free := mesh.attributes.get("custom_normal")) and free.data_type == "FLOAT_VECTOR":
        normals = read(mesh.corner_normals, "vector", 3, np.float32)
        mesh.attributes.remove(free)
        mesh.normals_split_custom_set(normals)


def shape_of(item: bpy.types.Object, mesh: bpy.types.Mesh) -> Shape:
    """A mesh where the object stands in the world: its own at rest, or another as it is."""
    if not mesh.polygons:
        raise UserError(f"“{item.name}” has no faces. Give it a surface, or pick another mesh.")
    mesh.calc_loop_triangles()
    points = rest_points(mesh) if mesh == item.data else read(mesh.vertices, "co", 3, np.float32)
    return Shape(
        transformed(points, item.matrix_world),
        read_corners(mesh),
        read_indices(mesh.polygons, "loop_total"),
        read_indices(mesh.loop_triangles, "loops", 3),
    )


def new_mesh(name: str, shape: Shape) -> bpy.types.Mesh:
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(shape.vertices))
    mesh.loops.add(len(shape.corners))
    mesh.polygons.add(len(shape.sizes))
    mesh.vertices.foreach_set("co", shape.vertices.astype(np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", shape.corners.astype(np.int32))
    mesh.polygons.foreach_set("loop_start", shape.starts.astype(np.int32))
    mesh.update(calc_edges=True)
    mesh.shade_smooth()
    return mesh


def new_object(name: str, shape: Shape, collection: bpy.types.Collection) -> bpy.types.Object:
    item = bpy.data.objects.new(name, new_mesh(name, shape))
    collection.objects.link(item)
    return item


def set_attribute(mesh: bpy.types.Mesh, name: str, kind: str, values: Array, domain: str = "POINT") -> None:
    """Add an attribute, in place of any of that name."""
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])
    field, _, numbers = ATTRIBUTE_TYPES[kind]
    mesh.attributes.new(name, kind, domain).data.foreach_set(field, np.ascontiguousarray(values, numbers).ravel())
