"""A GLB file in the making."""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.files.gltf.document import COMPONENTS, WIDTHS
from topomatch.version import __version__

VERTICES, INDICES = 34962, 34963  # what a buffer view is for


class Builder:
    def __init__(self) -> None:
        self.json: dict[str, Any] = {"asset": {"version": "2.0", "generator": f"TopoMatch {__version__}"}}
        self.extensions: set[str] = set()
        self.images: dict[Path | bytes, int] = {}  # by source, so that each is stored once
        self._binary = bytearray()

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        """Append to one of the file's lists, such as "nodes", and return the entry's index."""
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def view(self, data: bytes, target: int | None = None) -> int:
        entry = {"buffer": 0, "byteOffset": len(self._binary), "byteLength": len(data)}
        self._binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", entry | ({"target": target} if target else {}))

    def accessor(self, values: Floats, kind: str = "<f4", target: int | None = VERTICES, bounds: bool = False) -> int:
        rows = np.ascontiguousarray(values, kind).reshape(len(values), -1)
        entry = {
            "bufferView": self.view(rows.tobytes(), target),
            "componentType": next(number for number, name in COMPONENTS.items() if name == kind),
            "type": next(name for name, width in WIDTHS.items() if width == rows.shape[1]),
            "count": len(rows),
        }
        if bounds:
            entry |= {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        return self.add("accessors", entry)

    def write(self, path: Path) -> None:
        whole = self.json | {"buffers": [{"byteLength": len(self._binary)}]}
        text = json.dumps(whole | ({"extensionsUsed": sorted(self.extensions)} if self.extensions else {})).encode()
        text += b" " * (-len(text) % 4)
        with path.open("wb") as file:
            file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self._binary), len(text), b"JSON"))
            file.writelines((text, struct.pack("<I4s", len(self._binary), b"BIN\0"), self._binary))
