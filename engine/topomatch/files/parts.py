"""Take some polygons of a model, and join two models."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask
from topomatch.files.model import Attribute, Model
from topomatch.files.names import FIGURE, unique_names
from topomatch.files.normals import corner_normals, with_corner_normals
from topomatch.files.sparse import Sparse


def vertices_within(model: Model, polygons: Mask) -> Mask:
    """Those that these polygons have, and no other."""
    inside, outside = (
        np.bincount(model.corners, x[model.polygon_of_corner], len(model.vertices)) for x in (polygons, ~polygons)
    )
    return (inside > 0) & (outside == 0)


def take_polygons(model: Model, polygons: Mask) -> Model:
    """With their data, and without the glTF that they were read from."""
    corners, normals = np.flatnonzero(polygons[model.polygon_of_corner]), model.normals_at_corners()
    points, numbers = np.unique(model.corners[corners], return_inverse=True)
    rows = {"point": points, "corner": corners, "face": np.flatnonzero(polygons)}
    attributes = tuple(replace(each, values=each.at(rows[each.domain])) for each in model.attributes)
    objects = None if model.objects is None else model.objects[polygons]
    part = Model(model.vertices[points], numbers, model.sizes[polygons], attributes, model.skeleton, model.materials)
    return with_corner_normals(replace(part, objects=objects), None if normals is None else normals[corners])


def join_models(first: Model, second: Model) -> Model:
    """The first with the second's polygons too. UV maps are paired by their order, and other attributes by name."""
    both = first, second = first, _with_free_materials(second, [x.name for x in first.material_slots()[0]])
    found = [{_identify(x, each): each for each in x.attributes} for x in both]
    attributes = tuple(
        replace(example, values=_join_values(example, [own.get(key) for own in found], both))
        for key, example in (found[0] | found[1] | found[0]).items()
    )
    joined = replace(
        first,
        vertices=np.r_[first.vertices, second.vertices],
        corners=np.r_[first.corners, len(first.vertices) + second.corners],
        sizes=np.r_[first.sizes, second.sizes],
        attributes=attributes,
        materials=(*first.materials, *second.materials),
        objects=np.concatenate([np.full(len(x.sizes), FIGURE) if x.objects is None else x.objects for x in both]),
        normals=None,
        corner_normals=None,
    )
    shaded = any(x.normals_at_corners() is not None for x in both)
    return with_corner_normals(joined, np.concatenate([corner_normals(x) for x in both]) if shaded else None)


def _identify(model: Model, attribute: Attribute) -> tuple[object, ...]:
    if attribute.role == "uv":
        return ("uv", model.with_role("uv").index(attribute))
    return attribute.name, attribute.domain, attribute.role, attribute.shape[1:]


def _join_values(example: Attribute, given: list[Attribute | None], models: tuple[Model, Model]) -> Floats | Sparse:
    """Where a model lacks the attribute, it is white or zero."""
    blank = example.at(np.arange(1))
    blank = np.ones_like(blank) if example.role == "colour" else np.zeros_like(blank)
    counts = [len({"point": x.vertices, "corner": x.corners, "face": x.sizes}[example.domain]) for x in models]
    rows = (
        np.repeat(blank, n, axis=0) if x is None else np.asarray(x.stored) for x, n in zip(given, counts, strict=True)
    )
    values = np.concatenate(list(rows))
    return Sparse.of(values) if isinstance(example.stored, Sparse) else values


def _with_free_materials(model: Model, taken: list[str]) -> Model:
    """With only those that it uses, under names that are not ``taken``."""
    if (old := model.face_attribute("material")) is None:
        return replace(model, materials=())
    materials, slots = model.material_slots()
    names = unique_names([*taken, *(x.name for x in materials)])[len(taken) :]
    return replace(
        model,
        attributes=tuple(replace(x, values=np.array(names)[slots]) if x is old else x for x in model.attributes),
        materials=tuple(replace(materials[k], name=names[k]) for k in np.unique(slots)),
    )
