"""Wavefront MTL: the materials of an OBJ file."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.errors import TopoMatchError
from topomatch.files.images import encoded_image
from topomatch.files.material import CLAMP, Material, Texture, find_file, slot_layout, texture_slots
from topomatch.files.text import decoded, one_line, plain_text, rest_of_line

SIGNATURE = "# Written by TopoMatch"
MAPS = {"map_kd": "baseColorTexture", "map_ke": "emissiveTexture", "norm": "normalTexture"}  # those that glTF has
_IS_MAP = re.compile(r"map_\w+|bump|disp|decal|refl|norm", re.IGNORECASE)
_OPTION = re.compile(  # of a map, before its file's name: one with up to three numbers, or one with a word
    r"-(?:(o|s|t|mm)((?:\s+[-+.\de]+(?=\s)){1,3})|(clamp|blend[uv]|boost|bm|cc|texres|imfchan|type)\s+(\S+))\s+"
)


def read_mtl(path: Path) -> list[Material]:
    statements: dict[str, list[tuple[str, str]]] = {}
    current: list[tuple[str, str]] = []
    for line in plain_text(path.read_bytes()).split(b"\n"):
        kind = decoded((line.split() or [b"#"])[0])
        if kind == "newmtl":
            current = statements[one_line(rest_of_line(line))] = []
        elif not kind.startswith("#"):
            current.append((kind, rest_of_line(line)))
    return [_material(name, own, path.parent) for name, own in statements.items()]


def write_mtl(path: Path, materials: list[Material]) -> list[str]:
    """Write the library and its images. Returns what MTL cannot hold."""
    lines, lost = [SIGNATURE], list[str]()
    for material in materials:
        lines.append(f"newmtl {one_line(material.name)}")
        for statement, texture in material.mtl or _statements(material, lost):
            try:
                lines.append(statement if texture < 0 else f"{statement} {_copied(material.textures[texture], path)}")
            except TopoMatchError:
                lost.append(f"the unreadable image {material.textures[texture].name}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return lost


def _material(name: str, statements: list[tuple[str, str]], folder: Path) -> Material:
    pbr: dict[str, Any] = {"metallicFactor": 0.0}
    gltf: dict[str, Any] = {"pbrMetallicRoughness": pbr}
    textures, kept, numbers = list[Texture](), [], {}
    for kind, rest in statements:
        if not _IS_MAP.fullmatch(kind):
            numbers[kind.lower()] = np.clip(_numbers(rest), 0, 1).tolist()
            kept.append((f"{kind} {rest}", -1))
            continue
        options, start = {}, 0
        while found := _OPTION.match(rest, start):
            options[found[1] or found[3]], start = found[2] or found[4], found.end()
        kept.append((f"{kind} {rest[:start]}".strip(), len(textures)))
        if key := MAPS.get(kind.lower()):
            (pbr if key == "baseColorTexture" else gltf)[key] = _slot(len(textures), options)
        sampler = dict.fromkeys(("wrapS", "wrapT"), CLAMP) if options.get("clamp") == "on" else {}
        textures.append(Texture(rest[start:], find_file(folder, rest[start:]), sampler))
    # As in Blender, a map replaces its colour: exporters write grey beside it.
    colour = [1.0] * 3 if "baseColorTexture" in pbr else ((numbers.get("kd") or [0.8]) * 3)[:3]
    pbr["baseColorFactor"] = [*colour, (numbers.get("d") or [1.0])[0]]
    pbr |= {
        key: numbers[word][0]
        for word, key in (("pr", "roughnessFactor"), ("pm", "metallicFactor"))
        if numbers.get(word)
    }
    gltf["emissiveFactor"] = [1.0] * 3 if "emissiveTexture" in gltf else ((numbers.get("ke") or [0.0]) * 3)[:3]
    gltf["alphaMode"] = "BLEND" if pbr["baseColorFactor"][3] < 1 else "OPAQUE"
    return Material(name, gltf if statements else {}, tuple(textures), tuple(kept))


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split() if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", word)]


def _slot(index: int, options: dict[str, str]) -> dict[str, Any]:
    (x, y, *_), (wide, high, *_) = [*_numbers(options.get("o", "")), 0, 0], [*_numbers(options.get("s", "")), 1, 1]
    if (x, y, wide, high) == (0, 0, 1, 1):
        return {"index": index}
    return {
        "index": index,
        "extensions": {"KHR_texture_transform": {"offset": [x, 1 - high - y], "scale": [wide, high]}},
    }


def _statements(material: Material, lost: list[str]) -> list[tuple[str, int]]:
    """A material of another format as MTL. The textures that MTL has no place for are added to ``lost``."""
    if not material.gltf:
        return []
    *colour, alpha = material.base_colour
    statements = [("Kd {:.6g} {:.6g} {:.6g}".format(*colour), -1), (f"d {alpha:.6g}", -1)]
    kinds = {
        "baseColorTexture": "map_Kd",
        "diffuseTexture": "map_Kd",
        "emissiveTexture": "map_Ke",
        "normalTexture": "norm",
    }
    for key, _, slot in texture_slots(material.gltf):
        layer, ((wide, skew, x), (shear, high, y)) = slot_layout(slot)
        if key not in kinds or layer or skew or shear:
            lost.append(f"the {key} of {material.name}")
        else:
            placing = "" if (x, y, wide, high) == (0, 0, 1, 1) else f" -o {x:.6g} {y:.6g} 0 -s {wide:.6g} {high:.6g} 1"
            statements.append((kinds[key] + placing, slot["index"]))
    return statements


def _copied(texture: Texture, library: Path) -> str:
    """Write the image beside the library. Its name holds its hash, so it replaces no other image."""
    data, kind = encoded_image(texture.source, kinds=None)
    name = f"{library.stem}-{hashlib.sha256(data).hexdigest()[:8]}.{kind}"
    library.with_name(name).write_bytes(data)
    return name
