"""A glTF file's JSON, and the arrays and bytes that it points to."""

import base64
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import BadMeshError
from topomatch.files.gltf.inventory import list_contents, list_uncarried
from topomatch.files.model import MOST_FACES, truncation_error
from topomatch.files.paths import find_file
from topomatch.files.sparse import Sparse
from topomatch.files.text import plain_text

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16, "MAT3": 9, "MAT2": 4}
DRACO, INSTANCING = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing"
MESHOPT = ("KHR_meshopt_compression", "EXT_meshopt_compression")
MOST_BLANK = 100_000  # most implicit zeros in an accessor whose count no other accessor confirms
# What damaged JSON raises in code that trusts its form.
DAMAGE = (BadMeshError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
# Required extensions that are read here, or that change neither the geometry nor its data.
_UNDERSTOOD = re.compile(
    rf"{DRACO}|{INSTANCING}|{'|'.join(MESHOPT)}|VRM|VRMC_\w+|\w+_(materials|texture|lights|techniques?)_\w+"
    r"|KHR_(mesh_quantization|animation_pointer|interactivity|gaussian_splatting|node_\w+|xmp\w*)"
)


class Document:
    """From the bytes of a glTF or GLB that lies in a ``folder``. ``chunks`` are a GLB's others, which nobody reads."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, self._binary, self.chunks = _split_glb(data) if data.startswith(b"glTF") else (data, b"", b"")
        self.json: dict[str, Any] = json.loads(plain_text(text).rstrip(b"\0").decode(errors="replace"))
        self._folder, self._buffers, self._views = folder, dict[int, bytes](), dict[int, bytes]()
        self._images: dict[int, Path | bytes] = {}
        if (version := str(self.json.get("asset", {}).get("version", "2")).split(".")[0]) in ("0", "1", "3"):
            raise BadMeshError(f"is glTF {version}. Export it again as glTF 2.0.")
        for name in self.json.get("extensionsRequired", ()):
            if not _UNDERSTOOD.fullmatch(name):
                raise BadMeshError(f"needs {name}, which TopoMatch cannot read. Export it again without that.")

    def list_contents(self) -> list[str]:
        """In words, what it holds that a model has no place for."""
        return list_contents(self.json)

    def list_uncarried(self, skeleton: bool) -> list[str]:
        """In words, what belongs to its materials and keys but does not go with them to another mesh."""
        return list_uncarried(self.json, skeleton)

    def load_buffers(self) -> list[str]:
        """Read all that can be found, so that they outlive their files. Returns the names of the others."""
        missing = []
        for index, entry in enumerate(self.json.get("buffers", ())):
            if not (uri := entry.get("uri", "data:")).startswith("data:"):
                if self._find(uri).is_file():
                    self._buffer(index)
                elif not _packing(entry):
                    missing.append(unquote(uri))
        return missing

    def item(self, kind: str, index: Any) -> dict[str, Any]:
        """An entry of one of the file's lists, such as "nodes"."""
        if not (isinstance(index, int) and 0 <= index < len(self.json.get(kind, ()))):
            raise truncation_error(f"it refers to number {str(index)[:20]} of its {kind}, which is not there")
        return self.json[kind][index]

    def count(self, index: int) -> int:
        if not (isinstance(count := self.item("accessors", index)["count"], int) and 0 <= count <= 3 * MOST_FACES):
            raise truncation_error(f"an accessor promises {count:,} values")
        return count

    def count_stored(self, index: int) -> int:
        """How many of an accessor's values are in the file. The others are zero."""
        accessor, count = self.item("accessors", index), self.count(index)
        return count if "bufferView" in accessor else min(accessor.get("sparse", {}).get("count", 0), count)

    def array(self, index: int, count: int | None = None, decoded: Floats | None = None) -> Floats:
        """An accessor's values, (count, width). ``decoded`` stands in for its buffer view."""
        accessor, kind, shape = self._layout(index, count)
        if decoded is not None:
            values = np.asarray(decoded).astype(kind).reshape(-1, shape[1])
        elif "bufferView" in accessor:
            values = self.read_rows(accessor, kind, shape)
        elif count is None and shape[0] > (stored := self.count_stored(index)) + MOST_BLANK:
            raise truncation_error(f"an accessor promises {shape[0]:,} values, and holds {stored:,}")
        else:
            values = np.zeros(shape, kind)
        rows, changes = self._changes(accessor, kind, shape)
        values[rows] = changes
        return _dequantise(values, accessor)

    def sparse(self, index: int, count: int) -> Sparse:
        """An accessor's values as a ``Sparse``, which takes memory only for those stored in the file."""
        accessor, kind, shape = self._layout(index, count)
        if "bufferView" in accessor:
            return Sparse.of(self.array(index))
        rows, changes = self._changes(accessor, kind, shape)
        rows, firsts = np.unique(rows, return_index=True)
        return Sparse(rows, changes, count).with_values(_dequantise(changes[firsts], accessor))

    def view(self, index: int) -> memoryview:
        """A buffer view's bytes, unpacked."""
        view = self.item("bufferViews", index)
        if index not in self._views and (packing := _packing(view)):
            from topomatch.files.gltf.meshopt import decode_view

            self._views[index] = decode_view(self._slice(packing), packing)
        return memoryview(self._views[index]) if index in self._views else self._slice(view)

    def read_rows(self, place: dict[str, Any], kind: np.dtype, shape: tuple[int, int]) -> Floats:
        """Read an array of this type and shape from ``place``: a buffer view, and perhaps an offset in it."""
        stride = self.item("bufferViews", place["bufferView"]).get("byteStride") or shape[1] * kind.itemsize
        data, start = self.view(place["bufferView"]), place.get("byteOffset", 0)
        if min(start, stride) < 0 or start + stride * (shape[0] - 1) + shape[1] * kind.itemsize > len(data):
            raise truncation_error("an accessor reaches beyond its data")
        return np.ndarray(shape, kind, data, start, (stride, kind.itemsize)).copy()

    def resource(self, uri: str) -> Path | bytes:
        """The bytes of a data URI, or the path that any other URI stands for. Nothing is downloaded."""
        if uri.startswith("data:"):
            kind, _, data = uri.partition(",")
            return base64.b64decode(unquote(data)) if kind.endswith(";base64") else unquote_to_bytes(data)
        return self._find(uri)

    def image(self, index: int) -> Path | bytes:
        """Its file, or its bytes, which all its users share."""
        if index not in self._images:
            image = self.item("images", index)
            embedded = bytes(self.view(image["bufferView"])) if "bufferView" in image else b""
            self._images[index] = embedded or self.resource(image.get("uri", "data:"))
        return self._images[index]

    def _find(self, uri: str) -> Path:
        path = find_file(self._folder, unquote(uri))
        try:
            return self._folder / uri if not path.is_file() and (self._folder / uri).is_file() else path  # not escaped
        except OSError as error:
            raise truncation_error(
                f"it names a file {uri[:60]!r}, which cannot be opened ({error.strerror})"
            ) from error

    def _layout(self, index: int, count: int | None) -> tuple[dict[str, Any], np.dtype, tuple[int, int]]:
        accessor = self.item("accessors", index)
        if count not in (None, self.count(index)):
            raise truncation_error(f"accessor {index} has {self.count(index):,} values where {count:,} belong")
        if accessor["componentType"] not in COMPONENTS or accessor["type"] not in WIDTHS:
            raise truncation_error(f"accessor {index} is of a type that glTF 2.0 does not have")
        return accessor, np.dtype(COMPONENTS[accessor["componentType"]]), (self.count(index), WIDTHS[accessor["type"]])

    def _changes(self, accessor: dict[str, Any], kind: np.dtype, shape: tuple[int, int]) -> tuple[Ints, Floats]:
        """The rows that a sparse accessor sets, and their values."""
        if not (sparse := accessor.get("sparse")):
            return np.empty(0, np.int64), np.empty((0, shape[1]), kind)
        index_kind = np.dtype(COMPONENTS[sparse["indices"]["componentType"]])
        rows = self.read_rows(sparse["indices"], index_kind, (sparse["count"], 1))[:, 0].astype(np.int64)
        if ((rows < 0) | (rows >= shape[0])).any():
            raise truncation_error("a sparse accessor sets a value beyond its end")
        return rows, self.read_rows(sparse["values"], kind, (sparse["count"], shape[1]))

    def _slice(self, view: dict[str, Any]) -> memoryview:
        buffer, start = self._buffer(view["buffer"]), view.get("byteOffset", 0)
        if not 0 <= start <= start + view["byteLength"] <= len(buffer):
            name = unquote(self.item("buffers", view["buffer"]).get("uri", "data:"))
            raise truncation_error(
                f"{'a buffer' if name.startswith('data:') else name} is shorter than the data it should hold"
            )
        return memoryview(buffer)[start : start + view["byteLength"]]

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            uri = self.item("buffers", index).get("uri")
            source = self._binary if uri is None else self.resource(uri)
            if isinstance(source, Path) and not source.is_file():
                raise BadMeshError(f"needs the file {unquote(str(uri))}, which was not found. Put it beside the glTF.")
            self._buffers[index] = source.read_bytes() if isinstance(source, Path) else source
        return self._buffers[index]


def referenced_files(path: Path) -> list[Path]:
    """The buffers and images that a glTF names, found or not."""
    document = Document(path.read_bytes(), path.parent)
    uris = (entry.get("uri", "data:") for kind in ("buffers", "images") for entry in document.json.get(kind, ()))
    return [found for uri in uris if not uri.startswith("data:") and isinstance(found := document.resource(uri), Path)]


def _packing(entry: dict[str, Any]) -> dict[str, Any] | None:
    return next((entry["extensions"][name] for name in MESHOPT if name in entry.get("extensions", ())), None)


def _dequantise(values: Floats, accessor: dict[str, Any]) -> Floats:
    if accessor.get("normalized") and values.dtype.kind != "f":
        return np.maximum(values / np.iinfo(values.dtype).max, -1)
    return values


def _split_glb(data: bytes) -> tuple[bytes, bytes, bytes]:
    """A GLB's JSON, its binary buffer, and its other chunks with their headers."""
    _, version, length = struct.unpack_from("<4sII", data)
    if version != 2:
        raise BadMeshError(f"is glTF {version}. Export it again as glTF 2.0.")
    if length > len(data):
        raise truncation_error(f"its header promises {length:,} bytes, and it has {len(data):,}")
    chunks, others, start = dict[bytes, bytes](), [], 12
    while start + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, start)
        if kind in (b"JSON", b"BIN\0"):
            chunks.setdefault(kind, data[start + 8 : start + 8 + size])
        elif any(kind) and start + 8 + size <= length:
            others.append(data[start : start + 8 + size])
        start += 8 + size
    if b"JSON" not in chunks:
        raise truncation_error("it has no JSON chunk")
    return chunks[b"JSON"], chunks.get(b"BIN\0", b""), b"".join(others)
