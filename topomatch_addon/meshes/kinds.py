"""What the user has said that faces are. It is kept on them, so it lasts when meshes are edited or joined."""

import zlib
from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np

from ..exchange import BODY, KINDS, Array, WarningRecord
from ..jobs import warn
from ..scene.character import Character
from ..scene.geometry import read, set_attribute
from .model import BONE
from .subject import Subject

MARKS = ".topomatch_kind"  # docs/formats.md has its numbers
OF_KIND = 0b111
OTHER_BONES = WarningRecord(
    "other_bones",
    "note",
    "Parts of $object were marked for bones that the new rig lacks, so others carry them.",
    "Mark them again if those are wrong.",
)


def mark_of(kind: int, bone: str = "") -> int:
    return zlib.crc32(bone.encode()) >> 4 << OF_KIND.bit_length() | kind + 1


def read_marks(mesh: bpy.types.Mesh) -> Array:
    """For each face, or 0. Edit Mode hides them."""
    marks = mesh.attributes.get(MARKS)
    if marks and (marks.domain, marks.data_type, len(marks.data)) == ("FACE", "INT", len(mesh.polygons)):
        return read(marks.data, "value", 1, np.int32)
    return np.zeros(len(mesh.polygons), np.int32)


def write_marks(mesh: bpy.types.Mesh, marks: Array) -> None:
    if marks.any():
        set_attribute(mesh, MARKS, "INT", marks, "FACE")
    elif MARKS in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[MARKS])


def describe_marks(pieces: list[Subject], bones: Iterable[str] = ()) -> list[dict[str, Any]]:
    """For the engine. They name only these ``bones``, and none on a half, whose two sides one bone cannot carry."""
    marks = np.concatenate([read_marks(x.mesh) & (OF_KIND if x.half else -1) for x in pieces])
    labels, entries = {mark_of(BODY, name) & ~OF_KIND: BONE + name for name in bones}, []
    for mark in np.unique(marks[marks & OF_KIND > 0]).tolist():
        if labels and (bone := mark & ~OF_KIND) and bone not in labels:
            warn(OTHER_BONES.about(pieces[0].item.name))
        kind, faces = KINDS[(mark & OF_KIND) - 1], np.flatnonzero(marks == mark).tolist()
        entries.append({"kind": kind, "bone": labels.get(mark & ~OF_KIND, ""), "faces": faces})
    return entries


def with_marked_children(character: Character) -> Character:
    """With the meshes that hang on its pieces and are marked all over, as those are that a wrap has kept."""
    children = {x for item in character.pieces for x in item.children if x.type == "MESH"} - set(character.pieces)
    marked = (x for x in children if MARKS in x.data.attributes and x.visible_get())
    whole = sorted((x for x in marked if x.data.is_editmode or read_marks(x.data).all()), key=lambda x: x.name)
    return Character(character.root, (*character.pieces, *whole))
