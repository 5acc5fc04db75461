"""A glTF that is being changed: a copy of a document, to which arrays and other entries are added."""

import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.files.gltf.document import COMPONENTS, WIDTHS, Document
from topomatch.files.sparse import Sparse
from topomatch.version import __version__

VERTICES, INDICES = 34962, 34963  # what a buffer view is for
SPARSE_SHARE = 0.25  # an array with fewer of its rows set is stored as a sparse accessor


class Builder(Document):
    """Entries keep their numbers until it is packed. By list, ``retired`` ones are to go, and ``altered`` ones stay
    but no longer mean what they did.

    ``lost`` says in words what could not be kept, and ``doubts`` what was kept but may no longer be true.
    """

    def __init__(self, original: Document) -> None:
        vars(self).update(vars(original))
        self.original, self.json, self._views = original, copy_json(original.json), dict(original._views)
        self.retired, self.altered = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
        self.lost, self.doubts = list[str](), list[str]()
        self._accessors: dict[tuple[object, ...], int] = {}

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        """Append to one of the file's lists, such as "nodes", and return the entry's index."""
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def add_view(self, data: bytes, **fields: int | None) -> int:
        index = self.add("bufferViews", {"byteLength": len(data)} | {key: x for key, x in fields.items() if x})
        self._views[index] = data
        return index

    def add_array(self, values: Floats, kind: str = "<f4", target: int | None = VERTICES, bounds: bool = False) -> int:
        """Add an accessor for the values, and return its index. Equal arrays share one."""
        rows = np.ascontiguousarray(values, kind).reshape(len(values), -1)
        if (key := (hashlib.sha256(rows.data).digest(), kind, rows.shape, target, bounds)) not in self._accessors:
            entry = _describe(rows, kind, bounds) | {"bufferView": self.add_view(rows.tobytes(), target=target)}
            self._accessors[key] = self.add("accessors", entry)
        return self._accessors[key]

    def add_sparse(self, array: Sparse) -> int:
        """Add a sparse accessor for a morph target.

        It sets at least one row, as some programs cannot read an empty one.
        """
        if max(len(array.rows), 1) >= SPARSE_SHARE * array.count:
            return self.add_array(array.dense(), bounds=True)
        rows = (array.rows if len(array.rows) else np.zeros(1)).astype("<u4")
        values = np.ascontiguousarray(array.at(rows), "<f4")
        if (key := (hashlib.sha256(rows.tobytes() + values.tobytes()).digest(), array.shape)) not in self._accessors:
            entry = _describe(np.r_[values, 0 * values[:1]], "<f4", bounds=True) | {"count": array.count}
            entry["sparse"] = {
                "count": len(rows),
                "indices": {"bufferView": self.add_view(rows.tobytes()), "componentType": 5125},
                "values": {"bufferView": self.add_view(values.tobytes())},
            }
            self._accessors[key] = self.add("accessors", entry)
        return self._accessors[key]

    def add_root(self, node: int) -> None:
        """Show a node in the default scene. A file without scenes shows all."""
        if self.json.get("scenes"):
            self.item("scenes", self.json.get("scene", 0)).setdefault("nodes", []).append(node)


def empty_document() -> Document:
    gltf = {"asset": {"version": "2.0", "generator": f"TopoMatch {__version__}"}, "scene": 0, "scenes": [{}]}
    return Document(json.dumps(gltf).encode(), Path())


def copy_json(value: Any) -> Any:
    return json.loads(json.dumps(value))


def assign(entry: dict[str, Any], key: str, value: Any) -> None:
    """Set a field, or remove it if the value is None or empty, as glTF allows no empty list."""
    if value in (None, [], {}):
        entry.pop(key, None)
    else:
        entry[key] = value


def drop_extension(entry: dict[str, Any], *names: str) -> None:
    assign(entry, "extensions", {name: x for name, x in entry.get("extensions", {}).items() if name not in names})


def _describe(rows: Floats, kind: str, bounds: bool) -> dict[str, Any]:
    entry = {
        "componentType": next(number for number, name in COMPONENTS.items() if name == kind),
        "type": next(name for name, width in WIDTHS.items() if width == rows.shape[1]),
        "count": len(rows),
    }
    return entry | ({"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()} if bounds else {})
