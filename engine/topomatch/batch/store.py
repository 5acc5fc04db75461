"""A sequence's output folder. Each file carries a fingerprint of its inputs, so that a later run can resume."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.batch.fingerprint import Fingerprint
from topomatch.batch.tracking import FrameScore, SharedTemplate
from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError, warn
from topomatch.files.load import load_mesh
from topomatch.files.model import Model
from topomatch.files.outputs import Output, check_writable
from topomatch.files.ply import write_ply
from topomatch.files.record import read_record
from topomatch.files.save import write_model
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.graph import vertex_graph
from topomatch_exchange.archive import read_arrays
from topomatch_exchange.warning import WarningRecord

FORMAT_VERSION = 1
TEMPLATE_LACKS = WarningRecord(
    "not_written",
    "note",
    "$object was written without $details.",
    "The reference mesh has the same vertices, and still has them.",
)


@dataclass(frozen=True, eq=False)
class StoredFrame:
    """A frame of an earlier run: the template's ``points`` on it, in the engine's units."""

    rating: FrameScore
    points: Floats


class Store:
    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder, self._frames = folder, folder / "frames"
        self._template = Output(folder, "template.npz", _recognise_arrays)
        self._summary = Output(folder, "sequence.json", _recognise_summary)
        check_writable(folder, ("template.obj", "template.npz", "sequence.json"), inputs)
        check_writable(self._frames, ())
        if self._frames.resolve() in {
            each.resolve() for file in inputs for each in (file.parent, file.resolve().parent)
        }:
            raise TopoMatchError(f"The result would replace the frames in {self._frames}. Choose another --out.")

    def template_source(self) -> str | None:
        """The name of the frame at which the stored template starts."""
        stored = _load(self._folder / "template.npz")
        return str(stored["first"]) if "first" in stored else None

    def template(self, mark: Fingerprint, base: Mesh | None) -> SharedTemplate | None:
        if not (stored := _load_if_current(self._folder / "template.npz", self._folder / "template.obj", mark)):
            return None
        graph = vertex_graph(Mesh(stored["points"], stored["faces"]), stored["origins"])
        return SharedTemplate(graph, Frame(stored["origin"], float(stored["own_size"])), float(stored["size"]), base)

    def save_template(self, shared: SharedTemplate, first: str, mark: Fingerprint, base: Model | None) -> None:
        mesh = shared.graph.mesh
        self._template.discard()
        model = base or Model.of(shared.units.from_unit(mesh).vertices, mesh.faces)
        if lost := [*model.left_out, *write_model(self._folder / "template.obj", model)]:
            warn(TEMPLATE_LACKS.about(str(self._folder / "template.obj"), details=lost))
        with self._template.stage() as scratch:
            shape = {"points": mesh.vertices, "faces": mesh.faces, "origins": shared.graph.origins}
            units = {"origin": shared.units.origin, "own_size": shared.units.size, "size": shared.size}
            _save(scratch / "template.npz", mark, {"first": first, **shape, **units})

    def frame(self, name: str, mark: Fingerprint) -> StoredFrame | None:
        if not (stored := _load_if_current(self._frames / f"{name}.npz", self._frames / f"{name}.ply", mark)):
            return None
        return StoredFrame(FrameScore(float(stored["score"]), bool(stored["flagged"])), stored["points"])

    def save_frame(
        self, name: str, mark: Fingerprint, shared: SharedTemplate, rating: FrameScore, vertices: Floats, points: Floats
    ) -> None:
        with self._frame_output(name).stage() as scratch:
            write_ply(scratch / f"{name}.ply", replace(shared.base or shared.graph.mesh, vertices=vertices))
            _save(scratch / f"{name}.npz", mark, {"vertices": vertices, "points": points, **vars(rating)})

    def drop_frame(self, name: str) -> None:
        self._frame_output(name).discard()

    def drop_outdated(self, marks: dict[str, Fingerprint]) -> None:
        """Remove each stored frame that is not one of these, by name and fingerprint, and the summary that lists it."""
        files = {*self._frames.glob("*.npz"), *(self._frames / name for name in read_record(self._frames))}
        outdated = [
            file.stem
            for file in sorted(files)
            if file.stem not in marks or not marks[file.stem].fits(str(_load(file).get("fingerprint")), file)
        ]
        if outdated:
            self._summary.discard()
        for name in outdated:
            self.drop_frame(name)

    def save_summary(self, source: Path, rows: list[dict[str, Any]]) -> None:
        summary = {"format_version": FORMAT_VERSION, "template_from": str(source), "frames": rows}
        with self._summary.stage() as scratch:
            (scratch / "sequence.json").write_text(json.dumps(summary, indent=2) + "\n")

    def _frame_output(self, name: str) -> Output:
        return Output(self._frames, f"{name}.npz", _recognise_arrays)


def is_stored(file: Path) -> bool:
    """Whether a file is a sequence's template or the arrays of one of its frames, and so no frame of a take."""
    arrays = file.with_name("template.npz") if file.name == "template.obj" else file
    if arrays.suffix != ".npz":
        return False
    return bool(_load(arrays)) or (arrays.name == "template.npz" and "sequence.json" in read_record(file.parent))


def _recognise_arrays(file: Path) -> set[str]:
    """A template's or a frame's arrays, with the frame's mesh if it still has their vertices."""
    if not (stored := _load(file)):
        return set()
    mesh = _mesh(file.with_suffix(".ply")) if "vertices" in stored else None
    return {file.name, *([f"{file.stem}.ply"] if mesh and np.array_equal(mesh.vertices, stored["vertices"]) else [])}


def _recognise_summary(file: Path) -> set[str]:
    with suppress(OSError, ValueError, TypeError):
        if list(json.loads(file.read_bytes())) == ["format_version", "template_from", "frames"]:
            return {file.name}
    return set()


def _save(path: Path, mark: Fingerprint, arrays: dict[str, Any]) -> None:
    np.savez(path, fingerprint=str(mark), **arrays)


def _load_if_current(path: Path, companion: Path, mark: Fingerprint) -> dict[str, Any]:
    """The stored arrays, if they have this fingerprint and their mesh, perhaps touched up, can still be read."""
    stored = _load(path)
    return stored if stored and mark.fits(str(stored["fingerprint"]), path) and _mesh(companion) else {}


def _mesh(path: Path) -> Mesh | None:
    with suppress(TopoMatchError):
        return load_mesh(path, "")
    return None


def _load(path: Path) -> dict[str, Any]:
    """What an earlier run stored; nothing if that is missing or damaged."""
    with suppress(OSError, ValueError):
        if "fingerprint" in (stored := read_arrays(path)):
            return stored
    return {}
