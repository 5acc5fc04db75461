"""A glTF's default scene as one model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.files.contents import describe_names
from topomatch.files.gltf.animation import read_actions
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.limits import check_limits
from topomatch.files.gltf.materials import read_material
from topomatch.files.gltf.part import Part
from topomatch.files.gltf.primitives import LINE_CHAINS, place_primitives
from topomatch.files.gltf.references import drop_blank_references
from topomatch.files.gltf.scene import Scene
from topomatch.files.material import Material
from topomatch.files.model import Attribute, Model
from topomatch.files.names import unique_names
from topomatch.files.sparse import Sparse
from topomatch.mesh.core import Mesh
from topomatch.mesh.tangents import smooth_normals


def read_gltf(path: Path) -> Model:
    """The meshes as a viewer shows them with no animation playing."""
    document = Document(path.read_bytes(), path.absolute().parent)
    drop_blank_references(document.json)
    reading = Reading(document)
    model, (actions, damaged) = reading.model, read_actions(reading.scene)
    left_out = describe_names("animations", damaged), describe_names("missing buffers", document.load_buffers())
    return replace(
        model,
        skeleton=model.skeleton and replace(model.skeleton, actions=actions),
        left_out=tuple(filter(None, left_out)),
    )


class Reading:
    """A document's ``model``, without actions, and what stands for what in the two.

    ``placed`` has every primitive of the scene, with attributes named as in the model. ``starts`` gives the model's
    first vertex for each that is part of it, by its node and number. ``objects`` names the nodes.
    """

    def __init__(self, document: Document) -> None:
        self.document, self.scene = document, Scene(document)
        check_limits(self.scene)
        placed = list(place_primitives(self.scene))
        parts = _name_attributes([each.part for each in placed])
        self.placed = [replace(each, part=part) for each, part in zip(placed, parts, strict=True)]
        self._joined = joined = [each for each in self.placed if each.entry.get("mode") not in LINE_CHAINS]
        starts = np.cumsum([0, *(len(each.part.vertices) for each in joined)]).tolist()
        self.starts = {(each.node, each.number): start for each, start in zip(joined, starts, strict=False)}
        nodes = list(dict.fromkeys(each.node for each in joined))
        self.objects = dict(zip(nodes, unique_names(map(self.scene.name, nodes)), strict=True))

    @cached_property
    def materials(self) -> dict[int, Material]:
        used = sorted({each.entry["material"] for each in self._joined if "material" in each.entry})
        names = unique_names(str(self.document.item("materials", k).get("name") or f"Material {k}") for k in used)
        tinted = {each.entry.get("material") for each in self._joined if "COLOR_0" in each.part.data}
        return {k: read_material(self.document, k, name, k in tinted) for k, name in zip(used, names, strict=True)}

    @cached_property
    def model(self) -> Model:
        if not (parts := [each.part for each in self._joined]):
            return Model.of(np.empty((0, 3)), np.empty((0, 3)))
        starts, face_counts = list(self.starts.values()), [len(part.faces) for part in parts]
        model = Model.of(
            np.concatenate([part.vertices for part in parts]),
            np.concatenate([part.faces + start for part, start in zip(parts, starts, strict=True)]),
        )
        attributes = _join_attributes(parts, starts, len(model.vertices), model.corners)
        if self.materials:
            numbers = (each.entry.get("material") for each in self._joined)
            labels = ["" if k is None else self.materials[k].name for k in numbers]
            attributes.append(Attribute("material", "face", np.repeat(labels, face_counts)))
        has_normals = any(part.normals is not None for part in parts)
        return replace(
            model,
            attributes=tuple(attributes),
            skeleton=self.scene.skeleton(float(np.ptp(model.vertices, axis=0).max()) if len(model.vertices) else 0),
            materials=tuple(self.materials.values()),
            objects=np.repeat([self.objects[each.node] for each in self._joined], face_counts),
            normals=np.concatenate([fill_normals(part) for part in parts]) if has_normals else None,
            document=self.document,
        )


def fill_normals(part: Part) -> Floats:
    """The part's own normals, or else smooth ones."""
    if part.normals is not None:
        return part.normals
    sound = len(part.faces) and np.isfinite(part.vertices).all()
    return smooth_normals(Mesh(part.vertices, part.faces)) if sound else np.zeros_like(part.vertices)


def _name_attributes(parts: list[Part]) -> list[Part]:
    """Attributes that have one name but cannot be one array get names of their own."""

    def identify(each: Attribute) -> tuple[object, ...]:
        return each.role, each.name, each.applied, each.shape[1:], each.role == "plain" and each.values.dtype

    kinds = dict.fromkeys(identify(each) for part in parts for each in (*part.data.values(), *part.keys.values()))
    labels = dict(zip(kinds, unique_names(f"{kind[0]} {kind[1]}" for kind in kinds), strict=True))

    def rename(each: Attribute) -> Attribute:
        return replace(each, name=labels[identify(each)].partition(" ")[2], values=each.stored)

    return [
        replace(
            part,
            data={name: rename(each) for name, each in part.data.items()},
            keys={key.name: key for key in map(rename, part.keys.values())},
        )
        for part in parts
    ]


def _join_attributes(parts: list[Part], starts: list[int], count: int, corners: Ints) -> list[Attribute]:
    """Each attribute over all vertices. It is white, or zero, on a primitive that lacks it."""
    shares: dict[tuple[str, str], list[tuple[int, Attribute]]] = {}
    for part, start in zip(parts, starts, strict=True):
        weights = (Attribute(name, "point", values, "weight") for name, values in part.weights.items())
        for each in (*part.data.values(), *weights, *part.keys.values()):
            shares.setdefault((each.role, each.name), []).append((start, each))
    joined = []
    for own in shares.values():
        if isinstance((first := own[0][1]).stored, Sparse):
            rows = np.concatenate([start + each.sparse().rows for start, each in own])
            values = np.concatenate([each.sparse().values for _, each in own])
            joined.append(replace(first, values=Sparse(rows, values, count)))
        else:
            values = np.full((count, *first.shape[1:]), first.role == "colour", first.values.dtype)
            for start, each in own:
                values[start : start + len(each.values)] = each.values
            joined.append(replace(first, values=values[corners] if first.role == "uv" else values))
    return joined
