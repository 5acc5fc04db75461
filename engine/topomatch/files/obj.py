"""Wavefront OBJ. Mesh libraries reorder or split its vertices, and the map needs the file's own order.

docs/formats.md gives each statement's fate.
"""

import re
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import BadMeshError
from topomatch.files.colours import unit_range
from topomatch.files.contents import describe_names, missing_from
from topomatch.files.material import Material
from topomatch.files.model import Attribute, Model, check_size, truncation_error
from topomatch.files.mtl import read_mtl, write_mtl
from topomatch.files.normals import with_corner_normals
from topomatch.files.obj_normals import FLAT, corner_normals
from topomatch.files.paths import find_file
from topomatch.files.text import decode_name, excerpt, one_line, plain_text, rest_of_line

GROUP = "Group"  # the face attribute that holds each polygon's ``g``
NO_MATERIAL = ("None", "(null)")  # what Blender writes after usemtl for faces that have none
UNREAD = {"l": "loose edges", "p": "loose points"} | dict.fromkeys(("curv", "curv2", "surf"), "free-form geometry")


class _Statements:
    """A file's statements as flat lists. Names are noted at the polygon from which they hold."""

    def __init__(self, text: bytes) -> None:
        self.points, self.colours, self.uvs, self.normals = (array("d") for _ in range(4))
        self.coloured, self.corners, self.uv_rows, self.normal_rows, self.sizes = (array("q") for _ in range(5))
        self.names: dict[bytes, dict[int, str]] = {kind: {0: ""} for kind in (b"usemtl", b"o", b"g", b"s")}
        self.polypaint, self.left_out, self.unread = bytearray(), list[str](), dict[str, None]()
        for number, line in enumerate(text.split(b"\n"), 1):
            try:
                self._read(line)
            except IndexError:
                raise truncation_error(f"line {number}, {excerpt(line)}, ends early") from None
            except (ValueError, OverflowError):
                raise BadMeshError(
                    f"has a bad number in line {number}, {excerpt(line)}. "
                    "Export it again, with a point as decimal mark."
                ) from None

    def _read(self, line: bytes) -> None:
        kind, *words = line.partition(b"#")[0].split() or [b""]
        if kind == b"v":
            if len(words) >= 6:
                self.colours.extend(map(float, [*words[3:7], b"1"][:4]))
                self.coloured.append(len(self.points) // 3)
            self.points.extend((float(words[0]), float(words[1]), float(words[2])))
        elif kind == b"vt":
            self.uvs.extend((float(words[0]), float(words[1]) if len(words) > 1 else 0))
            if len(words) > 2 and float(words[2]) != 0:
                self.left_out.append("the third coordinate of the UVs")
        elif kind == b"vn":
            self.normals.extend((float(words[0]), float(words[1]), float(words[2])))
        elif kind in (b"f", b"fo"):
            if len(words) < 3:
                raise IndexError
            for vertex, uv, normal, *_ in ((word + b"//").split(b"/") for word in words):
                self.corners.append(_index(int(vertex), len(self.points) // 3))
                self.uv_rows.append(_index(int(uv), len(self.uvs) // 2) if uv else -1)
                self.normal_rows.append(_index(int(normal), len(self.normals) // 3) if normal else -1)
            self.sizes.append(len(words))
        elif kind in self.names:
            self.names[kind][len(self.sizes)] = one_line(rest_of_line(line))
        elif line.startswith(b"#MRGB"):  # ZBrush's polypaint: a mask and a colour for each vertex, in hexadecimal
            self.polypaint += line[5:]
        elif kind.strip(b"\0\x1a") and kind != b"mtllib":
            self.unread[decode_name(kind[:20])] = None

    def runs(self, kind: bytes) -> tuple[list[str], Ints]:
        """The names that statements of one kind give in turn, and for how many polygons each holds."""
        names = {start: name for start, name in self.names[kind].items() if start < len(self.sizes)}
        return list(names.values()), np.diff([*names, len(self.sizes)])


def read_obj(path: Path) -> Model:
    """All objects of the file as one model."""
    text = _text(path)
    check_size(text.translate(None, b" \t").count(b"\nf"))
    file = _Statements(text)
    model = Model(np.array(file.points).reshape(-1, 3), np.array(file.corners), np.array(file.sizes))
    if not file.sizes or model.corners.min() < 0 or model.corners.max() >= len(model.vertices):
        return model  # which is refused, with the cause
    attributes = [*_uvs(file), *_colours(file)]
    (objects, object_counts), (groups, group_counts) = file.runs(b"o"), file.runs(b"g")
    if len(set(groups)) == 1 and not any(objects):
        objects, object_counts = groups, group_counts
    elif any(groups) and (groups, group_counts.tolist()) != (objects, object_counts.tolist()):
        attributes.append(Attribute(GROUP, "face", np.repeat(groups, group_counts)))
    used, counts = file.runs(b"usemtl")
    used, materials = _materials(used, _libraries(path, text), file.left_out)
    if any(used):
        attributes.append(Attribute("material", "face", np.repeat(used, counts)))
    unread = [f"{word} for {UNREAD[word]}" if word in UNREAD else word for word in file.unread]
    model = replace(
        model,
        attributes=tuple(attributes),
        materials=materials,
        objects=np.repeat(objects, object_counts) if any(objects) else None,
        left_out=tuple(filter(None, dict.fromkeys([*file.left_out, describe_names("OBJ statements", unread)]))),
    )
    return with_corner_normals(model, _normals(file, model))


def referenced_files(path: Path) -> list[Path]:
    """The libraries of materials and their textures, found or not."""
    libraries = _libraries(path, _text(path))
    textures = (
        each for file in libraries if file.is_file() for material in read_mtl(file) for each in material.textures
    )
    return [*libraries, *(texture.source for texture in textures if isinstance(texture.source, Path))]


def write_obj(path: Path, model: Model) -> list[str]:
    """With the first UV map and point colours, normals, objects, groups and materials. Returns what is left out.

    The library of materials and its images go beside ``path``.
    """
    colours, layers = [a for a in model.with_role("colour") if a.domain == "point"][:1], model.with_role("uv")[:1]
    groups = [each for each in [model.face_attribute(GROUP)] if each and each.values.dtype.kind == "U"]
    materials, slots = model.material_slots()
    lines, lost = [], missing_from(model, [*colours, *layers, *groups], materials=True)
    lost += [f"the alpha of {colour.name}" for colour in colours if (colour.values[:, 3:] != 1).any()]
    if materials:
        lines.append(f"mtllib {library_name(path)}")
        lost += write_mtl(path.with_name(library_name(path)), [material for material in materials if material.name])
    rows = np.hstack([model.vertices, *(colour.values[:, :3].clip(0, 1) for colour in colours)]).tolist()
    lines += ["v " + " ".join(map(repr, row)) for row in rows]
    words = [str(vertex + 1) for vertex in model.corners.tolist()]
    for layer in layers:
        words = _with_table(lines, "vt {:.7g} {:.7g}", layer.values, words, "/")
    if (normals := model.normals_at_corners()) is not None:
        words = _with_table(lines, "vn {:.6f} {:.6f} {:.6f}", normals, words, "/" if layers else "//")
    names = {"o": model.objects, "g": groups[0].values if groups else None}
    names["usemtl"] = np.array([material.name for material in materials])[slots] if materials else None
    columns = {kind: values.tolist() for kind, values in names.items() if values is not None}
    for k, (start, size) in enumerate(zip(model.starts.tolist(), model.sizes.tolist(), strict=True)):
        lines += [f"{kind} {one_line(str(x[k]))}" for kind, x in columns.items() if k == 0 or x[k] != x[k - 1]]
        lines.append("f " + " ".join(words[start : start + size]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return lost


def library_name(path: Path) -> str:
    return "_".join(path.stem.split()) + ".mtl"


def _with_table(lines: list[str], form: str, values: Floats, words: list[str], joint: str) -> list[str]:
    """Add a line for each different row of the corners' ``values``, and give each corner's word that line's number."""
    table, rows = np.unique(values, axis=0, return_inverse=True)
    lines += [form.format(*row) for row in table.tolist()]
    return [f"{word}{joint}{row + 1}" for word, row in zip(words, rows.ravel().tolist(), strict=True)]


def _text(path: Path) -> bytes:
    return plain_text(path.read_bytes()).replace(b"\\\n", b" ")


def _index(written: int, count: int) -> int:
    return written - 1 if written >= 0 else written + count


def _uvs(file: _Statements) -> list[Attribute]:
    """A corner that names no UV, or one that is not there, gets (0, 0)."""
    table, rows = np.r_[np.array(file.uvs).reshape(-1, 2), [[0, 0]]], np.array(file.uv_rows)
    if file.uvs and (rows >= len(table) - 1).any():
        file.left_out.append("the UVs that faces name and the file lacks")
    return [Attribute("UVMap", "corner", table[rows.clip(-1, len(table) - 1)], "uv")] if file.uvs else []


def _colours(file: _Statements) -> list[Attribute]:
    count = len(file.points) // 3
    if file.colours:
        paint, given = np.ones((count, 4)), np.array(file.colours).reshape(-1, 4)
        paint[np.array(file.coloured)] = np.c_[unit_range(given[:, :3]), unit_range(given[:, 3])]
        return [Attribute("Colour", "point", paint[:, :3] if (paint[:, 3] == 1).all() else paint, "colour")]
    try:
        painted = np.frombuffer(bytes.fromhex(file.polypaint.decode()), np.uint8).reshape(count, 4)
    except ValueError:
        file.left_out += ["the damaged polypaint"] * bool(file.polypaint)
        return []
    return [Attribute("Colour", "point", painted[:, 1:] / 255, "colour")]


def _normals(file: _Statements, model: Model) -> Floats | None:
    names, counts = file.runs(b"s")
    numbers = {name: k for k, name in enumerate(names, FLAT + 1)} | {"off": FLAT, "0": FLAT}
    groups = np.repeat([numbers[name] for name in names], counts)
    return corner_normals(model, np.array(file.normals).reshape(-1, 3), np.array(file.normal_rows), groups)


def _libraries(path: Path, text: bytes) -> list[Path]:
    files = []
    for found in re.finditer(rb"mtllib[ \t].*", text):
        if not text[text.rfind(b"\n", 0, found.start()) + 1 : found.start()].strip():
            line = rest_of_line(found[0])  # one name with spaces, or several names
            several = all(name.lower().endswith(".mtl") for name in line.split())
            names = line.split() if several and not find_file(path.parent, line).is_file() else [line]
            files += [find_file(path.parent, name) for name in names]
    return list(dict.fromkeys(files))


def _materials(used: list[str], libraries: list[Path], left_out: list[str]) -> tuple[list[str], tuple[Material, ...]]:
    """The names in use and their materials. What cannot be told is added to ``left_out``."""
    defined, missing = dict[str, Material](), []
    for file in libraries:
        try:
            defined |= {material.name: material for material in read_mtl(file)}
        except OSError:
            missing.append(f"the materials of {file.name}, which was not found")
    files = " or ".join(file.name for file in libraries)
    if not any(used) and len(defined) == 1:  # as scanners write it
        used = list(defined) * len(used)
    elif not any(used):
        left_out += [f"the materials of {files}, which no usemtl gives to a face"] if defined else missing
    folded = {name.casefold(): material for name, material in defined.items()}
    found = {name: defined.get(name) or folded.get(name.casefold()) for name in used if name}
    undefined = [name for name, material in found.items() if not material and name not in NO_MATERIAL]
    if undefined and libraries:
        left_out += missing or [f"{describe_names('materials', undefined)}, which {files} does not define"]
    return used, tuple(replace(material, name=name) if material else Material(name) for name, material in found.items())
