"""A sequence's output folder. Each file carries a fingerprint of its inputs, so that a later run can resume."""

import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.batch.tracking import FrameScore, SharedTemplate
from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError
from topomatch.files.atomic import check_writable, staged
from topomatch.files.model import Model
from topomatch.files.obj import write_obj
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.graph import vertex_graph

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class StoredFrame:
    """A frame of an earlier run: the template's ``points`` on it, in the engine's units."""

    rating: FrameScore
    points: Floats


class Store:
    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder, self._frames = folder, folder / "frames"
        check_writable(folder, ("template.obj", "template.npz", "sequence.json"), inputs)
        if self._frames.resolve() in {file.parent.resolve() for file in inputs}:
            raise TopoMatchError(f"The result would replace the frames in {self._frames}. Choose another --out.")

    def template_source(self) -> str | None:
        """The name of the frame at which the stored template starts."""
        stored = _load(self._folder / "template.npz")
        return str(stored["first"]) if stored else None

    def template(self, mark: str, base: Mesh | None) -> SharedTemplate | None:
        if not (stored := _current(self._folder / "template.npz", self._folder / "template.obj", mark)):
            return None
        graph = vertex_graph(Mesh(stored["points"], stored["faces"]), stored["origins"])
        return SharedTemplate(graph, Frame(stored["origin"], float(stored["own_size"])), float(stored["size"]), base)

    def save_template(self, shared: SharedTemplate, first: str, mark: str, base: Model | None) -> None:
        mesh = shared.graph.mesh
        with staged(self._folder, ("template.obj", "template.npz")) as scratch:
            write_obj(scratch / "template.obj", base or Model.of(shared.units.from_unit(mesh).vertices, mesh.faces))
            shape = {"points": mesh.vertices, "faces": mesh.faces, "origins": shared.graph.origins}
            units = {"origin": shared.units.origin, "own_size": shared.units.size, "size": shared.size}
            _save(scratch / "template.npz", mark, {"first": first, **shape, **units})

    def frame(self, name: str, mark: str) -> StoredFrame | None:
        if not (stored := _current(self._frames / f"{name}.npz", self._frames / f"{name}.ply", mark)):
            return None
        return StoredFrame(FrameScore(float(stored["score"]), bool(stored["flagged"])), stored["points"])

    def save_frame(
        self, name: str, mark: str, shared: SharedTemplate, rating: FrameScore, vertices: Floats, points: Floats
    ) -> None:
        with staged(self._frames, (f"{name}.ply", f"{name}.npz")) as scratch:
            write_ply(scratch / f"{name}.ply", replace(shared.base or shared.graph.mesh, vertices=vertices))
            _save(scratch / f"{name}.npz", mark, {"vertices": vertices, "points": points, **vars(rating)})

    def drop_frame(self, name: str) -> None:
        for suffix in ("npz", "ply"):
            (self._frames / f"{name}.{suffix}").unlink(missing_ok=True)

    def save_summary(self, source: Path, rows: list[dict[str, Any]]) -> None:
        summary = {"format_version": FORMAT_VERSION, "template_from": str(source), "frames": rows}
        with staged(self._folder, ("sequence.json",)) as scratch:
            (scratch / "sequence.json").write_text(json.dumps(summary, indent=2) + "\n")


def _save(path: Path, mark: str, arrays: dict[str, Any]) -> None:
    np.savez(path, fingerprint=mark, **arrays)


def _current(path: Path, companion: Path, mark: str) -> dict[str, Any]:
    stored = _load(path)
    return stored if stored and str(stored["fingerprint"]) == mark and companion.exists() else {}


def _load(path: Path) -> dict[str, Any]:
    """What an earlier run stored; nothing if that is missing or damaged."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            return dict(stored) if "fingerprint" in stored else {}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return {}
