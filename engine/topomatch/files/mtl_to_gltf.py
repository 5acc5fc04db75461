"""Complete an MTL material's glTF form for writing: its reflection, and the maps that share an image in glTF."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.errors import TopoMatchError
from topomatch.files.images import load_texels, png_bytes
from topomatch.files.material import Material, Texture
from topomatch.files.mtl import GREY, IOR, SPECULAR, USUAL_IOR, USUAL_KS, mtl_maps, mtl_numbers

WHITE = np.full((1, 1), 255, np.uint8)


def convert_mtl(material: Material) -> Material:
    """A map that is worked into another gives its place in ``textures`` to that one. An unreadable map stays unused."""
    if not material.mtl:
        return material
    gltf, textures, maps = deepcopy(material.gltf), list(material.textures), mtl_maps(material)
    for apply in (_apply_bump, _apply_ambient, _apply_opacity, _apply_roughness):
        with suppress(TopoMatchError):
            apply(gltf, textures, maps)
    numbers = mtl_numbers(material)
    shine = [max(x, 0) / USUAL_KS for x in ((numbers.get("ks") or [USUAL_KS]) * 3)[:3]]
    if shine != [1, 1, 1]:
        gltf.setdefault("extensions", {})[SPECULAR] = {"specularColorFactor": shine}
    if (ior := (numbers.get("ni") or [USUAL_IOR])[0]) > 1 and ior != USUAL_IOR:  # exporters write 1 or 0 for none
        gltf.setdefault("extensions", {})[IOR] = {"ior": ior}
    return replace(material, gltf=gltf, textures=tuple(textures))


def _apply_bump(gltf: dict[str, Any], textures: list[Texture], maps: dict[str, Any]) -> None:
    """Use a bump map that holds normals as the normal map, since that is how Blender writes one."""
    for bump in filter(None, map(maps.get, ("map_bump", "bump"))):
        if "normalTexture" in gltf:
            _merge_twin(textures, bump, gltf["normalTexture"])
        elif np.ptp([band.mean() for band in _bands(textures[bump["index"]])[:3]]) >= 255 * GREY:
            gltf["normalTexture"] = bump


def _apply_ambient(_: dict[str, Any], textures: list[Texture], maps: dict[str, Any]) -> None:
    """Merge an ambient map into the base colour's if both show one image. glTF has no ambient map."""
    if "map_ka" in maps and "map_kd" in maps:
        _merge_twin(textures, maps["map_ka"], maps["map_kd"])


def _apply_opacity(gltf: dict[str, Any], textures: list[Texture], maps: dict[str, Any]) -> None:
    """Pack the opacity map's alpha, or else its grey, into the base colour's alpha.

    An image without alpha that is named as both the colour and the opacity map is opaque.
    """
    if not (cut_out := maps.get("map_d")) or not _lie_alike(slots := [maps.get("map_kd", cut_out), cut_out]):
        return
    pbr, bands = gltf["pbrMetallicRoughness"], _bands(textures[cut_out["index"]])
    has_alpha = len(bands) == 4 and bands[3].min() < 255
    if "map_kd" not in maps or not _merge_twin(textures, cut_out, maps["map_kd"]):
        colour = _bands(textures[slots[0]["index"]])[:3] if "map_kd" in maps else [WHITE] * 3
        pbr["baseColorTexture"] = _pack(textures, slots, [*colour, bands[3 if has_alpha else 0]])
    elif not has_alpha:
        return
    gltf["alphaMode"], pbr["baseColorFactor"][3] = "BLEND", 1.0


def _apply_roughness(gltf: dict[str, Any], textures: list[Texture], maps: dict[str, Any]) -> None:
    """Roughness goes in green and metallic in blue. Each replaces its factor."""
    factors = {"map_pr": "roughnessFactor", "map_pm": "metallicFactor"}
    if (slots := [maps[word] for word in factors if word in maps]) and _lie_alike(slots):
        bands = [_bands(textures[maps[word]["index"]])[0] if word in maps else WHITE for word in factors]
        gltf["pbrMetallicRoughness"] |= {factor: 1.0 for word, factor in factors.items() if word in maps}
        gltf["pbrMetallicRoughness"]["metallicRoughnessTexture"] = _pack(textures, slots, [WHITE, *bands])


def _lie_alike(slots: list[dict[str, Any]]) -> bool:
    return all(slot.get("extensions") == slots[0].get("extensions") for slot in slots)


def _merge_twin(textures: list[Texture], slot: dict[str, Any], kept: dict[str, Any]) -> bool:
    """Whether two slots show one image. They then share a texture."""
    if same := textures[slot["index"]].source == textures[kept["index"]].source:
        textures[slot["index"]] = textures[kept["index"]]
    return same


def _bands(texture: Texture) -> list[Ints]:
    """Red, green, blue and perhaps alpha, in bytes."""
    texels = load_texels(texture.source)
    texels = texels if texels.dtype == np.uint8 else np.rint(255 * texels.clip(0, 1)).astype(np.uint8)
    return list(np.moveaxis(texels, 2, 0))


def _pack(textures: list[Texture], slots: list[dict[str, Any]], bands: list[Ints]) -> dict[str, Any]:
    """Put one image of these bands in place of the slots' textures, and return its slot."""
    from PIL import Image

    height, width = np.max([band.shape for band in bands], axis=0).tolist()
    pixels = np.dstack([np.asarray(Image.fromarray(band).resize((width, height))) for band in bands])
    old = [textures[slot["index"]] for slot in slots]
    packed = replace(old[0], source=png_bytes(pixels))
    textures[:] = [packed if texture in old else texture for texture in textures]
    return slots[0]
