"""All that a model's materials show at any of its points: colour, roughness, metallic, alpha, and so on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import TopoMatchError, warn
from topomatch.files.material import DAMAGE, Material, slot_layout, texture_slots
from topomatch.files.model import Model
from topomatch.files.mtl import GREY, mtl_maps, mtl_roughness
from topomatch.files.shading import RGB, Shading
from topomatch.mesh.core import Points
from topomatch.mesh.tangents import from_tangent_space, tangents
from topomatch.mesh.texels import at_points
from topomatch_exchange.colours import to_linear, to_srgb
from topomatch_exchange.warning import WarningRecord

MTL_MAPS = {"map_pr": "roughness", "map_pm": "metallic", "map_d": "alpha"}
UNPAINTED: dict[str, Any] = {"pbrMetallicRoughness": {"metallicFactor": 0.0, "roughnessFactor": 0.5}}
PLAIN_GREY = 0.8  # linear; the colour of a mesh that has none, as in Blender
PARTS_NOT_BAKED = WarningRecord(
    "not_baked",
    "note",
    "The bake lacks these parts of the materials of $object: $details.",
    "Bake in Blender to keep them.",
    mesh="b",
)
MAPS_NOT_BAKED = WarningRecord(
    "not_baked", "note", "These maps of the material $object were not baked: $names.", "Bake in Blender to keep them."
)


@dataclass(frozen=True, eq=False)
class Channel:
    """A linear ``factor``, times some ``columns`` of the texture in a ``slot`` if there is one."""

    factor: tuple[float, ...]
    slot: dict[str, Any] | None = None
    columns: tuple[int, ...] = (0,)


class Channels:
    """Points lie on triangles with these ``corners`` (m, 3) of the model, which have these ``normals`` (m, 3, 3).

    A channel that is the same everywhere is its entry of ``factors``. The others are given by ``at``, and their factor
    is one. ``settings`` holds the rest of a glTF material that looks like the model's.
    """

    def __init__(self, model: Model, corners: Ints, normals: Floats) -> None:
        self._shading, self._normals = (shading := Shading(model, corners)), normals
        used = {k: shading.materials[k] for k in np.unique(shading.slots).tolist()}
        self._channels = {k: _checked_channels(material, shading) for k, material in used.items()}
        self.factors, self._varying = dict[str, tuple[float, ...]](), list[str]()
        for name in next(iter(self._channels.values())):
            first, *_ = each = [own[name] for own in self._channels.values()]
            painted = name == "colour" and bool(model.with_role("colour"))
            if varies := painted or any(x.slot or (x.factor != first.factor and name != "normal") for x in each):
                self._varying.append(name)
            self.factors[name] = (1.0,) * len(first.factor) if varies else first.factor
        self.settings = _settings(list(used.values()), "alpha" in self._varying or self.factors["alpha"] < (1,))
        self._tangents: dict[int, Floats] = {}
        for k, own in self._channels.items():
            if slot := own["normal"].slot:
                layer = slot_layout(slot)[0]
                if layer not in self._tangents:
                    uvs = shading.uv_layer(layer)[corners].astype(np.float64)
                    self._tangents[layer] = tangents(model.vertices[model.corners[corners]], normals, uvs)
            _warn_of_unread(used[k], own)

    def at(self, points: Points) -> dict[str, Floats]:
        """Values (k, c), with colours in sRGB, and "normal" as a vector in space."""
        values = {name: np.empty((len(points.faces), len(self.factors[name]))) for name in self._varying}
        for number, rows in self._shading.by_material(points):
            for name, each in values.items():
                each[rows] = self._value(name, number, points[rows])
        return values

    def _value(self, name: str, number: int, points: Points) -> Floats:
        channel, material = self._channels[number][name], self._shading.materials[number]
        if name == "colour":
            return self._shading.colours(points)
        if not channel.slot:
            if name == "normal":
                return at_points(self._normals, points.faces, points.weights)
            return to_srgb(np.array(channel.factor)) if name == "emission" else np.array(channel.factor)
        texels = self._shading.texels(material, channel.slot, points, channel.columns)
        if name == "normal":
            frames = at_points(self._tangents[slot_layout(channel.slot)[0]], points.faces, points.weights)
            normals = at_points(self._normals, points.faces, points.weights)
            return from_tangent_space((2 * texels - 1) * channel.factor, frames, normals)
        if name == "emission":
            return to_srgb(to_linear(texels) * channel.factor)
        if name == "occlusion":
            return 1 + channel.slot.get("strength", 1) * (texels - 1)
        if name == "alpha" and material.gltf.get("alphaMode") == "MASK":
            return texels * channel.factor >= material.gltf.get("alphaCutoff", 0.5)
        return texels * channel.factor


def _checked_channels(material: Material, shading: Shading) -> dict[str, Channel]:
    try:
        return {
            name: replace(channel, factor=tuple(map(float, channel.factor)))
            for name, channel in _channels(material, shading).items()
        }
    except DAMAGE as error:
        raise TopoMatchError(f"The material {material.name} is damaged: {error}. Export its file again.") from error


def _channels(material: Material, shading: Shading) -> dict[str, Channel]:
    gltf, maps = material.gltf or UNPAINTED, mtl_maps(material)
    pbr, see_through = gltf.get("pbrMetallicRoughness", {}), gltf.get("alphaMode", "OPAQUE") != "OPAQUE"
    shared, glow = pbr.get("metallicRoughnessTexture"), tuple(gltf.get("emissiveFactor", (0.0,) * 3))
    roughness = mtl_roughness(material) if material.mtl else pbr.get("roughnessFactor", 1.0)
    *colour, alpha = material.base_colour.tolist() if material.gltf else (*[PLAIN_GREY] * 3, 1.0)
    normal = gltf.get("normalTexture")
    if bump := not normal and (maps.get("map_bump") or maps.get("bump")):  # Blender puts a normal map there
        normal = None if np.ptp(shading.mean_colour(material, bump)) < GREY else bump
    tilt = normal.get("scale", 1.0) if normal else 1.0
    channels = {
        "colour": Channel(tuple(colour), material.base_texture, RGB),
        "alpha": Channel((alpha,), material.base_texture, (3,)) if see_through else Channel((1.0,)),
        "roughness": Channel((roughness,), shared, (1,)),
        "metallic": Channel((pbr.get("metallicFactor", 1.0),), shared, (2,)),
        "occlusion": Channel((1.0,), gltf.get("occlusionTexture")),
        "emission": Channel(glow, gltf.get("emissiveTexture"), RGB),
        "normal": Channel((tilt, tilt, 1.0), normal, RGB),
    }
    channels |= {name: Channel((1.0,), maps[word]) for word, name in MTL_MAPS.items() if word in maps}
    if (cut_out := maps.get("map_d")) and shading.mean_colour(material, cut_out, (3,))[0] < 1:
        channels["alpha"] = Channel((1.0,), cut_out, (3,))
    if not shading.has_uvs:
        return {name: Channel(channel.factor) for name, channel in channels.items()}
    return channels


def _settings(materials: list[Material], see_through: bool) -> dict[str, Any]:
    """The alpha mode and sidedness, and the extensions on which all materials agree and that have no textures."""
    modes = {material.gltf.get("alphaMode") for material in materials}
    mode = "OPAQUE" if not see_through else "MASK" if "MASK" in modes and "BLEND" not in modes else "BLEND"
    settings: dict[str, Any] = {"alphaMode": mode, "doubleSided": any(x.gltf.get("doubleSided") for x in materials)}
    own = [material.gltf.get("extensions", {}) for material in materials]
    extensions, lost = {}, []
    for name, value in {name: value for each in own for name, value in each.items()}.items():
        if all(each.get(name) == value for each in own) and not any(texture_slots(value)) and "pbrSpec" not in name:
            extensions[name] = value
        else:
            lost.append(name)
    if lost:
        warn(PARTS_NOT_BAKED.about(details=lost))
    return settings | ({"extensions": extensions} if extensions else {})


def _warn_of_unread(material: Material, channels: dict[str, Channel]) -> None:
    read = {material.textures[each.slot["index"]].source for each in channels.values() if each.slot}
    if names := [texture.name for texture in material.textures if texture.source not in read]:
        warn(MAPS_NOT_BAKED.about(material.name, names=names))
