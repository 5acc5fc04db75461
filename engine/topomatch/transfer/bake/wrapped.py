"""A wrapped on B, with materials that show B's look and detail."""

from dataclasses import replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.threads import in_parallel
from topomatch.errors import warn
from topomatch.files.channels import Channels
from topomatch.files.contents import LEFT_OUT, warn_of_left_out
from topomatch.files.images import png_bytes
from topomatch.files.load import MeshLike
from topomatch.files.material import Material, Texture
from topomatch.files.model import Attribute, Model
from topomatch.files.names import unique_names
from topomatch.files.normals import corner_normals, with_normals
from topomatch.mesh.core import Mesh, Points
from topomatch.result.match import Match
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.maps import MIDLEVEL, Canvas, bake_maps
from topomatch.transfer.bake.placing import find_placement
from topomatch.transfer.bake.shells import Coats, seen_faces
from topomatch.transfer.link import Link
from topomatch.transfer.wrapped import wrapped_model


def bake_wrap(match: Match, source: MeshLike, target: MeshLike, *, size: int = 2048) -> Model:
    """A on B, with a material for each UDIM tile: B's colour and other textures, and its detail as a normal map and a
    displacement map. A is wrapped first, unless it is a wrap of B already. Parts that B lacks keep their materials.
    """
    link = Link.of(match, source, target)
    Layout.of(link.source, link.source_corners, size)  # refuses bad input before the wrap is made
    motion, model = find_placement(link), link.source
    if motion is None:
        motion, model = np.eye(4), wrapped_model(link)
    else:
        warn_of_left_out(model, "a")
    if lost := [words for words in link.target.left_out if "animations" not in words]:
        warn(LEFT_OUT.about(mesh="b", details=lost))
    model = with_normals(model)  # a normal map holds only for the normals that it was baked against
    normals = corner_normals(link.target)[link.target_corners]
    rows = np.flatnonzero(seen := seen_faces(link.target, link.target_corners, Coats.of(link.target)))
    channels = Channels(_without_unseen_materials(link.target, seen), link.target_corners, normals)
    sets = bake_maps(
        _canvas(model, motion, size),
        Mesh(link.target.vertices, match.b.faces[rows]),
        normals[rows],
        lambda points: channels.at(Points(rows[points.faces], points.weights)),
    )

    own, slots = model.material_slots()
    materials, polygons = own or [Material("")], model.polygon_of_triangle
    for each in sets:
        for tile, images in each.tiles.items():
            slots[polygons[each.faces[each.layout.tile_of[each.faces] == tile]]] = len(materials)
            name = unique_names([*(material.name for material in materials), f"Baked {tile}"])[-1]
            materials.append(_material(name, images, each.scale, channels))
    names = Attribute("material", "face", np.array([material.name for material in materials])[slots])
    others = [attribute for attribute in model.attributes if attribute is not model.face_attribute("material")]
    used = tuple(materials[k] for k in np.unique(slots) if materials[k].name)
    return replace(model, attributes=(*others, names), materials=used, left_out=())


def _without_unseen_materials(model: Model, seen: Mask) -> Model:
    """Triangles that are not ``seen`` take the material of one that is, so that theirs has no say in the maps."""
    if seen.all() or (names := model.face_attribute("material")) is None:
        return model
    values, polygons = names.values.copy(), model.polygon_of_triangle
    values[np.setdiff1d(polygons, polygons[seen])] = values[polygons[seen][0]]
    return replace(model, attributes=tuple(replace(x, values=values) if x is names else x for x in model.attributes))


def _canvas(model: Model, motion: Floats, size: int) -> Canvas:
    corners, (materials, slots) = model.triangle_corners(), model.material_slots()
    mesh = Mesh(model.vertices @ motion[:3, :3].T + motion[:3, 3], model.corners[corners])
    textured = np.array([bool(material.textures) for material in materials] or [False])[slots]
    objects = np.zeros_like(slots) if model.objects is None else np.unique(model.objects, return_inverse=True)[1]
    groups = np.unique(objects * (slots.max() + 1) + slots, return_inverse=True)[1]
    matrices, polygons = np.tile(motion[:3, :3], (len(corners), 1, 1)), model.polygon_of_triangle
    layout = Layout.of(model, corners, size)
    return Canvas(mesh, layout, corner_normals(model)[corners], matrices, groups[polygons], textured[polygons])


def _material(name: str, images: dict[str, Ints], scale: float, channels: Channels) -> Material:
    """A glTF material of the baked images.

    Alpha is packed with the colour; occlusion, roughness and metallic together.
    """
    pictures: list[tuple[str, Ints]] = []
    white = np.full_like(images["displacement"], 255, np.uint8)

    def slot(label: str, *layers: Ints) -> dict[str, Any]:
        pictures.append((f"{name} {label}", np.concatenate(layers, axis=2)))
        return {"index": len(pictures) - 1}

    def factors(*names: str) -> list[float]:
        return [float(x) for each in names for x in channels.factors[each]]

    pbr: dict[str, Any] = {"baseColorFactor": factors("colour", "alpha")}
    pbr["roughnessFactor"], pbr["metallicFactor"] = factors("roughness", "metallic")
    gltf = channels.settings | {"pbrMetallicRoughness": pbr, "emissiveFactor": factors("emission")}
    if "colour" in images or "alpha" in images:
        layers = [images["colour"]] if "colour" in images else [white] * 3
        pbr["baseColorTexture"] = slot("colour", *layers, *([images["alpha"]] if "alpha" in images else []))
    if images.keys() & (shared := ("occlusion", "roughness", "metallic")):
        packed = slot("ORM", *(images.get(each, white) for each in shared))
        pbr |= {"metallicRoughnessTexture": dict(packed)} if images.keys() & shared[1:] else {}
        gltf |= {"occlusionTexture": packed} if "occlusion" in images else {}
    if "emission" in images:
        gltf["emissiveTexture"] = slot("emission", images["emission"])
    gltf["normalTexture"] = slot("normal", images["normal"])
    height = slot("displacement", images["displacement"]) | {"scale": scale, "midlevel": MIDLEVEL}
    textures = in_parallel(lambda picture: Texture(picture[0], png_bytes(picture[1])), pictures)
    return Material(name, gltf | {"extras": {"displacement": height}}, tuple(textures))
