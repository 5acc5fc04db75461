"""Run a capture sequence: one template, and its pose in every frame, resuming where an earlier run stopped."""

import json
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.batch import tracking
from topomatch.batch.names import fingerprint, natural_order, safe_names
from topomatch.batch.pool import Pool
from topomatch.candidates import UNRELATED, score
from topomatch.errors import TopoMatchError
from topomatch.files.atomic import check_writable, staged
from topomatch.files.load import READERS, load_mesh, load_model
from topomatch.files.model import Model
from topomatch.files.obj import write_obj
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.graph import vertex_graph
from topomatch.progress import Tracker
from topomatch.settings import Settings

FORMAT_VERSION = 1
SURVEYED = 8  # frames among which the least glued is sought
WITNESSES = 2  # frames that the template is cut against
BAD = 1.4  # a frame is flagged if its score is this many times the last good frame's
GOOD_SCORE = 0.033  # no frame is expected to do better, though the template's own does
POOR_FIT = "The template fits this frame badly. Check it for missing or extra parts."


def frame_files(paths: list[Path]) -> list[Path]:
    """Files as they are and folders by their meshes, in natural order."""
    inside = (file for path in paths if path.is_dir() for file in path.iterdir())
    files = [path for path in paths if not path.is_dir()]
    files += [file for file in inside if file.suffix.lower() in READERS and not file.name.startswith(".")]
    if not files:
        raise TopoMatchError(
            f"{paths[0]} holds no meshes. Name a folder with one OBJ, PLY, OFF, STL or GLB file a frame."
        )
    return natural_order(files)


class Sequence:
    def __init__(self, files: list[Path], out: Path, settings: Settings, pool: Pool, tracker: Tracker) -> None:
        if settings.quality not in {"draft", "standard"}:
            raise TopoMatchError(f"A sequence cannot use the quality {settings.quality}. Use standard or draft.")
        self.files, self.out, self.settings, self.pool, self.tracker = files, out, settings, pool, tracker
        self.names = safe_names(file.stem for file in files)
        self.rows: dict[int, dict[str, Any]] = {}

    def run(self, reference: Path | None) -> list[dict[str, Any]]:
        """Returns the frames' rows of ``sequence.json``."""
        inputs = [*self.files, *filter(None, [reference])]
        check_writable(self.out, ("template.obj", "template.npz", "sequence.json"), inputs)
        if (self.out / "frames").resolve() in {file.parent.resolve() for file in inputs}:
            raise TopoMatchError(f"The result would replace the frames in {self.out / 'frames'}. Choose another --out.")
        with self.tracker.stage("Template", 0.1):
            take, first, mark = self._stored_take(reference) or self._new_take(reference)
        with self.tracker.stage("Following", 1):
            self._follow(take, mark, range(first, len(self.files)))
            self._follow(take, mark, range(first, -1, -1))
        rows = [{"input": str(file), "name": self.names[k], **self.rows[k]} for k, file in enumerate(self.files)]
        summary = {
            "format_version": FORMAT_VERSION,
            "template_from": str(reference or self.files[first]),
            "frames": rows,
        }
        with staged(self.out, ("sequence.json",)) as scratch:
            (scratch / "sequence.json").write_text(json.dumps(summary, indent=2) + "\n")
        return rows

    def _mark(self, reference: Path | None, first: int) -> str:
        return fingerprint(self.settings, reference or self.files[first], str(reference is None))

    def _stored_take(self, reference: Path | None) -> tuple[tracking.Take, int, str] | None:
        stored = _load(self.out / "template.npz")
        if not (stored and str(stored["first"]) in self.names and (self.out / "template.obj").exists()):
            return None
        first = self.names.index(str(stored["first"]))
        if str(stored["fingerprint"]) != self._mark(reference, first):
            return None
        graph = vertex_graph(Mesh(stored["points"], stored["faces"]), stored["origins"])
        base = load_mesh(reference, "") if reference else None
        frame = Frame(stored["origin"], float(stored["own_size"]))
        return tracking.Take(graph, frame, float(stored["size"]), base), first, str(stored["identity"])

    def _new_take(self, reference: Path | None) -> tuple[tracking.Take, int, str]:
        base = load_model(reference) if reference else None
        spread = np.unique(np.linspace(0, len(self.files) - 1, SURVEYED).round().astype(int)).tolist()
        survey = dict(
            self.pool.results(tracking.freedom, ((k, self._attempt(k, lambda mesh: (mesh,))) for k in spread))
        )
        usable = [k for k in spread if not isinstance(survey[k], TopoMatchError)]
        if not usable:
            raise survey[spread[0]]
        # A frame with a prop or a lost limb has an unusual area, and makes no template.
        usual = np.quantile([survey[k][0] for k in usable], 0.5, method="nearest")
        usable = [k for k in usable if abs(np.log(survey[k][0] / usual)) < 0.1]
        first = max(usable, key=lambda k: survey[k][1])
        others = [
            load_mesh(self.files[k], "")
            for k in sorted(usable, key=lambda k: -abs(k - first))[:WITNESSES]
            if k != first
        ]
        arguments = (
            load_mesh(reference or self.files[first], ""),
            others,
            float(survey[first][0]),
            bool(reference),
            self.settings,
        )
        ((_, take),) = self.pool.results(tracking.make_take, [(0, arguments)])
        if isinstance(take, TopoMatchError):
            raise take
        graph, mark = take.template, self._mark(reference, first)
        identity = fingerprint(self.settings, mark, graph.points.tobytes().hex(), str(take.size))
        with staged(self.out, ("template.obj", "template.npz")) as scratch:
            write_obj(
                scratch / "template.obj", base or Model.of(take.frame.from_unit(graph.mesh).vertices, graph.mesh.faces)
            )
            shape = {"points": graph.points, "faces": graph.mesh.faces, "origins": graph.origins}
            units = {"origin": take.frame.origin, "own_size": take.frame.size, "size": take.size}
            np.savez(
                scratch / "template.npz", first=self.names[first], fingerprint=mark, identity=identity, **shape, **units
            )
        return take, first, identity

    def _attempt(self, k: int, use: Callable[[Mesh], tuple[Any, ...]]) -> Any:
        try:
            return use(load_mesh(self.files[k], ""))
        except TopoMatchError as error:
            return error

    def _follow(self, take: tracking.Take, identity: str, order: range) -> None:
        """Workers repair frames ahead, this process hands the coarse fit along, and workers finish them behind."""
        follower, usual = tracking.Follower(take, self.settings), [np.inf]

        def shots() -> Iterator[tuple[tuple[int, str], Any]]:
            for k in order:
                mark = fingerprint(self.settings, identity, self.files[k])
                stored = _load(self.out / "frames" / f"{self.names[k]}.npz")
                done = (
                    stored
                    and str(stored["fingerprint"]) == mark
                    and (self.out / "frames" / f"{self.names[k]}.ply").exists()
                )
                yield (k, mark), stored if done else self._attempt(k, lambda mesh: (mesh, take.size))

        def fits() -> Iterator[tuple[tuple[int, str, float, bool], Any]]:
            for (k, mark), shot in self.pool.results(tracking.shoot, shots()):
                if isinstance(shot, tracking.Shot):
                    fit = follower.follow(shot)
                    rating = score(fit)
                    good = rating < min(BAD * max(usual[0], GOOD_SCORE), UNRELATED)
                    if good:
                        follower.keep(fit)
                    shot = take, shot, fit, self.settings
                elif isinstance(shot, dict):
                    rating, good = float(shot["score"]), not shot["flagged"]
                    if good:
                        follower.remember(shot["points"], rating)
                else:
                    rating, good = np.inf, False
                usual[0] = rating if good else usual[0]
                yield (k, mark, rating, good), shot

        for (k, mark, rating, good), result in self.pool.results(tracking.finish, fits()):
            if isinstance(result, TopoMatchError):
                self.rows[k] = {"status": "failed", "flagged": True, "message": str(result)}
                for suffix in ("npz", "ply"):
                    (self.out / "frames" / f"{self.names[k]}.{suffix}").unlink(missing_ok=True)
            else:
                if fresh := "fingerprint" not in result:
                    self._save(k, take, result | {"fingerprint": mark, "score": rating, "flagged": not good})
                status = "matched" if fresh else "up to date"
                self.rows.setdefault(
                    k, {"status": status, "flagged": not good, "score": rating, "message": "" if good else POOR_FIT}
                )
            self.tracker.advance(len(self.rows) / len(self.files))

    def _save(self, k: int, take: tracking.Take, arrays: dict[str, Any]) -> None:
        names = f"{self.names[k]}.ply", f"{self.names[k]}.npz"
        with staged(self.out / "frames", names) as scratch:
            write_ply(scratch / names[0], replace(take.base or take.template.mesh, vertices=arrays["vertices"]))
            np.savez(scratch / names[1], **arrays)


def _load(path: Path) -> dict[str, Any]:
    """What an earlier run stored; nothing if that is missing or damaged."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            return dict(stored) if "fingerprint" in stored else {}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return {}
