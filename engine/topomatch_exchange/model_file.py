"""A model's .npz file: polygons, the data that hangs on them, and bones. See docs/formats.md."""

import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .archive import Array, read_arrays

_BONE_ARRAYS = ("heads", "tails", "rolls", "parents", "placed", "other_pose")
_OPTIONAL_ARRAYS = ("objects", "normals", "corner_normals")


@dataclass(frozen=True, eq=False)
class Column:
    """An attribute: a value for each point, corner or face, or only for the vertices in ``rows``.

    ``values`` may be anything that numpy can make an array of. It does so as it writes them, one at a time.
    """

    name: str
    domain: str
    role: str
    values: Any
    applied: float = 0.0
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Bones:
    """In world space. ``rolls`` are the bones' Z axes. Only fitted bones have the last two: see ``Skeleton``."""

    names: list[str]
    heads: Array
    tails: Array
    rolls: Array
    parents: Array
    placed: Any = None
    other_pose: Any = None


@dataclass(frozen=True, eq=False)
class ModelFile:
    """``notes`` are the layout's further entries, such as actions. They and the ``materials`` may name ``blobs``."""

    vertices: Array
    corners: Array
    sizes: Array
    columns: Sequence[Column] = ()
    bones: Bones | None = None
    objects: Array | None = None
    normals: Array | None = None
    corner_normals: Array | None = None
    materials: list[dict[str, Any]] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    blobs: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of_faces(cls, vertices: Array, faces: Array) -> "ModelFile":
        """From polygons of one size, (p, k)."""
        return cls(vertices, faces.ravel(), np.full(len(faces), faces.shape[1]))

    @classmethod
    def read(cls, path: Path) -> "ModelFile":
        stored = read_arrays(path)
        if "faces" in stored:
            return cls.of_faces(stored["vertices"], stored["faces"])
        layout = json.loads(str(stored.pop("layout")))
        mesh = [stored.pop(name) for name in ("vertices", "corners", "sizes")]
        columns = [
            Column(values=stored.pop(f"attribute_{k}"), rows=stored.pop(f"rows_{k}", None), **entry)
            for k, entry in enumerate(layout.pop("attributes"))
        ]
        for k, each in enumerate(columns):
            if each.rows is not None and not _rows_fit(each.rows, len(each.values), len(mesh[0])):
                raise ValueError(f"rows_{k} does not fit the vertices")
        names, arrays = layout.pop("bones"), {name: stored.pop(name) for name in _BONE_ARRAYS if name in stored}
        optional = {name: stored.pop(name, None) for name in _OPTIONAL_ARRAYS}
        bones, materials = Bones(names, **arrays) if names else None, layout.pop("materials", [])
        return cls(
            mesh[0], mesh[1], mesh[2], columns, bones, **optional, materials=materials, notes=layout, blobs=stored
        )

    def write(self, path: Path) -> None:
        layout = {
            "attributes": [
                {"name": x.name, "domain": x.domain, "role": x.role} | ({"applied": x.applied} if x.applied else {})
                for x in self.columns
            ],
            "bones": self.bones.names if self.bones else [],
            "materials": self.materials,
        }
        arrays: dict[str, Any] = {name: getattr(self, name) for name in ("vertices", "corners", "sizes")}
        arrays["layout"] = json.dumps(layout | self.notes, default=np.ndarray.tolist)
        for k, each in enumerate(self.columns):
            arrays |= {f"attribute_{k}": each.values, f"rows_{k}": each.rows}
        arrays |= {name: getattr(self.bones, name, None) for name in _BONE_ARRAYS}
        arrays |= {name: getattr(self, name) for name in _OPTIONAL_ARRAYS} | self.blobs
        with path.open("wb") as file:
            np.savez(file, **{name: values for name, values in arrays.items() if values is not None})


def holds_model(path: Path) -> bool:
    """Matches and a sequence's arrays end in .npz too."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "layout.npy" in archive.namelist()
    return False


def _rows_fit(rows: Array, values: int, vertices: int) -> bool:
    return len(rows) == values and bool((np.diff(np.r_[-1, rows, vertices]) > 0).all())
