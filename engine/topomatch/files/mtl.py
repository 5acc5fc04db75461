"""Wavefront MTL: the materials of an OBJ file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.errors import TopoMatchError
from topomatch.files.images import copy_beside, load_pixels, png_bytes
from topomatch.files.material import CLAMP, DAMAGE, MIRROR, REPEAT, Material, Texture, slot_layout, texture_slots
from topomatch.files.paths import find_file
from topomatch.files.text import decode_name, one_line, plain_text, rest_of_line

MAPS = {"map_kd": "baseColorTexture", "map_ke": "emissiveTexture", "norm": "normalTexture"}  # those that glTF has
CONVERTED = ("kd", "ke", "ka", "ks", "d", "tr", "ns", "ni", "pr", "pm", "pcr", "anisor", "illum", "sharpness")
# Statements with no place in glTF's core material, each with the value that asks for nothing.
UNCONVERTED = {"tf": 1, "ps": 0, "pc": 0, "aniso": 0}
GREY = 0.1  # a bump map whose mean red, green and blue differ by less holds heights, and not normals
SPECULAR, IOR, GLOW = "KHR_materials_specular", "KHR_materials_ior", "KHR_materials_emissive_strength"
USUAL_KS, USUAL_IOR = 0.5, 1.5  # they stand for glTF's usual reflection, as in Blender
_IS_MAP = re.compile(r"map_\w+|bump|disp|decal|refl|norm", re.IGNORECASE)
_OPTION = re.compile(  # of a map, before its file's name: one with up to three numbers, or one with a word
    r"-(?:(o|s|t|mm)((?:\s+[-+.,\de]+(?=\s)){1,3})|(clamp|blend[uv]|boost|bm|cc|texres|imfchan|type)\s+(\S+))\s+"
)


def read_mtl(path: Path) -> list[Material]:
    statements: dict[str, list[tuple[str, str]]] = {}
    current: list[tuple[str, str]] = []
    for line in plain_text(path.read_bytes()).split(b"\n"):
        kind = decode_name((line.split() or [b"#"])[0])
        if kind == "newmtl":
            current = statements[one_line(rest_of_line(line))] = []
        elif not kind.startswith("#"):
            current.append((kind, _with_decimal_points(kind, rest_of_line(line))))
    return [_material(name, own, path.parent) for name, own in statements.items()]


def write_mtl(path: Path, materials: list[Material]) -> list[str]:
    """Write the library and its images. Returns what MTL cannot hold."""
    lines, lost = ["# Written by TopoMatch"], list[str]()
    for material in materials:
        lines.append(f"newmtl {one_line(material.name)}")
        own = [(statement, material.textures[k] if k >= 0 else None) for statement, k in material.mtl]
        try:
            own = own or _statements(material, lost)
        except DAMAGE:
            lost.append(f"the damaged material {material.name}")
        for statement, texture in own:
            if texture is None:
                lines.append(statement)
                continue
            try:
                lines.append(f"{statement} {copy_beside(texture.source, path)}")
            except TopoMatchError:
                lost.append(f"the unreadable image {texture.name}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return lost


def mtl_maps(material: Material) -> dict[str, dict[str, Any]]:
    """The texture slot of each map of a material from an MTL file, by its keyword in lower case."""
    maps = ((*statement.partition(" ")[::2], index) for statement, index in material.mtl if index >= 0)
    return {word.lower(): _slot(index, _options(f"{rest} ")[0]) for word, rest, index in maps}


def mtl_numbers(material: Material) -> dict[str, list[float]]:
    """The numbers of each statement, by its keyword in lower case."""
    return {statement.split()[0].lower(): _numbers(statement) for statement, _ in material.mtl}


def mtl_roughness(material: Material) -> float:
    """From Pr, or else from the specular exponent as Blender converts it."""
    numbers = mtl_numbers(material)
    exponent = np.clip((numbers.get("ns") or [250])[0], 0, 1000)
    return float(np.clip((numbers.get("pr") or [1 - np.sqrt(exponent / 1000)])[0], 0, 1))


def list_unconverted(material: Material) -> list[str]:
    """In words, what a material from an MTL file asks for and its glTF form lacks. Maps are not counted here."""
    values = {statement.split()[0]: set(_numbers(statement)) for statement, _ in material.mtl}
    lost = [word for word, own in values.items() if word.lower() in UNCONVERTED and own - {UNCONVERTED[word.lower()]}]
    lost += [word for word in values if word.lower() not in {*CONVERTED, *UNCONVERTED} and not _IS_MAP.fullmatch(word)]
    return [f"{word} of {material.name}" for word in lost]


def _with_decimal_points(kind: str, rest: str) -> str:
    """The statement with decimal commas made points. Some programs write numbers as their locale does."""
    end = _options(rest)[1] if _IS_MAP.fullmatch(kind) else len(rest)
    return re.sub(r"(?<!\S)([-+]?\d+),(\d+)(?!\S)", r"\1.\2", rest[:end]) + rest[end:]


def _material(name: str, statements: list[tuple[str, str]], folder: Path) -> Material:
    pbr: dict[str, Any] = {"metallicFactor": 0.0}
    gltf: dict[str, Any] = {"pbrMetallicRoughness": pbr}
    textures, kept, numbers = list[Texture](), [], {}
    for kind, rest in statements:
        if not _IS_MAP.fullmatch(kind):
            numbers[kind.lower()] = np.clip(_numbers(rest), 0, 1).tolist()
            kept.append((f"{kind} {rest}", -1))
            continue
        options, start = _options(rest)
        kept.append((f"{kind} {rest[:start]}".strip(), len(textures)))
        if key := MAPS.get(kind.lower()):
            (pbr if key == "baseColorTexture" else gltf)[key] = _slot(len(textures), options)
        sampler = dict.fromkeys(("wrapS", "wrapT"), CLAMP) if options.get("clamp") == "on" else {}
        textures.append(Texture(rest[start:], find_file(folder, rest[start:]), sampler))
    # As in Blender, a map replaces its colour: exporters write grey beside it.
    colour = [1.0] * 3 if "baseColorTexture" in pbr else ((numbers.get("kd") or [0.8]) * 3)[:3]
    opacity = numbers.get("d") or [1 - each for each in numbers.get("tr", ()) if each < 1]  # Tr 1 is meant as opaque
    pbr["baseColorFactor"] = [*colour, (opacity or [1.0])[0]]
    pbr |= {
        key: numbers[word][0]
        for word, key in (("pr", "roughnessFactor"), ("pm", "metallicFactor"))
        if numbers.get(word)
    }
    gltf["emissiveFactor"] = [1.0] * 3 if "emissiveTexture" in gltf else ((numbers.get("ke") or [0.0]) * 3)[:3]
    gltf["alphaMode"] = "BLEND" if pbr["baseColorFactor"][3] < 1 else "OPAQUE"
    material = Material(name, gltf if statements else {}, tuple(textures), tuple(kept))
    if numbers.get("ns"):
        pbr["roughnessFactor"] = mtl_roughness(material)
    return material


def _options(text: str) -> tuple[dict[str, str], int]:
    """A map's options, and where its file's name begins."""
    options, start = {}, 0
    while found := _OPTION.match(text, start):
        options[found[1] or found[3]], start = found[2] or found[4], found.end()
    return options, start


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split() if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", word)]


def _slot(index: int, options: dict[str, str]) -> dict[str, Any]:
    (x, y, *_), (wide, high, *_) = [*_numbers(options.get("o", "")), 0, 0], [*_numbers(options.get("s", "")), 1, 1]
    slot: dict[str, Any] = {"index": index}
    if (x, y, wide, high) != (0, 0, 1, 1):
        slot["extensions"] = {"KHR_texture_transform": {"offset": [x, 1 - high - y], "scale": [wide, high]}}
    strength = [*_numbers(options.get("bm", "")), 1][0]
    return slot if strength == 1 else slot | {"scale": strength}


def _statements(material: Material, lost: list[str]) -> list[tuple[str, Texture | None]]:
    """A material of another format as MTL. The textures that MTL has no place for are added to ``lost``."""
    if not (gltf := material.gltf):
        return []
    numbers, see_through = _factors(material, lost), gltf.get("alphaMode", "OPAQUE") != "OPAQUE"
    (rough,), (metal,) = numbers["Pr"], numbers["Pm"]
    statements: list[tuple[str, Texture | None]] = [
        (" ".join([word, *(f"{x:.6g}" for x in values)]), None) for word, values in numbers.items()
    ]
    for key, _, slot in texture_slots(gltf):
        layer, ((wide, skew, x), (shear, high, y)) = slot_layout(slot)
        texture, maps = material.textures[slot["index"]], list[tuple[str, Texture]]()
        if key in ("baseColorTexture", "diffuseTexture"):
            maps = [("map_Kd", texture), *[("map_d", texture)] * see_through]
        elif key == "metallicRoughnessTexture":
            maps = [("map_Pr", _grey(texture, 1, rough)), ("map_Pm", _grey(texture, 2, metal))]
        elif key == "emissiveTexture":
            maps = [("map_Ke", texture)]
        elif key == "normalTexture":  # Blender reads it from the second
            strength = f" -bm {slot['scale']:.6g}" if slot.get("scale", 1) != 1 else ""
            maps = [(f"norm{strength}", texture), (f"map_Bump{strength}", texture)]
        if not maps or layer or skew or shear:
            lost.append(f"the {key} of {material.name}")
        else:
            placing = "" if (x, y, wide, high) == (0, 0, 1, 1) else f" -o {x:.6g} {y:.6g} 0 -s {wide:.6g} {high:.6g} 1"
            wraps = {texture.sampler.get(key, REPEAT) for key in ("wrapS", "wrapT")}
            statements += [(word + placing + " -clamp on" * (wraps == {CLAMP}), image) for word, image in maps]
            lost += [f"the mirrored repeats of {texture.name}"] * (MIRROR in wraps)
    if height := material.displacement:
        base = -height["midlevel"] * height["scale"]
        statements.append((f"disp -mm {base:.9g} {height['scale']:.9g}", material.textures[height["index"]]))
    return statements


def _factors(material: Material, lost: list[str]) -> dict[str, Any]:
    """The numbers of a glTF material by their keywords. The extensions that have none are added to ``lost``."""
    gltf, (*colour, alpha) = material.gltf, material.base_colour
    pbr, extensions = gltf.get("pbrMetallicRoughness", {}), dict(gltf.get("extensions", {}))
    glow = np.multiply(gltf.get("emissiveFactor", [0] * 3), extensions.pop(GLOW, {}).get("emissiveStrength", 1))
    rough, metal = pbr.get("roughnessFactor", 1), pbr.get("metallicFactor", 1)
    if (older := extensions.get("KHR_materials_pbrSpecularGlossiness")) is not None:
        rough, metal = 1 - older.get("glossinessFactor", 1), 0
    alpha = 1 if gltf.get("alphaMode", "OPAQUE") == "OPAQUE" else alpha
    numbers = {"Kd": colour, "d": [alpha], "Pr": [rough], "Pm": [metal], "Ke": glow}
    if shine := extensions.pop(SPECULAR, None):
        numbers["Ks"] = np.multiply(
            shine.get("specularColorFactor", [1] * 3), shine.get("specularFactor", 1) * USUAL_KS
        )
    if refraction := extensions.pop(IOR, None):
        numbers["Ni"] = [refraction.get("ior", USUAL_IOR)]
    lost += [f"{name} of {material.name}" for name in extensions]
    return numbers


def _grey(texture: Texture, column: int, factor: float) -> Texture:
    """One column of an image, times a factor, as an image of its own. An unreadable one is left for the writer."""
    try:
        pixels = load_pixels(texture.source)
    except TopoMatchError:
        return texture
    return replace(
        texture, source=png_bytes(np.rint((pixels[:, :, column, None] * factor).clip(0, 1) * 255).astype(np.uint8))
    )
