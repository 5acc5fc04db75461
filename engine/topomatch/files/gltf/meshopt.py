"""Decode buffer views of EXT_meshopt_compression and KHR_meshopt_compression, by the appendices of the latter."""

from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, unit
from topomatch.compute.kernels import inline_kernel, kernel
from topomatch.files.model import truncation_error

MOST_GAIN = 1024  # the highest compression ratio that a valid stream can have
PADDING = 512  # bytes after the stream, so that a kernel checks its bounds only once per row of deltas or triangle
# Bits per delta, by a group's header code. The rows are for control 0, control 1, and version 0.
DELTA_BITS = np.array([[0, 1, 2, 4], [1, 2, 4, 8], [0, 2, 4, 8]])


def decode_view(packed: bytes | memoryview, entry: dict[str, Any]) -> bytes:
    """The decompressed bytes of a buffer view. ``entry`` is the view's extension object."""
    count, stride, mode = int(entry["count"]), int(entry["byteStride"]), entry["mode"]
    source, rows = np.r_[np.frombuffer(packed, np.uint8), np.zeros(PADDING, np.uint8)], None
    if 0 < count * stride <= MOST_GAIN * len(packed):
        if mode == "ATTRIBUTES" and source[0] in (0xA0, 0xA1) and stride in range(4, 257, 4):
            rows = _attributes(source, count, stride)
            rows = None if rows is None else _unfilter(rows, entry.get("filter", "NONE"))
        elif stride in (2, 4) and (indices := _indices(source, count, mode)) is not None:
            rows = indices.astype(f"<u{stride}")
    if rows is None:
        raise truncation_error("its meshopt data does not decode")
    return rows.tobytes()


def _attributes(source: Ints, count: int, stride: int) -> Ints | None:
    """Decode ATTRIBUTES mode to bytes (count, stride), or None if the stream is damaged.

    Each channel of four bytes is a delta from the previous row. The stream's tail says which kind of delta.
    """
    version, size = int(source[0]) & 1, len(source) - PADDING
    tail = stride + version * stride // 4
    rows, end = np.zeros((count + 1, stride), np.uint8), size - max(tail, 24 if version else 32)
    if end < 1 or _read_deltas(source, end, version, rows[1:], DELTA_BITS) != end:
        return None
    rows[0] = source[size - tail : size - tail + stride]
    for k, kind in enumerate(source[size - stride // 4 : size].tolist() if version else [0] * (stride // 4)):
        channel = rows[:, 4 * k : 4 * k + 4].copy()
        if kind in (0, 1):
            words = channel.view(f"<u{kind + 1}")
            words[1:] = (words[1:] >> 1) ^ -(words[1:] & 1)
            words[:] = np.cumsum(words, axis=0, dtype=words.dtype)
        elif kind & 15 == 2:
            words, turn = channel.view("<u4"), kind >> 4
            words[1:] = (words[1:] >> turn) | (words[1:] << (-turn & 31))
            words[:] = np.bitwise_xor.accumulate(words)
        else:
            return None
        rows[:, 4 * k : 4 * k + 4] = channel
    return rows[1:]


@kernel
def _read_deltas(source: Ints, end: int, version: int, deltas: Ints, widths: Ints) -> int:
    """Fill ``deltas``, and return the place at which the stream ended."""
    count, stride = deltas.shape
    block, place = min(8192 // stride & ~15, 256), 1
    for first in range(0, count, block):
        size, controls = min(block, count - first), place
        place += version * stride // 4
        for byte in range(stride):
            if place > end:
                return place
            control = _byte(source, controls + byte // 4) >> 2 * (byte % 4) & 3 if version else -1
            if control == 3:
                deltas[first : first + size, byte] = source[place : place + size]
                place += size
            elif control != 2:
                header, groups = place, (size + 15) // 16
                place += (groups + 3) // 4
                for group in range(groups):
                    bits = widths[control, _byte(source, header + group // 4) >> 2 * (group % 4) & 3]
                    start, full = place, (1 << bits) - 1
                    place += 2 * bits
                    for k in range(16 if bits else 0):
                        shift = k % 8 if bits == 1 else 8 - bits - k * bits % 8
                        delta = _byte(source, start + k * bits // 8) >> shift & full
                        if delta == full and bits < 8:  # too large, so it follows the group
                            delta, place = _byte(source, place), place + 1
                        if 16 * group + k < size:
                            deltas[first + 16 * group + k, byte] = delta
    return place


def _indices(source: Ints, count: int, mode: str) -> Ints | None:
    size, indices = len(source) - PADDING, np.zeros(count, np.int64)
    if mode == "TRIANGLES" and source[0] == 0xE1 and count % 3 == 0 and 17 + count // 3 <= size:
        return indices if _read_triangles(source, size - 16, indices.reshape(-1, 3)) == size - 16 else None
    if mode == "INDICES" and source[0] == 0xD1:
        return indices if _read_sequence(source, size - 4, indices) == size - 4 else None
    return None


@kernel
def _read_triangles(source: Ints, end: int, triangles: Ints) -> int:
    """Decode TRIANGLES mode into ``triangles`` (m, 3), and return the place at which the stream ended.

    Most triangles are coded as a recent edge with a new or recent vertex. The table of common codes is at ``end``.
    """
    edges, vertices, edges_seen, vertices_seen = np.zeros((16, 2), np.int64), np.zeros(16, np.int64), 0, 0
    place, fresh, last = 1 + len(triangles), 0, 0
    for k, triangle in enumerate(triangles):
        if place > end:
            return place
        high, low = divmod(_byte(source, 1 + k), 16)
        on_edge, more = high < 15, 0
        if on_edge:
            triangle[:2] = edges[(edges_seen - 1 - high) & 15]
        elif low < 14:
            more = _byte(source, end + low)
        else:
            more, place = _byte(source, place), place + 1
            fresh = fresh if more else 0
        codes = (15 if low == 15 else 0, more >> 4, low if on_edge else more & 15)
        recent, newest = vertices.copy(), vertices_seen - 1 if on_edge else vertices_seen
        for corner in range(2 if on_edge else 0, 3):
            code = codes[corner]
            if code == 0:
                triangle[corner], fresh = fresh, fresh + 1
            elif code == 15:
                step, place = _read_number(source, place)
                triangle[corner] = last = last + ((step >> 1) ^ -(step & 1))
            elif on_edge and code >= 13:
                triangle[corner] = last = last + 2 * code - 27
            else:
                triangle[corner] = recent[(newest - code) & 15]
                continue
            vertices[vertices_seen & 15], vertices_seen = triangle[corner], vertices_seen + 1
        for corner in range(1 if on_edge else 0, 3):
            edges[edges_seen & 15, 0], edges[edges_seen & 15, 1] = triangle[(corner + 1) % 3], triangle[corner]
            edges_seen += 1
    return place


@kernel
def _read_sequence(source: Ints, end: int, indices: Ints) -> int:
    """Decode INDICES mode into ``indices``. Each is a delta from one of two earlier indices."""
    lasts, place = np.zeros(2, np.int64), 1
    for k in range(len(indices)):
        if place > end:
            return place
        code, place = _read_number(source, place)
        lasts[code & 1] += (code >> 2) ^ -(code >> 1 & 1)
        indices[k] = lasts[code & 1]
    return place


@inline_kernel
def _byte(source: Ints, place: int) -> Any:
    """One byte as a signed integer, because numba turns a mix of signed and unsigned integers into floats."""
    return np.int64(source[place])


@inline_kernel
def _read_number(source: Ints, place: int) -> tuple[int, int]:
    """Up to five bytes of LEB128, and the place after them."""
    number, size, more = 0, 0, True
    while more and size < 5:
        byte = _byte(source, place + size)
        number, size, more = number | (byte & 127) << 7 * size, size + 1, byte > 127
    return number & 0xFFFFFFFF, place + size


def _unfilter(rows: Ints, name: str) -> Floats | None:
    stride = rows.shape[1]
    if name == "NONE":
        return rows
    if name == "EXPONENTIAL":
        words = rows.view("<i4")
        return np.ldexp((words << 8 >> 8).astype("<f4"), words >> 24)
    if stride not in (4, 8):
        return None
    signed, unsigned = rows.view(f"<i{stride // 4}"), rows.view(f"<u{stride // 4}")
    if name == "OCTAHEDRAL":
        flat = signed[:, :2] / signed[:, 2:3]
        height = 1 - np.abs(flat).sum(axis=1, keepdims=True)
        flat -= np.copysign(np.maximum(-height, 0), flat)
        signed[:, :3] = np.rint(unit(np.c_[flat, height]) * np.iinfo(signed.dtype).max)
    elif name == "QUATERNION" and stride == 8:
        small = signed[:, :3] / (signed[:, 3:] | 3) / np.sqrt(2)
        whole = np.c_[np.sqrt(np.maximum(1 - (small**2).sum(axis=1), 0)), small]
        np.put_along_axis(signed, ((signed[:, 3:] & 3) + np.arange(4)) % 4, np.rint(32767 * whole), axis=1)
    elif name == "COLOR":
        luma, orange, green, alpha = (x.astype(np.int64) for x in (unsigned[:, 0], *signed.T[1:3], unsigned[:, 3]))
        top = 2 ** np.frexp(alpha)[1].astype(np.int64) - 1  # alpha's highest bit gives the depth
        rgba = np.c_[luma + orange - green, luma + green, luma - orange - green, (alpha << 1 & top) | alpha & 1]
        most = np.iinfo(unsigned.dtype).max
        unsigned[:] = np.rint(rgba * (most / top[:, None])).clip(0, most)
    else:
        return None
    return rows
