"""What the user has said that some polygons are."""

import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from topomatch.compute.arrays import Mask
from topomatch.errors import TopoMatchError
from topomatch.files.model import Model
from topomatch.files.parts import vertices_within
from topomatch.files.text import read_json
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.rig.handles import find_bone
from topomatch_exchange.kinds import BASE, BODY, KINDS

MarksLike: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]] | None
FORM = 'Give a list as in [{"kind": "prop", "bone": "RightHand", "faces": [7, 8]}].'
FIELDS = {"kind", "bone", "faces", "vertices", "objects"}


@dataclass(frozen=True, eq=False)
class Mark:
    """These ``polygons`` are of a ``kind``, and are carried by a ``bone``, or by whichever is found if that is -1."""

    kind: int
    bone: int
    polygons: Mask


def load_marks(source: MarksLike, skinned: SkinnedMesh | None, target: Model) -> list[Mark]:
    """A later one overrules an earlier one. Without a skeleton, bones do not count."""
    entries = read_json(source, FORM) if isinstance(source, str | os.PathLike) else source or []
    if not isinstance(entries, Sequence) or not all(isinstance(x, Mapping) and x.keys() <= FIELDS for x in entries):
        raise TopoMatchError(f"The kinds cannot be understood. {FORM}")
    marks = []
    for entry in entries:
        if (name := str(entry.get("kind")).replace("armor", "armour")) not in KINDS:
            raise TopoMatchError(f"There is no kind {name!r}. Use one of: {', '.join(KINDS)}.")
        bone = find_bone(skinned, str(entry["bone"])) if skinned and entry.get("bone") else -1
        marks.append(Mark(kind := KINDS.index(name), -1 if kind in (BODY, BASE) else bone, _choose(entry, target)))
    return marks


def find_marked(marks: list[Mark], target: Model, kinds: Container[int]) -> Mask:
    """The vertices that only polygons have which are marked as one of these kinds."""
    chosen = np.zeros(len(target.sizes), bool)
    for mark in marks:
        chosen[mark.polygons] = mark.kind in kinds
    return vertices_within(target, chosen)


def _choose(entry: Mapping[str, Any], target: Model) -> Mask:
    """A polygon is among some vertices if all its corners are."""
    chosen = _as_mask(entry.get("faces", []), len(target.sizes), "faces")
    vertices = _as_mask(entry.get("vertices", []), len(target.vertices), "vertices")
    chosen |= np.bincount(target.polygon_of_corner, ~vertices[target.corners]) == 0
    names, known = entry.get("objects", []), np.empty(0, str) if target.objects is None else target.objects
    for name in names if isinstance(names, list | tuple) else [names]:
        if not (own := known == str(name)).any():
            others = f"Name one of: {', '.join(np.unique(known)[:8])}." if len(known) else "Give its faces instead."
            raise TopoMatchError(f"The mesh has no object “{name}”. {others}")
        chosen |= own
    if not chosen.any():
        raise TopoMatchError(f"A mark as {entry['kind']} has no faces. {FORM}")
    return chosen


def _as_mask(given: Any, count: int, things: str) -> Mask:
    try:
        rows = np.asarray(given).ravel()
    except ValueError:
        rows = np.array([np.nan])
    if rows.size and not (rows.dtype.kind in "iu" and rows.min() >= 0 and rows.max() < count):
        raise TopoMatchError(f"A mark names {things} that the mesh lacks. Give whole numbers from 0 to {count - 1}.")
    return np.bincount(rows.astype(int), minlength=count) > 0
