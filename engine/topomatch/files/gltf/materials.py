"""Materials between a glTF's lists and ``Material``."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from topomatch.errors import BadMeshError, TopoMatchError
from topomatch.files.gltf.builder import Builder
from topomatch.files.gltf.document import Document
from topomatch.files.images import copied_beside, encoded_image
from topomatch.files.material import Material, Texture, slot_layout, texture_slots

SAMPLER_KEYS = ("magFilter", "minFilter", "wrapS", "wrapT")


def read_material(document: Document, index: int, name: str, tinted: bool) -> Material:
    gltf, textures = deepcopy(document.item("materials", index)), list[Texture]()
    for _, _, slot in texture_slots(gltf):
        textures.append(_read_texture(document, slot["index"]))
        slot["index"] = len(textures) - 1
        slot_layout(slot)  # a damaged slot fails here, and not at its first use
    material = Material(name, gltf, tuple(textures), tinted=tinted)
    if not ((material.base_colour >= 0).all() and isinstance(material.base_texture, dict | None)):
        raise BadMeshError(f"has a material {name!r} with a damaged base colour. Export it again.")
    return material


def write_material(builder: Builder, material: Material, path: Path, lost: list[str]) -> int:
    """Add the material with its images, and return its index. What cannot be written is added to ``lost``.

    A displacement map goes beside the file at ``path``, and is named in the material's extras.
    """
    gltf = deepcopy(material.gltf) or {"pbrMetallicRoughness": {"metallicFactor": 0.0}}
    extensions = gltf.pop("extensions", {})
    lost += [f"{name} of {material.name}" for name in extensions if not name.startswith("KHR_materials_")]
    if extensions := {name: value for name, value in extensions.items() if name.startswith("KHR_materials_")}:
        gltf["extensions"] = extensions
    unused = dict(enumerate(material.textures))
    if material.displacement:
        height = gltf["extras"]["displacement"]
        height["file"] = copied_beside(unused.pop(height.pop("index")).source, path)
    for key, owner, slot in texture_slots(gltf):
        texture = material.textures[slot["index"]]
        unused.pop(slot["index"], None)
        try:
            slot["index"] = _write_texture(builder, texture)
            builder.extensions.update(slot.get("extensions", ()))
        except TopoMatchError as error:
            lost.append(f"the unreadable image {texture.name}" + " (KTX2 compression)" * ("KTX2" in str(error)))
            del owner[key]
    lost += [f"the map {texture.name} of {material.name}" for texture in unused.values()]
    builder.extensions.update(extensions)
    return builder.add("materials", gltf | {"name": material.name})


def _read_texture(document: Document, index: int) -> Texture:
    texture = document.item("textures", index)
    sources = (each["source"] for each in (texture, *texture.get("extensions", {}).values()) if "source" in each)
    number = next(sources, None)
    image = {} if number is None else document.item("images", number)
    source = document.resource(image["uri"]) if "uri" in image else b""
    if "bufferView" in image:
        source = bytes(document.view(image["bufferView"]))
    sampler = document.item("samplers", texture["sampler"]) if "sampler" in texture else {}
    name = image.get("name") or getattr(source, "name", f"Image {number}")
    return Texture(str(name), source, {key: int(sampler[key]) for key in SAMPLER_KEYS if key in sampler})


def _write_texture(builder: Builder, texture: Texture) -> int:
    if texture.source not in builder.images:
        data, kind = encoded_image(texture.source, kinds=("png", "jpeg"))
        image = {"name": texture.name, "mimeType": f"image/{kind}", "bufferView": builder.view(data)}
        builder.images[texture.source] = builder.add("images", image)
    entry: dict[str, Any] = {"source": builder.images[texture.source]}
    if texture.sampler:
        entry["sampler"] = builder.add("samplers", texture.sampler)
    return builder.add("textures", entry)
