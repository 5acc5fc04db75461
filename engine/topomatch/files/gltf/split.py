"""Split a model into the primitives of its objects, each with the one of its glTF that it stands for."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, number_names
from topomatch.compute.caching import cached_property
from topomatch.files.gltf.part import Part
from topomatch.files.gltf.primitives import Placed
from topomatch.files.gltf.read import Reading
from topomatch.files.material import Material, slot_layout, texture_slots
from topomatch.files.model import Attribute, Model
from topomatch.files.sparse import Sparse, Table, group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams

MOST_UV_MAPS = 8  # that a material can call for without the mesh having them


@dataclass(frozen=True, eq=False)
class Piece:
    """A primitive to be written, after the ``old`` one. ``rows`` are its vertices among that one's, if they are known.

    ``slot`` is its material's number in the model, and None for points and lines, which keep theirs.
    """

    part: Part
    slot: int | None
    old: Placed | None = None
    rows: Ints | None = None

    @cached_property
    def before(self) -> Part | None:
        """The same vertices as they were read."""
        return None if self.old is None or self.rows is None else self.old.part.take(self.rows, self.part.faces)

    @property
    def origin(self) -> tuple[Placed, Ints]:
        """``old`` and ``rows``, typed for callers that know that neither is None."""
        return cast(tuple[Placed, Ints], (self.old, self.rows))

    def take(self, rows: Ints, faces: Ints) -> "Piece":
        return replace(self, part=self.part.take(rows, faces), rows=None if self.rows is None else self.rows[rows])


@dataclass(frozen=True, eq=False)
class Object:
    """A mesh with the ``node`` that showed it, if any, the primitives that it had there, and those that it has now."""

    name: str
    node: int | None
    olds: list[Placed]
    pieces: list[Piece]


class Splitter:
    """``attributes`` are those of the model that glTF can hold. ``same_bones`` says that its bones are the file's."""

    def __init__(self, model: Model, attributes: list[Attribute], reading: Reading, same_bones: bool) -> None:
        self._model, self._reading, self._same_bones = model, reading, same_bones
        bones, (self._materials, slots) = set(model.skeleton.names if model.skeleton else ()), model.material_slots()
        self._slots, self._polygon_of_corner = slots[model.polygon_of_triangle], model.polygon_of_corner
        weights = [each for each in attributes if each.role == "weight" and each.name in bones]
        self._bones, self._keys = [each.name for each in weights], [x for x in attributes if x.role == "offset"]
        self._weights = Table([(own := each.sparse()).with_values(np.fmax(own.values, 0)) for each in weights])
        self._offsets, apart = Table([key.sparse() for key in self._keys]), {*weights, *self._keys}
        self._data = [each for each in attributes if each not in apart]
        then = reading.model
        self.is_numbered = len(model.vertices) == len(then.vertices) and np.array_equal(model.corners, then.corners)

    def split(self, default_name: str) -> list[Object]:
        """The model's objects.

        A model without object names is one: the file's only object, or else ``default_name``.
        """
        model, reading, olds = self._model, self._reading, defaultdict(list)
        for each in reading.placed:
            olds[each.node].append(each)
        if model.objects is None:
            names = set(() if reading.model.objects is None else reading.model.objects.tolist())
            groups = {names.pop() if len(names) == 1 else default_name: np.arange(len(self._slots))}
        else:
            used, numbers = number_names(np.asarray(model.objects))
            groups = {used[k]: rows for k, rows in group_by(numbers[model.polygon_of_triangle]).items()}
        found = []
        for node, own in olds.items():
            triangles = groups.pop(reading.objects.get(node), np.empty(0, np.int64))
            pieces = [*self._split_faces(triangles, own), *(self._follow(x) for x in own if not len(x.part.faces))]
            pieces.sort(key=lambda piece: piece.old.number if piece.old else len(own))
            found.append(Object(reading.objects.get(node) or reading.scene.name(node), node, own, pieces))
        new = sorted(groups.items(), key=lambda group: group[1][0])
        return found + [Object(name, None, [], self._split_faces(triangles, [])) for name, triangles in new]

    def _split_faces(self, triangles: Ints, olds: list[Placed]) -> list[Piece]:
        """Group an object's triangles into primitives: the old ones if the faces are unchanged, or else by material."""
        olds, model = [each for each in olds if len(each.part.faces)], self._model
        ends = np.cumsum([0, *(len(each.part.faces) for each in olds)])
        if olds and ends[-1] == len(triangles):
            shares = np.split(triangles, ends[1:-1])
            shifts = [
                model.corners[model.triangle_corners()[x]] - y.part.faces for x, y in zip(shares, olds, strict=True)
            ]
            if not any(np.ptp(each) for each in shifts):
                return [
                    self._cut_out(share[rows], slot, old, shift[0, 0])
                    for share, old, shift in zip(shares, olds, shifts, strict=True)
                    for slot, rows in group_by(self._slots[share]).items()
                ]
        by_name = {self._reading.materials.get(x.entry.get("material", -1), Material("")).name: x for x in olds[::-1]}
        return [
            self._cut_out(triangles[rows], slot, by_name.get(self._material(slot).name, olds[0] if olds else None))
            for slot, rows in group_by(self._slots[triangles]).items()
        ]

    def _material(self, slot: int) -> Material:
        return self._materials[slot] if self._materials else Material("")

    def _cut_out(self, triangles: Ints, slot: int, old: Placed | None, start: int | None = None) -> Piece:
        """A vertex is split wherever its corners' data differ. ``start`` is the old primitive's first in the model."""
        model, corners = self._model, self._model.triangle_corners()[triangles].ravel()
        rows = {"point": model.corners[corners], "corner": corners, "face": self._polygon_of_corner[corners]}
        varying = [each.values[rows[each.domain]] for each in self._data if each.domain != "point"]
        varying += [] if model.corner_normals is None else [model.corner_normals[corners]]
        table = np.nan_to_num(np.column_stack([rows["point"], *varying]))
        _, first, faces = np.unique(rows["point"], return_index=True, return_inverse=True)
        if not np.array_equal(table[first][faces], table):
            _, first, faces = np.unique(table, axis=0, return_index=True, return_inverse=True)
        rows = {domain: each[first] for domain, each in rows.items()}
        part = self._sample(rows, faces.reshape(-1, 3), old, self._material(slot))
        return Piece(part, slot, old, None if start is None else rows["point"] - start)

    def _follow(self, old: Placed) -> Piece:
        """Carry a primitive of points or lines.

        If the model lacks its vertices, each follows the model's nearest one.
        """
        part, rows = old.part, np.arange(len(old.part.vertices))
        if self.is_numbered and (start := self._reading.starts.get((old.node, old.number))) is not None:
            new = self._sample({"point": start + rows}, part.faces, old, Material(""))
            uvs = {name: each for name, each in part.data.items() if each.role == "uv"}
            return Piece(replace(new, data=new.data | uvs), None, old, rows)
        anchors = self._tree.query(np.nan_to_num(part.vertices))[1]
        if self.is_numbered:
            shifts = self._model.vertices[anchors] - self._reading.model.vertices[anchors]
            part = replace(part, vertices=part.vertices + shifts)
        return Piece(
            replace(part, weights=dict(part.weights) if self._same_bones else self._weigh(anchors)), None, old, rows
        )

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree((self._reading.model if self.is_numbered else self._model).vertices)

    def _weigh(self, vertices: Ints) -> dict[str, Sparse]:
        return {self._bones[k]: each for k, each in self._weights.find(vertices).items()}

    def _sample(self, rows: dict[str, Ints], faces: Ints, old: Placed | None, material: Material) -> Part:
        """The model at these rows of each domain."""
        model, vertices, normals = self._model, rows["point"], None
        # A primitive without normals is shaded flat. It stays so unless a tool has given normals to the whole.
        given = self._reading.model.normals is None or "normalTexture" in material.gltf
        has_normals = model.normals is not None or model.corner_normals is not None
        if old is None or old.part.normals is not None or (given and has_normals and len(faces)):
            by_corner = model.corner_normals is not None and "corner" in rows
            normals = model.corner_normals[rows["corner"]] if by_corner else self._normals[vertices]  # type: ignore[index]
        keys = {self._keys[k].name: replace(self._keys[k], values=x) for k, x in self._offsets.find(vertices).items()}
        data = self._name_data(rows, old, material)
        return Part(model.vertices[vertices], faces, normals, data, self._weigh(vertices), keys)

    @cached_property
    def _normals(self) -> Floats:
        """The model's own, or else smooth ones that show no seam."""
        if (model := self._model).normals is not None:
            return model.normals
        whole, leaders = weld_seams(Mesh(model.vertices, model.corners[model.triangle_corners()]))
        return whole.normals[leaders]

    def _name_data(self, rows: dict[str, Ints], old: Placed | None, material: Material) -> dict[str, Attribute]:
        """By their glTF names. An old primitive does not get what it lacked and is still white or zero on it."""
        had = {(each.role, each.name): name for name, each in old.part.data.items()} if old else {}
        shows_colours = material.tinted or material.base_texture is None  # COLOR_0 would multiply the texture
        sets, data = {"TEXCOORD": list[Attribute](), "COLOR": list[Attribute]()}, {}
        needed = {"COLOR": 0, "TEXCOORD": 0}
        for each in (each for each in self._data if each.domain in rows):
            own = replace(each, values=each.at(rows[each.domain]))
            wanted = not old or (each.role, each.name) in had or (own.values != (each.role == "colour")).any()
            if kind := {"uv": "TEXCOORD", "colour": "COLOR" * shows_colours}.get(each.role):
                sets[kind].append(own)
                needed[kind] = len(sets[kind]) if wanted else needed[kind]
            elif wanted:
                data[had.get(("plain", each.name)) or "_" + each.name.removeprefix("_")] = own
        layers = (slot_layout(slot)[0] + 1 for _, _, slot in texture_slots(material.gltf))
        needed["TEXCOORD"] = max(needed["TEXCOORD"], min(max(layers, default=0), MOST_UV_MAPS))
        blank = Attribute("UVMap", "corner", np.zeros((len(rows["point"]), 2)), "uv")
        sets["TEXCOORD"] += [blank] * needed["TEXCOORD"]
        return {f"{kind}_{k}": own[k] for kind, own in sets.items() for k in range(needed[kind])} | data
