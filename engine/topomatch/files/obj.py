"""Wavefront OBJ. Mesh libraries reorder or split its vertices, and the map needs the file's own order."""

from array import array
from pathlib import Path

import numpy as np

from topomatch.errors import BadMeshError
from topomatch.files.model import Attribute, Model, cut_off
from topomatch.files.text import plain_text, shown


def read_obj(path: Path) -> Model:
    """All objects of the file as one model, with its UVs, vertex colours and material names."""
    points, colours, uvs = array("d"), array("d"), array("d")
    corners, uv_corners, sizes = array("q"), array("q"), array("q")
    material, materials = "", []
    for number, line in enumerate(plain_text(path.read_bytes()).replace(b"\\\n", b" ").split(b"\n"), 1):
        kind, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if kind == b"v":
                points.extend((float(words[0]), float(words[1]), float(words[2])))
                colours.extend(map(float, words[3:6]))
            elif kind == b"vt":
                uvs.extend((float(words[0]), float(words[1]) if len(words) > 1 else 0))
            elif kind == b"usemtl":
                material = b" ".join(words).decode(errors="replace")
            elif kind == b"f":
                if len(words) < 3:
                    raise IndexError
                for vertex, uv, *_ in ((word + b"/").split(b"/") for word in words):
                    corners.append(_index(int(vertex), len(points) // 3))
                    uv_corners.append(_index(int(uv or 0), len(uvs) // 2))
                sizes.append(len(words))
                materials.append(material)
        except IndexError:
            raise cut_off(f"line {number}, {shown(line)}, ends early") from None
        except (ValueError, OverflowError):
            raise BadMeshError(
                f"has a bad number in line {number}, {shown(line)}. Export it again, with a point as decimal mark."
            ) from None

    attributes = []
    if uvs:  # a corner that names no UV, or one that is not there, gets the last row: (0, 0)
        table = np.r_[np.array(uvs).reshape(-1, 2), [[0, 0]]]
        attributes.append(Attribute("UVMap", "corner", table[np.array(uv_corners).clip(-1, len(table) - 1)], "uv"))
    if colours and len(colours) == len(points):
        attributes.append(Attribute("Colour", "point", np.array(colours).reshape(-1, 3), "colour"))
    if any(materials):
        attributes.append(Attribute("material", "face", np.array(materials)))
    return Model(np.array(points).reshape(-1, 3), np.array(corners), np.array(sizes), tuple(attributes))


def write_obj(path: Path, model: Model) -> None:
    """With the first UV layer, the first point colours, and the material names."""
    colours = [a.values[:, :3] for a in model.with_role("colour") if a.domain == "point"][:1]
    lines = ["v " + " ".join(map(repr, row)) for row in np.hstack([model.vertices, *colours]).tolist()]
    words = [str(vertex + 1) for vertex in model.corners.tolist()]
    for layer in model.with_role("uv")[:1]:
        table, rows = np.unique(layer.values, axis=0, return_inverse=True)
        lines += [f"vt {u:.7g} {v:.7g}" for u, v in table.tolist()]
        words = [f"{word}/{row + 1}" for word, row in zip(words, rows.ravel().tolist(), strict=True)]
    names = next((a.values for a in model.attributes if (a.name, a.domain) == ("material", "face")), None)
    for k, (start, size) in enumerate(zip(model.starts.tolist(), model.sizes.tolist(), strict=True)):
        if names is not None and (k == 0 or names[k] != names[k - 1]):
            lines.append("usemtl " + " ".join(str(names[k]).split()))
        lines.append("f " + " ".join(words[start : start + size]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _index(written: int, count: int) -> int:
    return written - 1 if written >= 0 else written + count
