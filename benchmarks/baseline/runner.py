"""Run one case of any kind, and score it."""

import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import topomatch
from benchmarks import animals, heads
from benchmarks.baseline.faces import read_faces, score_face
from benchmarks.baseline.matches import score_map
from benchmarks.baseline.results import Case, Result
from benchmarks.baseline.rigs import score_rig
from benchmarks.baseline.sets import SETS, Data
from benchmarks.baseline.turns import turn_matrix
from benchmarks.props import score_props
from devtools.environments import ROOT, blender_python
from topomatch_exchange.doubts import warnings_for_rig
from topomatch_exchange.report import Report

BLENDER = "4.5"


class Runner:
    """Turn 0 runs the inputs as they are. Any other turns them a little, and is also the solver's seed."""

    def __init__(self, data: Data, turn: int) -> None:
        import torch  # noqa: F401 - so that the first case is not charged for loading it

        self._data, self._turn, self._settings = data, turn, topomatch.Settings(seed=turn)
        self._blender: subprocess.Popen[str] | None = None

    def run(self, case: Case) -> Result:
        runs = dict.fromkeys(("aside", "points", "parts"), self._match)
        runs |= {"human": self._rig_human, "faces": self._wrap_human, "wrapped_heads": self._wrap_head}
        runs |= {"animals": self._rig_animal, "props": self._rig_human}
        began = time.process_time()
        try:
            return runs.get(SETS[case.set].kind, self._run_in_blender)(case)
        except topomatch.TopoMatchError as error:
            return Result.refusal(case, self._turn, str(error), time.process_time() - began)

    def close(self) -> None:
        if self._blender:
            self._blender.communicate()
            self._blender = None

    def _match(self, case: Case) -> Result:
        folder, (a, b), began = self._data.folder(case.set), case.name.split(" onto "), time.process_time()
        meshes = self._load(folder / f"{a}.ply", side=0), self._load(folder / f"{b}.ply")
        found = topomatch.match(*meshes, settings=self._settings)
        seconds = time.process_time() - began
        return Result.of(case, self._turn, score_map(folder, a, b, found.a_to_b), found.report, seconds)

    def _rig_human(self, case: Case) -> Result:
        """As `topomatch human rig` does it."""
        path, began = self._data.folder(case.set) / case.name, time.process_time()
        target = self._load(path)
        human, found = topomatch.match_human(target, settings=replace(self._settings, fine=False))
        model = _rig_with_warnings(human, target, found)
        seconds = time.process_time() - began
        score = score_props if SETS[case.set].kind == "props" else score_rig
        figures = score(model, np.load(path.parent / "truth" / f"{path.stem}.npz"), turn_matrix(self._turn))
        return Result.of(case, self._turn, figures, found.report, seconds)

    def _rig_animal(self, case: Case) -> Result:
        assets, (a, b), began = self._data.root / "assets", case.name.split(" onto "), time.process_time()
        source, target = animals.load_source(assets, a), topomatch.load_model(assets / animals.FILES[b])
        found = topomatch.match(source, target, settings=self._settings)  # not turned, since its feet are on the floor
        model = _rig_with_warnings(source, target, found)
        return Result.of(case, self._turn, animals.score_walk(model), found.report, time.process_time() - began)

    def _wrap_human(self, case: Case) -> Result:
        face, began = read_faces(self._data.folder(case.set))[case.name], time.process_time()
        human, found = topomatch.match_human(target := self._load(face.path), settings=self._settings)
        wrap = topomatch.wrap(found, human, target)
        seconds = time.process_time() - began
        figures = score_face(wrap.vertices, face, turn_matrix(self._turn))
        return Result.of(case, self._turn, figures, found.report, seconds)

    def _wrap_head(self, case: Case) -> Result:
        folder, began = self._data.root / "assets" / "heads", time.process_time()
        base, scan = heads.load_base(folder), self._load(self._data.folder("heads") / f"{case.name}.ply")
        found = topomatch.match(base, scan, settings=self._settings)
        wrap = topomatch.wrap(found, base)
        seconds = time.process_time() - began
        truth = np.load(folder / "true_wraps.npz")[case.name].astype(float)
        figures = heads.score_wrap(base, wrap, truth, turn_matrix(self._turn))
        return Result.of(case, self._turn, figures, found.report, seconds)

    def _run_in_blender(self, case: Case) -> Result:
        """Its seconds are those of Blender and the engine together, with the making and scoring of the scene."""
        if not self._blender:
            self._blender = subprocess.Popen(
                [blender_python(BLENDER), "-m", "benchmarks.baseline.blender", self._data.root],
                cwd=ROOT,
                env={"TOPOMATCH_PYTHON": sys.executable} | os.environ,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        assert self._blender.stdin
        assert self._blender.stdout
        began = _tree_seconds(self._blender.pid)
        print(json.dumps([*case, self._turn]), file=self._blender.stdin, flush=True)
        if not (answer := self._blender.stdout.readline()):
            self.close()
            raise RuntimeError("Blender ended without a result.")
        figures, report = json.loads(answer)
        return Result.of(case, self._turn, figures, report, _tree_seconds(self._blender.pid) - began)

    def _load(self, path: Path, side: int = 1) -> topomatch.Model:
        model = topomatch.load_model(path)
        return replace(model, vertices=model.vertices @ turn_matrix(self._turn, side).T) if self._turn else model


def _rig_with_warnings(source: topomatch.Model, target: topomatch.Model, found: topomatch.Match) -> topomatch.Model:
    """The match's report is left with the warnings that a user of the rig gets."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", topomatch.TopoMatchWarning)
        model = topomatch.rig(source, target, match=found)
    of_rig = [str(x.message) for x in caught if x.category is topomatch.TopoMatchWarning]
    found.report["warnings"] = [x.text for x in warnings_for_rig(Report(found.report).warnings)] + of_rig
    return model


def _tree_seconds(pid: int) -> float:
    """The processor's seconds of a process and of all that it has started."""
    parent, seconds = psutil.Process(pid), 0.0
    for process in (parent, *parent.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])  # user and system, its own and its ended children's
    return seconds
