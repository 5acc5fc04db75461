"""Run a capture sequence: one template, and its pose in every frame, resuming where an earlier run stopped."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.batch import tracking
from topomatch.batch.fingerprint import Fingerprint, fingerprint
from topomatch.batch.names import natural_order, safe_names
from topomatch.batch.pool import Pool, call_guarded
from topomatch.batch.store import Store, StoredFrame, is_stored
from topomatch.batch.tracking import FrameFitter, FrameScore, RepairedFrame, SharedTemplate
from topomatch.errors import TopoMatchError, warn
from topomatch.files.load import READERS, load_mesh, load_model
from topomatch.progress import Tracker
from topomatch.settings import Settings
from topomatch_exchange.warning import WarningRecord

SURVEYED = 8  # frames among which the least glued is sought
CUT_AGAINST = 2  # frames that the template is cut against
USUAL_SIZE = 0.1  # a frame whose size is off by a larger share has a prop or lacks a limb, and cannot be the template
POOR_FIT = "The template fits this frame badly. Check it for missing or extra parts."
FINGERPRINT_VERSION = "0.1.0"  # part of format 1. It is not the release's version, so that a later one can resume

Label = tuple[int, Fingerprint]  # a frame's number, and the fingerprint of all that its result depends on
SHAPE_ALONE = WarningRecord(
    "shape_alone",
    "note",
    "Colours were not used, since a sequence is followed by its shape alone.",
    "Turn that option off.",
)


def frame_files(paths: list[Path]) -> list[Path]:
    """Files as they are and folders by their meshes, in natural order. A sequence's own files are no frames."""
    inside = (file for path in paths if path.is_dir() for file in path.iterdir() if not file.name.startswith("."))
    files = [path for path in paths if not path.is_dir()]
    files += [file for file in inside if file.suffix.lower() in READERS and not is_stored(file)]
    if not files:
        raise TopoMatchError(
            f"{paths[0]} holds no meshes. Name a folder with one OBJ, PLY, OFF, STL or GLB file a frame."
        )
    return natural_order(files)


class Sequence:
    def __init__(
        self, files: list[Path], reference: Path | None, out: Path, settings: Settings, pool: Pool, tracker: Tracker
    ) -> None:
        if settings.quality not in {"draft", "standard"}:
            raise TopoMatchError(f"A sequence cannot use the quality {settings.quality}. Use standard or draft.")
        if settings.colours:
            warn(SHAPE_ALONE)
        self.files, self.reference, self.settings, self.pool, self.tracker = files, reference, settings, pool, tracker
        self.store = Store(out, [*files, *filter(None, [reference])])
        self.names = safe_names(file.stem for file in files)
        self.rows: dict[int, dict[str, Any]] = {}

    def run(self) -> list[dict[str, Any]]:
        """Returns the frames' rows of ``sequence.json``."""
        try:
            with self.tracker.stage("Template", 0.1):
                shared, first = self._stored_template() or self._new_template()
        except TopoMatchError as error:
            if error is not self.pool.failure:
                raise
            self.rows = {k: _failure_row(error) for k in range(len(self.files))}
            return self._summarise(0)
        identity = self._fingerprint(self._mark(first).main, shared.graph.points.tobytes().hex(), str(shared.size))
        marks = [self._fingerprint(identity.main, file) for file in self.files]
        self.store.drop_outdated(dict(zip(self.names, marks, strict=True)))
        with self.tracker.stage("Following", 1):
            for order in (range(first, len(self.files)), range(first, -1, -1)):
                # Workers repair frames ahead, this process hands the coarse fit along, and workers finish behind it.
                frames = self.pool.results(tracking.repair_frame, self._repair_tasks(shared, marks, order))
                for (label, rating), result in self.pool.results(tracking.finish, self._finish_tasks(shared, frames)):
                    self._record(shared, label, rating, result)
        return self._summarise(first)

    def _summarise(self, first: int) -> list[dict[str, Any]]:
        rows = [{"input": str(file), "name": self.names[k], **self.rows[k]} for k, file in enumerate(self.files)]
        self.store.save_summary(self.reference or self.files[first], rows)
        return rows

    def _fingerprint(self, *inputs: Path | str) -> Fingerprint:
        return fingerprint(FINGERPRINT_VERSION, self.settings, *inputs)

    def _mark(self, first: int) -> Fingerprint:
        return self._fingerprint(self.reference or self.files[first], str(self.reference is None))

    def _stored_template(self) -> tuple[SharedTemplate, int] | None:
        if (name := self.store.template_source()) not in self.names:
            return None
        first = self.names.index(name)
        shared = self.store.template(self._mark(first), load_mesh(self.reference, "") if self.reference else None)
        return (shared, first) if shared else None

    def _new_template(self) -> tuple[SharedTemplate, int]:
        base = load_model(self.reference) if self.reference else None
        spread = np.unique(np.linspace(0, len(self.files) - 1, SURVEYED).round().astype(int)).tolist()
        survey = dict(self.pool.results(tracking.survey_frame, ((k, self._arguments(k)) for k in spread)))
        sizes = {k: float(found[0]) for k, found in survey.items() if not isinstance(found, TopoMatchError)}
        if not sizes:
            raise self.pool.failure or survey[spread[0]]
        usual = np.quantile(list(sizes.values()), 0.5, method="nearest")
        usable = [k for k, size in sizes.items() if abs(np.log(size / usual)) < USUAL_SIZE]
        first = max(usable, key=lambda k: survey[k][1])
        cut_against = sorted(set(usable) - {first}, key=lambda k: -abs(k - first))[:CUT_AGAINST]
        source, *others = (
            load_mesh(file, "") for file in (self.reference or self.files[first], *(self.files[k] for k in cut_against))
        )
        arguments = source, others, sizes[first], bool(self.reference), self.settings
        ((_, shared),) = self.pool.results(tracking.make_template, [(0, arguments)])
        if isinstance(shared, TopoMatchError):
            raise shared
        self.store.save_template(shared, self.names[first], self._mark(first), base)
        return shared, first

    def _arguments(self, k: int, *rest: Any) -> tuple[Any, ...] | TopoMatchError:
        """Frame k's mesh and ``rest``, or why it cannot be worked on."""
        try:
            return self.pool.failure or (load_mesh(self.files[k], ""), *rest)
        except TopoMatchError as error:
            return error

    def _repair_tasks(
        self, shared: SharedTemplate, marks: list[Fingerprint], order: range
    ) -> Iterator[tuple[Label, Any]]:
        for k in order:
            yield (k, marks[k]), self.store.frame(self.names[k], marks[k]) or self._arguments(k, shared.size)

    def _finish_tasks(
        self, shared: SharedTemplate, frames: Iterable[tuple[Label, Any]]
    ) -> Iterator[tuple[tuple[Label, FrameScore], Any]]:
        fitter = FrameFitter(shared, self.settings)
        for label, frame in frames:
            if isinstance(frame, RepairedFrame):
                if isinstance(followed := call_guarded(fitter.follow, frame), TopoMatchError):
                    yield (label, FrameScore(np.inf, True)), followed
                    continue
                fit, rating = followed
                yield (label, rating), (shared, frame, fit, self.settings)
            elif isinstance(frame, StoredFrame):
                if not frame.rating.flagged:
                    fitter.remember(frame.points, frame.rating.score)
                yield (label, frame.rating), frame
            else:
                yield (label, FrameScore(np.inf, True)), frame

    def _record(self, shared: SharedTemplate, label: Label, rating: FrameScore, result: Any) -> None:
        k, mark = label
        if isinstance(result, TopoMatchError):
            self.store.drop_frame(self.names[k])
            self.rows[k] = _failure_row(result)
        else:
            if fresh := not isinstance(result, StoredFrame):
                self.store.save_frame(self.names[k], mark, shared, rating, *result)
            row = {
                "status": "matched" if fresh else "up to date",
                **vars(rating),
                "message": POOR_FIT * rating.flagged,
            }
            self.rows.setdefault(k, row)  # both directions start at the same frame
        self.tracker.advance(len(self.rows) / len(self.files))


def _failure_row(error: TopoMatchError) -> dict[str, Any]:
    return {"status": "failed", "flagged": True, "message": str(error)}
