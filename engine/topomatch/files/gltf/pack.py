"""Turn a changed glTF into the bytes of a GLB, without what has lost its use, and with every index still valid."""

import json
import re
import struct
from collections import Counter
from typing import Any
from urllib.parse import unquote

import numpy as np

from topomatch.errors import TopoMatchError
from topomatch.files.contents import describe_names
from topomatch.files.gltf.builder import Builder, assign, drop_extension
from topomatch.files.gltf.document import COMPONENTS, MESHOPT, WIDTHS
from topomatch.files.gltf.references import KNOWN, PLACES, find_extensions, find_references, guess_references
from topomatch.files.images import encode_image

MOST_BYTES = 2**32 - 1  # a GLB's header has 32 bits for its length
SIGNATURES = {
    "image/png": rb"\x89PNG",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/webp": rb"RIFF....WEBP",
    "image/ktx2": rb"\xabKTX 20",
    "image/avif": rb"....ftypavif",
    "image/vnd-ms.dds": rb"DDS ",
}
WHITE_PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABAQAAAAA3bvkkAAAACklEQVR42mNoAAAAggCB2kUIOwAAAABJRU5ErkJggg=="
# What holds the place of an entry that is gone, where the others have to keep their numbers.
STUBS: dict[str, dict[str, Any]] = {
    "nodes": {},
    "materials": {},
    "textures": {},
    "samplers": {},
    "images": {"uri": f"data:image/png;base64,{WHITE_PIXEL}"},
    "accessors": {"componentType": 5126, "type": "SCALAR", "count": 1},
    "bufferViews": {},
}
# Lists that are replaced so often that a number in an unknown extension is not taken to refer to them.
DATA = ("samplers", "images", "accessors", "bufferViews")

Guesses = dict[str, set[tuple[str | None, int]]]


def pack_glb(builder: Builder) -> bytes:
    """An extension that is not known here may refer to any entry. So where there is one, entries keep their numbers,
    and the extension is added to the builder's doubts if one that it may mean is gone.
    """
    guesses: Guesses = {}
    for name, extension in find_extensions(builder.json):
        if not KNOWN.fullmatch(name):
            guesses.setdefault(name, set()).update(guess_references(extension))
    suspects = set().union(*guesses.values())
    layouts, stale = {}, {"buffers": set(range(len(builder.json.get("buffers", ()))))}
    for kind in PLACES:
        if kind == "accessors":
            _embed_images(builder)
        elif kind == "bufferViews":
            _unshare_views(builder)
        gone = _find_gone(builder, kind)
        held = {k for hint, k in suspects if hint == kind} if kind in STUBS and kind != "nodes" else set()
        for k in gone - held:
            builder.json[kind][k] = {}
        layouts[kind] = layout = _lay_out(builder, kind, gone - held, {k for _, k in suspects})
        stale[kind] = gone | builder.altered[kind] | {old for new, old in enumerate(layout) if old not in (new, None)}
        stale[kind] &= set(range(len(builder.original.json.get(kind, ()))))
    builder.doubts.append(
        describe_names("extensions", (name for name, own in guesses.items() if _is_stale(own, stale)))
    )
    views = [bytes(4) if k is None else builder.view(k) for k in layouts["bufferViews"]]
    _renumber(builder.json, layouts)
    return _join_chunks(builder, views)


def _find_gone(builder: Builder, kind: str) -> set[int]:
    """The entries that were retired, or have lost their last user. Those that never had one stay."""
    if kind in ("nodes", "animations"):
        return builder.retired[kind]
    before, now = (_count_users(each.json, kind) for each in (builder.original, builder))
    old, count = (len(each.json.get(kind, ())) for each in (builder.original, builder))
    return builder.retired[kind] | {k for k in range(count) if k not in now and (k in before or k >= old)}


def _count_users(gltf: dict[str, Any], kind: str) -> Counter[int]:
    return Counter(owner[key] for owner, key in find_references(gltf, kind))


def _lay_out(builder: Builder, kind: str, gone: set[int], suspects: set[int]) -> list[int | None]:
    """The entries in their new order, with None for a stub. If there are ``suspects``, only new ones fill the gaps."""
    old, count = (len(each.json.get(kind, ())) for each in (builder.original, builder))
    if not suspects:
        return [k for k in range(count) if k not in gone]
    new, layout = [k for k in reversed(range(old, count)) if k not in gone], list[int | None]()
    for k in range(old):
        if k not in gone:
            layout.append(k)
        elif new and not (k in suspects and kind in STUBS and kind not in DATA):
            layout.append(new.pop())
        elif kind in STUBS:
            layout.append(None)
    layout += reversed(new)
    while layout and layout[-1] is None and len(layout) - 1 not in suspects:
        layout.pop()
    return layout


def _is_stale(guesses: set[tuple[str | None, int]], stale: dict[str, set[int]]) -> bool:
    likely = [kind for kind in PLACES if kind not in DATA and kind != "skins"]
    return any(k in stale.get(kind, ()) for hint, k in guesses for kind in ([hint] if hint else likely))


def _renumber(gltf: dict[str, Any], layouts: dict[str, list[int | None]]) -> None:
    for kind, layout in layouts.items():
        numbers = {old: new for new, old in enumerate(layout)}
        for owner, key in find_references(gltf, kind):
            if owner[key] not in numbers:
                raise LookupError(f"it refers to number {owner[key]} of its {kind}, which is not there")
            owner[key] = numbers[owner[key]]
    for kind, layout in layouts.items():
        assign(gltf, kind, [dict(STUBS[kind]) if k is None else gltf[kind][k] for k in layout])


def _embed_images(builder: Builder) -> None:
    """Put the images into the buffer.

    One that cannot be read keeps its URI, and works once it is put beside the file.
    """
    for image in builder.json.get("images", ()):
        if "uri" in image:
            source = builder.resource(image["uri"])
            try:
                data = source if isinstance(source, bytes) else source.read_bytes() if source.is_file() else b""
                kind = next((kind for kind, start in SIGNATURES.items() if re.match(start, data, re.DOTALL)), None)
                data = data if kind else encode_image(source, kinds=("png",))[0]
            except (OSError, TopoMatchError):
                name = image.get("name", "that it holds") if isinstance(source, bytes) else unquote(image["uri"])
                builder.lost.append(f"the missing or unreadable image {name}")
            else:
                image |= {"mimeType": kind or "image/png", "bufferView": builder.add_view(data)}
                del image["uri"]


def _unshare_views(builder: Builder) -> None:
    """Where a buffer view has lost some of its accessors, the others get views of their own."""
    before, now = (_count_users(each.json, "bufferViews") for each in (builder.original, builder))
    for accessor in builder.json.get("accessors", ()):
        if accessor.get("type") not in ("SCALAR", "VEC2", "VEC3", "VEC4", "MAT4"):  # the other matrices are padded
            continue
        places = [(accessor, accessor, accessor["count"], WIDTHS[accessor["type"]])]
        if sparse := accessor.get("sparse"):
            places.append((sparse["indices"], sparse["indices"], sparse["count"], 1))
            places.append((sparse["values"], accessor, sparse["count"], WIDTHS[accessor["type"]]))
        for place, typed, count, width in places:
            if now[place.get("bufferView")] < before[place.get("bufferView")]:
                view, kind = builder.item("bufferViews", place["bufferView"]), COMPONENTS[typed["componentType"]]
                rows, stride = builder.read_rows(place, np.dtype(kind), (count, width)).view(np.uint8), None
                if "byteStride" in view:
                    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
                    stride = rows.shape[1]
                place["bufferView"] = builder.add_view(rows.tobytes(), target=view.get("target"), byteStride=stride)
                place.pop("byteOffset", None)


def _declare_extensions(builder: Builder) -> None:
    """Update the lists of used and required extensions.

    One that is only ever declared, such as KHR_mesh_quantization, stays.
    """
    before, now = ({name for name, _ in find_extensions(each.json)} for each in (builder.original, builder))
    for field, added in (("extensionsUsed", sorted(now)), ("extensionsRequired", [])):
        names = dict.fromkeys((*builder.json.get(field, ()), *added))
        assign(builder.json, field, [name for name in names if name in now or name not in {*before, *MESHOPT}])


def _join_chunks(builder: Builder, views: list[Any]) -> bytes:
    gltf, binary, size = builder.json, [], 0
    for view, data in zip(gltf.get("bufferViews", ()), views, strict=True):
        view |= {"buffer": 0, "byteOffset": size, "byteLength": len(data)}
        drop_extension(view, *MESHOPT)
        binary += [data, bytes(-len(data) % 4)]
        size += len(data) + len(binary[-1])
    labels = {key: each[key] for each in gltf.get("buffers", ())[::-1] for key in ("name", "extras") if key in each}
    gltf["buffers"] = [labels | {"byteLength": size}]
    _declare_extensions(builder)
    text = json.dumps(gltf, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    if (length := 28 + len(text) + size + len(builder.chunks)) > MOST_BYTES:
        raise TopoMatchError(f"The result has {length / 1e9:.1f} GB, and a GLB holds 4.2. Write .npz, or less at once.")
    header = struct.pack("<4sIII4s", b"glTF", 2, length, len(text), b"JSON")
    return b"".join([header, text, struct.pack("<I4s", size, b"BIN\0"), *binary, builder.chunks])
