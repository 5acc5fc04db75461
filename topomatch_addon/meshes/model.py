"""A model in Blender's terms: polygons, named layers of data, and bones."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..exchange import Array, Bones, Column, ModelFile
from ..scene.geometry import Shape, runs

BONE = "GROUP:"  # a bone has the label of the vertex group that it moves


@dataclass(frozen=True, eq=False)
class Layer:
    """``kind`` is UV, GROUP, KEY, or the type of a Blender attribute. ``role`` tells the engine how to move it."""

    kind: str
    name: str
    domain: str
    role: str
    values: Array

    @property
    def label(self) -> str:
        """Its name in the file, where a UV map and a vertex group of one name must differ."""
        return self.name if self.name == "material_index" and self.kind == "INT" else f"{self.kind}:{self.name}"

    @property
    def identity(self) -> tuple[str, str]:
        """Equal for two layers that one mesh could not hold side by side."""
        return self.kind if self.kind in {"GROUP", "KEY"} else "", self.name

    def turned(self, motion: Array) -> "Layer":
        """The layer of a mesh that has been moved by a matrix (4, 4)."""
        if self.kind != "KEY":
            return self
        return replace(self, values=self.values @ motion[:3, :3].T.astype(self.values.dtype))


@dataclass(frozen=True, eq=False)
class Model:
    """``objects`` has each polygon's piece of a character, by its number. The engine adds a kind to what it sets apart.

    ``normals`` are custom ones, of the corners.
    """

    shape: Shape
    layers: list[Layer] = field(default_factory=list)
    bones: Bones | None = None
    objects: Array | None = None
    normals: Array | None = None

    @property
    def labels(self) -> dict[str, str]:
        """The name of each layer and bone, by its label in the file."""
        bones = {BONE + name: name for name in self.bones.names} if self.bones else {}
        return {layer.label: layer.name for layer in self.layers} | bones

    def save(self, path: Path) -> Path:
        columns = [Column(layer.label, layer.domain, layer.role, layer.values) for layer in self.layers]
        bones = self.bones and replace(self.bones, names=[BONE + name for name in self.bones.names])
        objects = None if self.objects is None else self.objects.astype(str)
        mesh = self.shape.vertices, self.shape.corners, self.shape.sizes
        ModelFile(*mesh, columns, bones, objects, corner_normals=self.normals).write(path)
        return path

    @classmethod
    def load(cls, path: Path) -> "Model":
        file, layers = ModelFile.read(path), []
        for column in file.columns:
            kind, name = column.name.split(":", 1) if ":" in column.name else ("INT", column.name)
            layers.append(Layer(kind, name, column.domain, column.role, column.values))
        bones = file.bones and replace(file.bones, names=[name.removeprefix(BONE) for name in file.bones.names])
        normals = file.corner_normals if file.normals is None else file.normals[file.corners]
        return cls(Shape.of_file(file), layers, bones, file.objects, normals)

    def split(self) -> dict[str, "Model"]:
        """Each of its ``objects``."""
        names, numbers = np.unique(np.asarray(self.objects), return_inverse=True)
        starts, found = self.shape.starts, []
        for faces in np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1]):
            corners = runs(starts[faces], self.shape.sizes[faces])
            points, renumbered = np.unique(self.shape.corners[corners], return_inverse=True)
            rows = {"point": points, "corner": corners, "face": faces}
            shape = Shape(self.shape.vertices[points], renumbered, self.shape.sizes[faces], np.empty((0, 3)))
            layers = [replace(x, values=x.values[rows[x.domain]]) for x in self.layers]
            found.append(Model(shape, layers, normals=None if self.normals is None else self.normals[corners]))
        return dict(zip(names.tolist(), found, strict=True))
