"""A finished match, and the files it is stored in."""

import filecmp
import json
import os
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import Pair
from topomatch.errors import TopoMatchError
from topomatch.files.outputs import Output, check_writable
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh, Origin, Points
from topomatch.mesh.cropping import MISSING
from topomatch.mesh.repair import Surface
from topomatch.result.digits import colour_digits
from topomatch.result.extras import Sightings
from topomatch.result.preview import matching_colours, write_preview
from topomatch.result.solution import DenseMap, Solution
from topomatch.result.template import Skin
from topomatch_exchange.match_file import MATCH_FORMAT, MatchFile, MatchSide, NewerFormatError
from topomatch_exchange.report import Report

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
    The ``sightings`` of both meshes serve a rig to outline those.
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
    sightings: Pair[Sightings] = field(default_factory=lambda: Pair(Sightings(), Sightings()))

    def __post_init__(self) -> None:
        object.__setattr__(self, "report", dict(self.report))  # a plain one, which any serialiser takes
        for name, mesh in (("extras_a", self.a), ("extras_b", self.b)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(mesh.vertices), np.uint8))

    def remeshed(self, b: Mesh, sources: Ints) -> "Match":
        """With another mesh as B, whose vertices take after these ``sources``. The map from A is yet to be set."""
        dense = self.points_on_a[sources], self.confidence_b[sources]
        return replace(self, b=b, points_on_a=dense[0], confidence_b=dense[1], extras_b=self.extras_b[sources])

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

    @property
    def masks(self) -> Pair[Mask]:
        """The vertices that the user has left out. None can be told on a mesh that was cropped."""
        painted = Report(self.report).has_masked_extras
        sides = zip("ab", self.maps, (self.extras_a, self.extras_b), strict=True)
        return Pair(
            *(
                (dense.confidence == 0) & ((extras == 0) | painted) & (MISSING not in self.report["repairs"][side])
                for side, dense, extras in sides
            )
        )

    def with_maps(self, maps: Pair[DenseMap]) -> "Match":
        on_b, on_a = map(_as_stored, maps)
        return replace(
            self, points_on_b=on_b, points_on_a=on_a, confidence_a=maps.a.confidence, confidence_b=maps.b.confidence
        )

    def reversed(self) -> "Match":
        """The same match with A and B exchanged."""
        report = Report(self.report).reversed()
        maps = self.points_on_a, self.points_on_b, self.confidence_b, self.confidence_a
        extras = self.extras_b, self.extras_a, Pair(*self.sightings.seen_from(1))
        return Match(self.b, self.a, *maps, self.template, self.skin_b, self.skin_a, report, *extras)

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
            self._to_file().write(stream)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Match":
        """Read ``match.npz``, or the folder that holds it."""
        file = Path(path) / "match.npz" if Path(path).is_dir() else Path(path)
        try:
            return cls._from_file(MatchFile.read(file))
        except NewerFormatError as error:
            raise TopoMatchError(
                f"{file} has format {error}, newer than {MATCH_FORMAT}. Update TopoMatch to open it."
            ) from error
        except OSError as error:
            raise TopoMatchError(
                f"{file} cannot be read: {error.strerror}. Name the folder that a match wrote."
            ) from error
        except (KeyError, ValueError, TypeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise TopoMatchError(f"{file} is damaged, or is not a TopoMatch result: {cause}. Match again.") from error

    def _write(self, folder: Path, preview: bool) -> None:
        for name in ("a_to_b", "b_to_a"):
            (folder / f"{name}.txt").write_text("\n".join(map(str, getattr(self, name).tolist())) + "\n")
        for name in TEMPLATE_NAMES:
            write_ply(folder / f"{name}.ply", getattr(self, name))
        (folder / "report.json").write_text(json.dumps(self.report, indent=2) + "\n")
        self._to_file().write(folder / "match.npz")
        if preview:
            write_preview(
                folder / "preview.png", (self.a, self.b), (self.template_on_a, self.template_on_b), self._rainbow
            )

    @cached_property
    def _rainbow(self) -> tuple[Floats, Floats, Floats]:
        return matching_colours(self.a, self.points_on_a, self.template_on_a)

    def _to_file(self) -> MatchFile:
        on_a = colour_digits(self.skin_a, self.a.vertices) * (self.confidence_a > 0)[:, None]
        digits = on_a, self.points_on_a.read(self.a, on_a)

        def side(k: int) -> MatchSide:
            mesh, skin, dense = (self.a, self.b)[k], (self.skin_a, self.skin_b)[k], self.maps[k]
            return MatchSide(
                vertices=mesh.vertices,
                faces=mesh.faces,
                partners=self.b_to_a if k else self.a_to_b,
                partner_faces=dense.points.faces,
                partner_weights=dense.points.weights,
                confidence=dense.confidence,
                extras=(self.extras_a, self.extras_b)[k],
                seen_vertices=self.sightings[k].points,
                seen_extras=self.sightings[k].chances,
                colours=(1 - digits[k][:, 3:]) * self._rainbow[k] + digits[k][:, :3],
                cuts=skin.beside_cuts(mesh.vertices),
                skin_vertices=skin.rest.vertices,
                skin_faces=skin.rest.faces,
                skin_posed=skin.posed,
                skin_origins=skin.origins,
                template_vertices=(self.template_on_a, self.template_on_b)[k].vertices,
            )

        template = self.template.vertices, self.template.faces, self.template_cuts, self._rainbow[2]
        return MatchFile(side(0), side(1), *template, Report(self.report))

    @classmethod
    def _from_file(cls, file: MatchFile) -> "Match":
        def mesh(vertices: Floats, faces: Ints) -> Mesh:
            return Mesh(vertices.astype(np.float64), faces.astype(np.int64))

        def points(side: MatchSide) -> Points:
            return Points(side.partner_faces.astype(np.int64), side.partner_weights.astype(np.float64))

        def skin(side: MatchSide) -> Skin:
            return Skin(mesh(side.skin_vertices, side.skin_faces), side.skin_posed, side.skin_origins)

        return cls(
            a=mesh(file.a.vertices, file.a.faces),
            b=mesh(file.b.vertices, file.b.faces),
            points_on_b=points(file.a),
            points_on_a=points(file.b),
            confidence_a=file.a.confidence.astype(np.float64),
            confidence_b=file.b.confidence.astype(np.float64),
            template=mesh(file.template_vertices, file.template_faces),
            skin_a=skin(file.a),
            skin_b=skin(file.b),
            report=file.report,
            extras_a=file.a.extras,
            extras_b=file.b.extras,
            sightings=Pair(*(Sightings(x.seen_vertices, x.seen_extras) for x in (file.a, file.b))),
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
