"""Materials between a glTF's lists and ``Material``."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from topomatch.compute.caching import cached_property
from topomatch.errors import BadMeshError, TopoMatchError
from topomatch.files.gltf.builder import Builder, drop_extension
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.primitives import mesh_users
from topomatch.files.gltf.references import PLACES, find_values, is_portable
from topomatch.files.gltf.scene import Scene
from topomatch.files.images import copy_beside, encode_image
from topomatch.files.material import Material, Texture, slot_layout, texture_slots
from topomatch.files.model import Model
from topomatch.files.mtl import list_unconverted
from topomatch.files.mtl_to_gltf import convert_mtl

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


class Materials:
    """Writes a model's materials, by their numbers among its slots. ``read`` are the file's own, as they were read.

    A displacement map goes beside the file at ``path``, and is named in its material's extras.
    """

    def __init__(self, builder: Builder, read: dict[int, Material], model: Model, path: Path) -> None:
        self._builder, self._read, self._path = builder, read, path
        self._slots = [convert_mtl(material) for material in model.material_slots()[0]] or [Material("")]
        self._written = dict[int, int]()
        self._own = {material.name: k for k, material in read.items()}
        self._textures, self._images = dict[tuple[object, ...], int](), dict[Path | bytes, int]()
        for k, material in read.items():
            for texture, (_, _, slot) in zip(
                material.textures, texture_slots(builder.item("materials", k)), strict=True
            ):
                self._textures[_identify(texture)] = slot["index"]

    def __getitem__(self, slot: int) -> Material:
        return self._slots[slot]

    def has_new_normal_map(self, slot: int, old: int) -> bool:
        """Whether the material in ``slot`` has a normal map that the file's material number ``old`` does not have."""
        now, then = (
            material.textures[own["index"]].source if (own := material.gltf.get("normalTexture")) else None
            for material in (self[slot], self._read.get(old, Material("")))
        )
        return now is not None and now != then

    def write(self, slot: int) -> int | None:
        """The material's index in the file. It has none if it has no name."""
        if (material := self[slot]).name and slot not in self._written:
            own = self._own.get(material.name)
            if own is None or _describe(material) != _describe(self._read[own]):
                entry = self._convert(material)
                if own is None or own in self._shared:
                    own = self._builder.add("materials", entry)
                else:
                    self._builder.json["materials"][own] = entry
            self._written[slot] = own
        return self._written.get(slot)

    @cached_property
    def _shared(self) -> set[int]:
        """The materials that variants use, or meshes that are not in the model."""
        gltf = self._builder.original.json
        shown = mesh_users(Scene(self._builder.original))
        others = [mesh for k, mesh in enumerate(gltf["meshes"]) if k not in shown]
        variants = find_values(gltf, PLACES["materials"][1])
        return {*find_values(others, "*/primitives/*/material"), *variants}

    def _convert(self, material: Material) -> dict[str, Any]:
        gltf, lost = deepcopy(material.gltf) or {"pbrMetallicRoughness": {"metallicFactor": 0.0}}, self._builder.lost
        own = self._read[self._own[material.name]].gltf.get("extensions", {}) if material.name in self._own else {}
        extensions = gltf.get("extensions", {})
        foreign = [name for name, x in extensions.items() if not (is_portable(name, x) or own.get(name) == x)]
        lost += [f"{name} of {material.name}" for name in foreign] + list_unconverted(material)
        drop_extension(gltf, *foreign)
        unused = dict.fromkeys(material.textures)
        if material.displacement:
            height = gltf["extras"]["displacement"]
            del unused[texture := material.textures[height.pop("index")]]
            height["file"] = copy_beside(texture.source, self._path)
        for key, owner, slot in texture_slots(gltf):
            texture = material.textures[slot["index"]]
            unused.pop(texture, None)
            try:
                slot["index"] = self._write_texture(texture)
            except TopoMatchError as error:
                lost.append(f"the unreadable image {texture.name}" + " (KTX2 compression)" * ("KTX2" in str(error)))
                del owner[key]
        lost += [f"the map {texture.name} of {material.name}" for texture in unused]
        return gltf | {"name": material.name}

    def _write_texture(self, texture: Texture) -> int:
        builder = self._builder
        if (key := _identify(texture)) not in self._textures:
            if texture.source not in self._images:
                data, kind = encode_image(texture.source, kinds=("png", "jpeg"))
                image = {"name": texture.name, "mimeType": f"image/{kind}", "bufferView": builder.add_view(data)}
                self._images[texture.source] = builder.add("images", image)
            sampler = {"sampler": builder.add("samplers", dict(texture.sampler))} if texture.sampler else {}
            self._textures[key] = builder.add("textures", {"source": self._images[texture.source]} | sampler)
        return self._textures[key]


def _identify(texture: Texture) -> tuple[object, ...]:
    return texture.source, *sorted(texture.sampler.items())


def _describe(material: Material) -> tuple[object, ...]:
    return material.gltf, *map(_identify, material.textures)


def _read_texture(document: Document, index: int) -> Texture:
    texture = document.item("textures", index)
    sources = (each["source"] for each in (texture, *texture.get("extensions", {}).values()) if "source" in each)
    number = next(sources, None)
    image = {} if number is None else document.item("images", number)
    source = b"" if number is None else document.image(number)
    sampler = document.item("samplers", texture["sampler"]) if "sampler" in texture else {}
    name = image.get("name") or getattr(source, "name", f"Image {number}")
    return Texture(str(name), source, {key: int(sampler[key]) for key in SAMPLER_KEYS if key in sampler})
