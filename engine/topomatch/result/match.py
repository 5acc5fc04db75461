"""A finished match, and the files it is stored in."""

import filecmp
import json
import os
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import Pair
from topomatch.compute.threads import core_count
from topomatch.errors import TopoMatchError
from topomatch.files.archive import read_arrays
from topomatch.files.outputs import Output, check_writable
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh, Origin, Points
from topomatch.mesh.repair import Surface
from topomatch.result.preview import matching_colours, write_preview
from topomatch.result.solution import DenseMap, Solution
from topomatch.result.template import Skin
from topomatch.result.validate import check_arrays

FORMAT_VERSION = 1
TEMPLATE_NAMES = ("template", "template_on_a", "template_on_b")
FILE_NAMES = (
    "a_to_b.txt",
    "b_to_a.txt",
    *(f"{name}.ply" for name in TEMPLATE_NAMES),
    "report.json",
    "preview.png",
    "match.npz",
)


@dataclass(frozen=True, eq=False)
class Match:
    """Which point of A is which point of B, both ways, and the template in both poses.

    ``points_on_b`` holds a face of ``b`` and barycentric weights for each vertex of ``a``, and
    ``confidence_a`` a number from 0 to 1; likewise the other way round. The two skins serve the transfers.
    ``extras_a`` is 0 for a vertex, or the kind of thing with no partner that it is part of: see docs/formats.md.
    """

    a: Mesh
    b: Mesh
    points_on_b: Points
    points_on_a: Points
    confidence_a: Floats
    confidence_b: Floats
    template: Mesh
    skin_a: Skin
    skin_b: Skin
    report: dict[str, Any]
    extras_a: Ints = field(default_factory=lambda: np.zeros(0, np.uint8))
    extras_b: Ints = field(default_factory=lambda: np.zeros(0, np.uint8))

    def __post_init__(self) -> None:
        for name, mesh in (("extras_a", self.a), ("extras_b", self.b)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(mesh.vertices), np.uint8))

    @cached_property
    def template_on_a(self) -> Mesh:
        return (
            self.skin_a.rest if self.report["template_from"] == "a" else self.template.with_vertices(self.skin_b.posed)
        )

    @cached_property
    def template_on_b(self) -> Mesh:
        return (
            self.skin_b.rest if self.report["template_from"] == "b" else self.template.with_vertices(self.skin_a.posed)
        )

    @property
    def template_cuts(self) -> Mask:
        """The template's vertices that close a cut."""
        return (self.skin_a if self.report["template_from"] == "a" else self.skin_b).origins == Origin.CAP

    @property
    def maps(self) -> Pair[DenseMap]:
        return Pair(DenseMap(self.points_on_b, self.confidence_a), DenseMap(self.points_on_a, self.confidence_b))

    def with_maps(self, maps: Pair[DenseMap]) -> "Match":
        on_b, on_a = map(_as_stored, maps)
        return replace(
            self, points_on_b=on_b, points_on_a=on_a, confidence_a=maps.a.confidence, confidence_b=maps.b.confidence
        )

    def reversed(self) -> "Match":
        """The same match with A and B exchanged."""
        other = {"a": "b", "b": "a"}
        report = self.report | {
            "template_from": other[self.report["template_from"]],
            "repairs": {other[side]: repairs for side, repairs in self.report["repairs"].items()},
            "pins": {other[side]: places for side, places in self.report.get("pins", {}).items()},
            "cuts": [cut | {"mesh": other[cut["mesh"]]} for cut in self.report["cuts"]],
            "doubtful_regions": [x | {"mesh": other[x["mesh"]]} for x in self.report.get("doubtful_regions", ())],
        }
        if seen := self.report.get("seen"):
            report["seen"] = {other[side]: sight for side, sight in seen.items()}
        maps = self.points_on_a, self.points_on_b, self.confidence_b, self.confidence_a
        return Match(
            self.b, self.a, *maps, self.template, self.skin_b, self.skin_a, report, self.extras_b, self.extras_a
        )

    @cached_property
    def a_to_b(self) -> Ints:
        """For each vertex of A, the nearest vertex to its point on B."""
        return self.points_on_b.nearest_vertices(self.b)

    @cached_property
    def b_to_a(self) -> Ints:
        """For each vertex of B, the nearest vertex to its point on A."""
        return self.points_on_a.nearest_vertices(self.a)

    def save(self, folder: str | os.PathLike[str], *, preview: bool = False) -> None:
        """Write all the files of docs/formats.md into ``folder``. An interruption leaves it as it was."""
        check_writable(Path(folder), FILE_NAMES)
        with match_output(Path(folder)).stage() as scratch:
            self._write(scratch, preview)

    def save_arrays(self, file: Path) -> None:
        """Write what ``match.npz`` holds, and nothing else."""
        with match_output(file.parent, file.name).stage() as scratch, (scratch / file.name).open("wb") as stream:
            np.savez(stream, **self._arrays(matching_colours(self.a, self.points_on_a, self.template_on_a)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Match":
        """Read ``match.npz``, or the folder that holds it."""
        file = Path(path) / "match.npz" if Path(path).is_dir() else Path(path)
        try:
            stored = read_arrays(file)
            if (version := int(stored["format_version"])) > FORMAT_VERSION:
                raise TopoMatchError(
                    f"{file} has format {version}, newer than {FORMAT_VERSION}. Update TopoMatch to open it."
                )
            check_arrays(stored)
            return cls._from_arrays(stored)
        except OSError as error:
            raise TopoMatchError(
                f"{file} cannot be read: {error.strerror}. Name the folder that a match wrote."
            ) from error
        except (KeyError, ValueError, TypeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise TopoMatchError(f"{file} is damaged, or is not a TopoMatch result: {cause}. Match again.") from error

    def _write(self, folder: Path, preview: bool) -> None:
        colours = matching_colours(self.a, self.points_on_a, self.template_on_a)
        for name in ("a_to_b", "b_to_a"):
            (folder / f"{name}.txt").write_text("\n".join(map(str, getattr(self, name).tolist())) + "\n")
        for name in TEMPLATE_NAMES:
            write_ply(folder / f"{name}.ply", getattr(self, name))
        (folder / "report.json").write_text(json.dumps(self.report, indent=2) + "\n")
        np.savez(folder / "match.npz", **self._arrays(colours))
        if preview:
            write_preview(folder / "preview.png", (self.a, self.b), (self.template_on_a, self.template_on_b), colours)

    def _arrays(self, colours: tuple[Floats, Floats, Floats]) -> dict[str, Any]:
        arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "report": json.dumps(self.report)}
        for (own, other), tint in zip((("a", "b"), ("b", "a")), colours, strict=False):
            mesh, points = getattr(self, own), getattr(self, f"points_on_{other}")
            skin = getattr(self, f"skin_{own}")
            arrays |= {
                f"{own}_skin_vertices": skin.rest.vertices,
                f"{own}_skin_faces": skin.rest.faces.astype(np.int32),
                f"{own}_skin_posed": skin.posed,
                f"{own}_skin_origins": skin.origins.astype(np.uint8),
                f"{own}_cuts": _beside_cuts(skin, mesh.vertices),
                f"{own}_vertices": mesh.vertices,
                f"{own}_faces": mesh.faces.astype(np.int32),
                f"{own}_to_{other}": getattr(self, f"{own}_to_{other}").astype(np.int32),
                f"{own}_to_{other}_face": points.faces.astype(np.int32),
                f"{own}_to_{other}_barycentric": points.weights.astype(np.float32),
                f"{own}_confidence": getattr(self, f"confidence_{own}").astype(np.float32),
                f"{own}_extras": getattr(self, f"extras_{own}"),
                f"{own}_colours": tint.astype(np.float32),
            }
        arrays |= {f"{name}_vertices": getattr(self, name).vertices for name in TEMPLATE_NAMES}
        return arrays | {
            "template_faces": self.template.faces.astype(np.int32),
            "template_cuts": self.template_cuts,
            "template_colours": colours[2].astype(np.float32),
        }

    @classmethod
    def _from_arrays(cls, stored: Any) -> "Match":
        def mesh(vertices: str, faces: str) -> Mesh:
            return Mesh(stored[f"{vertices}_vertices"].astype(np.float64), stored[f"{faces}_faces"].astype(np.int64))

        def points(way: str) -> Points:
            return Points(stored[f"{way}_face"].astype(np.int64), stored[f"{way}_barycentric"].astype(np.float64))

        def skin(name: str) -> Skin:
            return Skin(mesh(name, name), stored[f"{name}_posed"], stored[f"{name}_origins"])

        return cls(
            a=mesh("a", "a"),
            b=mesh("b", "b"),
            points_on_b=points("a_to_b"),
            points_on_a=points("b_to_a"),
            confidence_a=stored["a_confidence"].astype(np.float64),
            confidence_b=stored["b_confidence"].astype(np.float64),
            report=json.loads(str(stored["report"])),
            template=mesh("template", "template"),
            skin_a=skin("a_skin"),
            skin_b=skin("b_skin"),
            **{f"extras_{side}": stored[f"{side}_extras"] for side in "ab" if f"{side}_extras" in stored},
        )


def match_output(folder: Path, name: str = "match.npz") -> Output:
    return Output(folder, name, _files_of_match)


def _files_of_match(file: Path) -> set[str]:
    """A stored match, and the files beside it that are just what it would write."""
    try:
        found = Match.load(file)
    except TopoMatchError:
        return set()
    if file.name != "match.npz":
        return {file.name}
    with tempfile.TemporaryDirectory() as again:
        found._write(Path(again), preview=file.with_name("preview.png").exists())
        return {file.name, *filecmp.cmpfiles(file.parent, again, FILE_NAMES, shallow=False)[0]}


def _beside_cuts(skin: Skin, vertices: Floats) -> Mask:
    caps = skin.origins == Origin.CAP
    if not caps.any():
        return np.zeros(len(vertices), bool)
    rims = skin.rest.smooth(caps * 1.0, 1) > 0
    return rims[cKDTree(skin.rest.vertices).query(vertices, workers=core_count())[1]]


def _as_stored(dense: DenseMap) -> Points:
    """Rounded as the file stores them, so that a saved match loads to exactly the same map."""
    return Points(dense.points.faces, dense.points.weights.astype(np.float32).astype(np.float64))


def assemble(surfaces: Pair[Surface], solution: Solution, report: dict[str, Any]) -> Match:
    """A solution in the inputs' own coordinates."""
    template, maps = solution.template, solution.maps
    on_b, on_a = map(_as_stored, maps)
    skin_a, skin_b = (
        Skin(
            own.frame.from_unit(skin.rest),
            other.frame.from_unit(skin.rest.with_vertices(skin.posed)).vertices,
            skin.origins,
        )
        for skin, own, other in zip(template.skins, surfaces, surfaces[::-1], strict=True)
    )
    return Match(
        a=surfaces.a.given,
        b=surfaces.b.given,
        points_on_b=on_b,
        points_on_a=on_a,
        confidence_a=maps.a.confidence,
        confidence_b=maps.b.confidence,
        template=surfaces[template.source].frame.from_unit(template.rest),
        skin_a=skin_a,
        skin_b=skin_b,
        report=report,
    )
