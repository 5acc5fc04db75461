"""Wavefront OBJ. Mesh libraries reorder or split its vertices, and the map needs the file's own order."""

from array import array
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import BadMeshError
from topomatch.files.colours import unit_range
from topomatch.files.contents import missing_from
from topomatch.files.material import Material, find_file
from topomatch.files.model import Attribute, Model, cut_off
from topomatch.files.mtl import SIGNATURE, read_mtl, write_mtl
from topomatch.files.text import one_line, plain_text, rest_of_line, shown


def read_obj(path: Path) -> Model:
    """All objects of the file as one model, with its UVs, vertex colours and materials."""
    points, colours, coloured, uvs, polypaint = array("d"), array("d"), array("q"), array("d"), bytearray()
    corners, uv_corners, sizes = array("q"), array("q"), array("q")
    material, materials, item, objects, libraries = "", [], "", [], []
    for number, line in enumerate(plain_text(path.read_bytes()).replace(b"\\\n", b" ").split(b"\n"), 1):
        kind, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if kind == b"v":
                if len(words) >= 6:
                    colours.extend(map(float, words[3:6]))
                    coloured.append(len(points) // 3)
                points.extend((float(words[0]), float(words[1]), float(words[2])))
            elif kind == b"vt":
                uvs.extend((float(words[0]), float(words[1]) if len(words) > 1 else 0))
            elif kind == b"f":
                if len(words) < 3:
                    raise IndexError
                for vertex, uv, *_ in ((word + b"/").split(b"/") for word in words):
                    corners.append(_index(int(vertex), len(points) // 3))
                    uv_corners.append(_index(int(uv or 0), len(uvs) // 2))
                sizes.append(len(words))
                materials.append(material)
                objects.append(item)
            elif kind == b"usemtl":
                material = one_line(rest_of_line(line))
            elif kind == b"o":
                item = rest_of_line(line)
            elif kind == b"mtllib":
                libraries.append(rest_of_line(line))
            elif line.startswith(b"#MRGB"):  # ZBrush's polypaint: a mask and a colour for each vertex, in hexadecimal
                polypaint += line[5:]
        except IndexError:
            raise cut_off(f"line {number}, {shown(line)}, ends early") from None
        except (ValueError, OverflowError):
            raise BadMeshError(
                f"has a bad number in line {number}, {shown(line)}. Export it again, with a point as decimal mark."
            ) from None

    attributes, vertices, left_out = [], np.array(points).reshape(-1, 3), list[str]()
    if uvs:  # a corner that names no UV, or one that is not there, gets the last row: (0, 0)
        table = np.r_[np.array(uvs).reshape(-1, 2), [[0, 0]]]
        attributes.append(Attribute("UVMap", "corner", table[np.array(uv_corners).clip(-1, len(table) - 1)], "uv"))
    if colours:
        paint = np.ones_like(vertices)
        paint[np.array(coloured)] = unit_range(np.array(colours).reshape(-1, 3))
        attributes.append(Attribute("Colour", "point", paint, "colour"))
    elif (painted := _polypaint(polypaint, len(vertices))) is not None:
        attributes.append(Attribute("Colour", "point", painted, "colour"))
    elif polypaint:
        left_out.append("the damaged polypaint")
    if any(materials):
        attributes.append(Attribute("material", "face", np.array(materials)))
    defined = _materials(path.parent, libraries, left_out) if any(materials) else {}
    return Model(
        vertices,
        np.array(corners),
        np.array(sizes),
        tuple(attributes),
        materials=tuple(defined.get(name, Material(name)) for name in dict.fromkeys(materials) if name),
        objects=np.array(objects) if any(objects) else None,
        left_out=tuple(left_out),
    )


def write_obj(path: Path, model: Model) -> list[str]:
    """With the first UV layer, the first point colours, the objects and the materials. Returns what is left out.

    The library of materials and its images go beside ``path``, which is in a scratch folder of ``staged``.
    """
    colours, layers = [a for a in model.with_role("colour") if a.domain == "point"][:1], model.with_role("uv")[:1]
    materials, slots = model.material_slots()
    lines, lost = [], missing_from(model, [*colours, *layers], materials=True)
    if materials:
        library = _library_name(path.parent.parent, path.stem)
        lines.append(f"mtllib {library}")
        lost += write_mtl(path.with_name(library), [material for material in materials if material.name])
    rows = np.hstack([model.vertices, *(colour.values[:, :3].clip(0, 1) for colour in colours)]).tolist()
    lines += ["v " + " ".join(map(repr, row)) for row in rows]
    words = [str(vertex + 1) for vertex in model.corners.tolist()]
    for layer in layers:
        table, uv_rows = np.unique(layer.values, axis=0, return_inverse=True)
        lines += [f"vt {u:.7g} {v:.7g}" for u, v in table.tolist()]
        words = [f"{word}/{row + 1}" for word, row in zip(words, uv_rows.ravel().tolist(), strict=True)]
    if model.normals is not None and layers and any("normalTexture" in material.gltf for material in materials):
        lines += [f"vn {x:.6f} {y:.6f} {z:.6f}" for x, y, z in model.normals.tolist()]  # a normal map counts on them
        words = [f"{word}/{vertex + 1}" for word, vertex in zip(words, model.corners.tolist(), strict=True)]
    for k, (start, size) in enumerate(zip(model.starts.tolist(), model.sizes.tolist(), strict=True)):
        if model.objects is not None and (k == 0 or model.objects[k] != model.objects[k - 1]):
            lines.append(f"o {one_line(str(model.objects[k]))}")
        if materials and (k == 0 or slots[k] != slots[k - 1]):
            lines.append(f"usemtl {one_line(materials[slots[k]].name)}")
        lines.append("f " + " ".join(words[start : start + size]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return lost


def _index(written: int, count: int) -> int:
    return written - 1 if written >= 0 else written + count


def _polypaint(digits: bytearray, count: int) -> Floats | None:
    with suppress(ValueError):
        return np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(count, 4)[:, 1:] / 255
    return None


def _materials(folder: Path, libraries: list[str], left_out: list[str]) -> dict[str, Material]:
    """By name. A library that cannot be read is added to ``left_out``."""
    found: dict[str, Material] = {}
    for line in libraries:  # one name with spaces, or several names
        several = not find_file(folder, line).is_file() and all(x.lower().endswith(".mtl") for x in line.split())
        for name in line.split() if several else [line]:
            try:
                if not (file := find_file(folder, name)).is_file():
                    raise FileNotFoundError
                found |= {material.name: material for material in read_mtl(file)}
            except OSError:
                left_out.append(f"the materials of {name}, which was not found")
    return found


def _library_name(folder: Path, stem: str) -> str:
    """NAME.mtl, unless that is a file of the user's own."""

    def is_free(file: Path) -> bool:
        return not file.exists() or (file.is_file() and file.read_bytes().startswith(SIGNATURE.encode()))

    stem = "_".join(stem.split())
    return next(name for k in count(1) if is_free(folder / (name := f"{stem}.mtl" if k == 1 else f"{stem}-{k}.mtl")))
