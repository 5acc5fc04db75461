"""``match.npz``: its keys, the check that its arrays fit each other, and reading the map. See docs/formats.md."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .archive import Array, read_arrays
from .report import Report
from .warning import Place

MATCH_FORMAT = 1
EXTRA_KINDS = 5
DOUBTED = 0.35  # confidence; the engine leaves a third of it in a doubtful region
# For each field of a side: its key, in which {0} is the side's letter and {1} the other's, and its type in the file.
_SIDE_KEYS = {
    "vertices": ("{0}_vertices", np.float64),
    "faces": ("{0}_faces", np.int32),
    "partners": ("{0}_to_{1}", np.int32),
    "partner_faces": ("{0}_to_{1}_face", np.int32),
    "partner_weights": ("{0}_to_{1}_barycentric", np.float32),
    "confidence": ("{0}_confidence", np.float32),
    "extras": ("{0}_extras", np.uint8),
    "seen_vertices": ("{0}_seen_vertices", np.float64),
    "seen_extras": ("{0}_seen_extras", np.uint8),
    "colours": ("{0}_colours", np.float32),
    "cuts": ("{0}_cuts", np.bool_),
    "skin_vertices": ("{0}_skin_vertices", np.float64),
    "skin_faces": ("{0}_skin_faces", np.int32),
    "skin_posed": ("{0}_skin_posed", np.float64),
    "skin_origins": ("{0}_skin_origins", np.uint8),
    "template_vertices": ("template_on_{0}_vertices", np.float64),
}
_TEMPLATE_KEYS = {
    "template_vertices": np.float64,
    "template_faces": np.int32,
    "template_cuts": np.bool_,
    "template_colours": np.float32,
}


class NewerFormatError(Exception):
    """A later release has written the file. The argument is the number of its format."""


@dataclass(frozen=True, eq=False)
class MatchSide:
    """A or B, with its map to the other, its repaired skin, and the template's vertices as they lie on it.

    Each vertex has a partner point on the other mesh: ``partner_weights`` (n, 3) on one of its faces. ``partners`` are
    the vertices nearest to those points.
    """

    vertices: Array
    faces: Array
    partners: Array
    partner_faces: Array
    partner_weights: Array
    confidence: Array
    extras: Array
    seen_vertices: Array
    seen_extras: Array
    colours: Array
    cuts: Array
    skin_vertices: Array
    skin_faces: Array
    skin_posed: Array
    skin_origins: Array
    template_vertices: Array


@dataclass(frozen=True, eq=False)
class MatchFile:
    """``match[0]`` is A and ``match[1]`` is B."""

    a: MatchSide
    b: MatchSide
    template_vertices: Array
    template_faces: Array
    template_cuts: Array
    template_colours: Array
    report: Report

    def __getitem__(self, side: int) -> MatchSide:
        return (self.a, self.b)[side]

    @classmethod
    def read(cls, source: Path | bytes) -> "MatchFile":
        return cls.from_arrays(read_arrays(source))

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "MatchFile":
        """Raises NewerFormatError, KeyError for what is missing, and ValueError or TypeError for what is wrong."""
        if (version := int(stored["format_version"])) > MATCH_FORMAT:
            raise NewerFormatError(version)
        _check(stored := _no_extras(stored, "a") | _no_extras(stored, "b") | dict(stored))
        a, b = (
            MatchSide(**{name: stored[key.format(*way)] for name, (key, _) in _SIDE_KEYS.items()})
            for way in ("ab", "ba")
        )
        if not (report := Report.parse(str(stored["report"]))).is_whole:
            raise ValueError("its report is not a match's")
        return cls(a, b, **{name: stored[name] for name in _TEMPLATE_KEYS}, report=report)

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"format_version": np.array(MATCH_FORMAT), "report": np.array(json.dumps(self.report))}
        for side, way in ((self.a, "ab"), (self.b, "ba")):
            arrays |= {key.format(*way): np.asarray(getattr(side, x), kind) for x, (key, kind) in _SIDE_KEYS.items()}
        return arrays | {name: np.asarray(getattr(self, name), kind) for name, kind in _TEMPLATE_KEYS.items()}

    def write(self, target: Path | BinaryIO) -> None:
        np.savez(target, **self.to_arrays())

    def to_bytes(self) -> bytes:
        self.write(file := io.BytesIO())
        return file.getvalue()

    def reversed(self) -> "MatchFile":
        """The same with A and B exchanged."""
        return replace(self, a=self.b, b=self.a, report=self.report.reversed())

    def at_partners(self, side: int, values: Array) -> Array:
        """The other side's ``values`` (n, d), at the partner point of each vertex of this side."""
        own, other = self[side], self[1 - side]
        return np.einsum("kc,kcd->kd", own.partner_weights, values[other.faces[own.partner_faces]])

    def members(self, side: int, place: Place) -> list[Array]:
        """For A and for B, which vertices are at a place of this side or are their partners.

        A place is only a ball round a doubtful region. The confidence tells which vertices in it are meant.
        """
        own, other = self[side], self[1 - side]
        inside = place.contains(own.vertices)
        if (doubted := inside & (own.confidence < DOUBTED)).any():
            inside = doubted
        partners = inside[other.partners]
        partners[own.partners[inside]] = True
        return [partners, inside] if side else [inside, partners]


def _no_extras(stored: Mapping[str, Array], side: str) -> dict[str, Array]:
    """In place of the arrays that earlier releases did not write."""
    return {
        f"{side}_extras": np.zeros(len(stored[f"{side}_vertices"]), np.uint8),
        f"{side}_seen_vertices": np.zeros((0, 3)),
        f"{side}_seen_extras": np.zeros((0, EXTRA_KINDS), np.uint8),
    }


def _check(stored: Mapping[str, Array]) -> None:
    def check(name: str, *shape: int, below: int | None = None) -> int:
        """Returns the number of rows, which ``shape`` may give as -1. With ``below``, the values are indices."""
        values = stored[name]
        if (
            not values.size
            or values.ndim != len(shape)
            or values.shape[1:] != shape[1:]
            or shape[0] not in (-1, len(values))
        ):
            raise ValueError(f"{name} has the shape {values.shape}")
        if below is None and not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        if below is not None and not (values.dtype.kind in "iu" and values.min() >= 0 and values.max() < below):
            raise ValueError(f"{name} has an index out of range")
        return len(values)

    counts = {}
    for name in ("a", "b", "a_skin", "b_skin", "template"):
        counts[name] = check(f"{name}_vertices", -1, 3)
        check(f"{name}_faces", -1, 3, below=counts[name])
    for name in ("a", "b", "template"):
        check(f"{name}_colours", counts[name], 3)
        check(f"{name}_cuts", counts[name])
    for own, other in (("a", "b"), ("b", "a")):
        check(f"{own}_to_{other}", counts[own], below=counts[other])
        check(f"{own}_to_{other}_face", counts[own], below=len(stored[f"{other}_faces"]))
        check(f"{own}_to_{other}_barycentric", counts[own], 3)
        check(f"{own}_confidence", counts[own])
        check(f"{own}_extras", counts[own], below=256)
        if stored[f"{own}_seen_vertices"].size or stored[f"{own}_seen_extras"].size:
            check(f"{own}_seen_extras", check(f"{own}_seen_vertices", -1, 3), EXTRA_KINDS, below=256)
        check(f"{own}_skin_posed", counts[f"{own}_skin"], 3)
        check(f"{own}_skin_origins", counts[f"{own}_skin"])
        check(f"template_on_{own}_vertices", counts["template"], 3)
