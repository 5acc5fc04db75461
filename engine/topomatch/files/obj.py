"""Wavefront OBJ. Mesh libraries reorder or split its vertices, and the map needs the file's own order."""

from array import array
from pathlib import Path

import numpy as np

from topomatch.errors import BadMeshError
from topomatch.files.model import Model, cut_off
from topomatch.files.text import plain_text, shown


def read_obj(path: Path) -> Model:
    """All objects of the file as one model."""
    coordinates, corners, sizes = array("d"), array("q"), array("q")
    for number, line in enumerate(plain_text(path.read_bytes()).replace(b"\\\n", b" ").split(b"\n"), 1):
        kind, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if kind == b"v":
                coordinates.extend((float(words[0]), float(words[1]), float(words[2])))
            elif kind == b"f":
                indices = [int(word.partition(b"/")[0]) for word in words]
                if len(indices) < 3:
                    raise IndexError
                corners.extend(i - 1 if i >= 0 else i + len(coordinates) // 3 for i in indices)
                sizes.append(len(indices))
        except IndexError:
            raise cut_off(f"line {number}, {shown(line)}, ends early") from None
        except (ValueError, OverflowError):
            raise BadMeshError(
                f"has a bad number in line {number}, {shown(line)}. Export it again, with a point as decimal mark."
            ) from None
    return Model(np.array(coordinates).reshape(-1, 3), np.array(corners), np.array(sizes))
