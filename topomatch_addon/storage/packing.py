"""The slim form of a match: its arrays in single precision, each stored once, and deflated."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..exchange import Array

LEVELS = 255  # of a colour's channel
FIELDS = {"type", "as", "shape", "span", "differences", "origin", "levels"}  # of an array's entry


def packed(arrays: Mapping[str, Array]) -> bytes:
    """One line of JSON that describes the arrays, their blocks, and a checksum of both, which early releases lack."""
    entries: dict[str, dict[str, Any]] = {}
    blocks: list[bytes] = []
    spans: dict[bytes, tuple[int, int]] = {}
    for name, values in arrays.items():
        entry, small = _narrowed(name, values)
        if (content := _planes(small)) not in spans:
            deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)  # a search for repeats is slower, and gains little
            blocks.append(deflate.compress(content) + deflate.flush())
            end = sum(map(len, blocks))
            spans[content] = end - len(blocks[-1]), end
        entries[name] = entry | {"type": values.dtype.str, "as": small.dtype.str, "shape": values.shape}
        entries[name]["span"] = spans[content]
    data = b"".join([json.dumps(entries).encode(), b"\n", *blocks])
    return data + _checksum(data)


def unpacked(data: bytes) -> dict[str, Array]:
    header, _, blocks = data.partition(b"\n")
    arrays, entries = {}, json.loads(header)
    checksum = blocks[max(entry["span"][1] for entry in entries.values()) :]
    if checksum and checksum != _checksum(data[: -len(checksum)]):
        raise ValueError("The checksum is wrong.")
    for name, entry in entries.items():
        if entry.keys() - FIELDS:
            raise ValueError(f"The entry of {name} has an unknown field.")
        kind = np.dtype(entry["as"])
        planes = np.frombuffer(zlib.decompress(blocks[slice(*entry["span"])]), np.uint8)
        values = np.ascontiguousarray(planes.reshape(_width(kind), -1).T).ravel().view(kind).reshape(entry["shape"])
        if entry.get("differences"):
            values = _from_differences(values)
        values = values.astype(entry["type"])
        if "origin" in entry:
            values += entry["origin"]
        if "levels" in entry:
            values /= entry["levels"]
        arrays[name] = values
    return arrays


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _narrowed(name: str, values: Array) -> tuple[dict[str, Any], Array]:
    """What to store, and what is needed to undo that."""
    if name.endswith("_colours"):
        return {"levels": LEVELS}, np.round(values.clip(0, 1) * LEVELS).astype(np.uint8)
    if name.endswith(("_vertices", "_posed")) and len(values):  # far from the origin, single precision would not do
        step = 2 ** np.ceil(np.log2(np.ptp(values[:, 0]) + np.ptp(values[:, 1]) + np.ptp(values[:, 2]) + 1e-30))
        origin = step * np.trunc(values[0] / step)
        return {"origin": origin.tolist()}, (values - origin).astype(np.float32)
    if values.dtype == np.int32 and values.ndim:  # neighbours have like indices; the sign goes into the lowest bit
        steps = np.diff(values, axis=0, prepend=np.int32(0))
        return {"differences": True}, (steps << 1) ^ (steps >> 31)
    return {}, values


def _from_differences(folded: Array) -> Array:
    return np.cumsum((folded >> 1) ^ -(folded & 1), axis=0, dtype=np.int32)


def _planes(values: Array) -> bytes:
    """Every number's first byte, then every second one, and so on: the high bytes are much alike."""
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(-1, _width(values.dtype)).T.tobytes()


def _width(kind: np.dtype[Any]) -> int:
    return 4 if kind.kind == "U" else kind.itemsize
