"""MakeHuman's base mesh (CC0), read from a folder of its data files. Metres, Z up, facing -Y."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

TO_METRES = np.array([[0.1, 0, 0], [0, 0, 0.1], [0, -0.1, 0]])  # from decimetres and Y up


class MakeHuman:
    """``points`` has the named morphs applied; its first ``count`` are the body's, the rest are helpers.

    ``polygons`` (m, 4, 2) holds each corner's point and UV. ``weights`` lists (point, weight) for each bone.
    """

    def __init__(self, folder: Path, morphs: tuple[str, ...] = ()) -> None:
        points, self.uvs, self._groups = _read_base(folder / "base.obj")
        files = sorted(folder.glob("*.target.gz"))
        self.morphs = {path.name.split(".")[0]: _read_morph(path, len(points)) for path in files}
        self.points = points + sum((self.morphs[morph] for morph in morphs), np.zeros(3))
        self.polygons = np.array(self._groups["body"])
        self.count = self.polygons[:, :, 0].max() + 1
        self.bones = json.loads((folder / "rig.game_engine.json").read_text())
        self._listed = json.loads((folder / "weights.game_engine.json").read_text())["weights"]
        self.weights = {bone: [row for row in rows if row[0] < self.count] for bone, rows in self._listed.items()}

    def joint(self, bone: str, end: str = "head") -> Any:
        entry = self.bones[bone][end]
        if entry["strategy"] == "CUBE":
            return self.points[np.unique(np.array(self._groups[entry["cube_name"]])[:, :, 0])].mean(axis=0)
        return self.points[entry.get("vertex_indices") or [entry["vertex_index"]]].mean(axis=0)

    def worn(self, path: Path) -> tuple[Any, list[list[int]], dict[str, Any]]:
        """The vertices, polygons and weights of a .mhclo file's piece, as MakeHuman fits it to this body.

        Each row ties a vertex to three points, with an offset that is scaled by three measures of the body.
        """
        lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
        rows = np.array([x for x in lines if len(x) == 9 and x[0].isdigit() and "." in x[3]], float)
        ties, shares, own = rows[:, :3].astype(int), rows[:, 3:6], self.points @ np.linalg.inv(TO_METRES)
        measures = {words[0]: words[1:] for words in lines if words[0].endswith("_scale")}
        scales = [
            abs(own[int(first), axis] - own[int(second), axis]) / float(length)
            for axis, (first, second, length) in enumerate(measures[f"{name}_scale"] for name in "xyz")
        ]
        points = np.einsum("kc,kcd->kd", shares, self.points[ties]) + (rows[:, 6:] * scales) @ TO_METRES
        faces = (line.split()[1:] for line in path.with_suffix(".obj").read_text().splitlines() if line[:2] == "f ")
        weights = {}
        for bone, listed in self._listed.items():
            dense = np.bincount([row[0] for row in listed], [row[1] for row in listed], len(self.points))
            weights[bone] = (shares * dense[ties]).sum(axis=1).clip(0, 1)
        return points, [[int(word.split("/")[0]) - 1 for word in face] for face in faces], weights


def _read_base(path: Path) -> tuple[Any, Any, dict[str, list[Any]]]:
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    groups: dict[str, list[Any]] = {}
    for kind, *words in rows:
        if kind == "g":
            faces = groups.setdefault(words[0], [])
        elif kind == "f":
            faces.append([[int(index) - 1 for index in word.split("/")] for word in words])
    points, uvs = (np.array([row[1:] for row in rows if row[0] == kind], float) for kind in ("v", "vt"))
    return points @ TO_METRES, uvs, groups


def _read_morph(path: Path, count: int) -> Any:
    with gzip.open(path, "rt") as file:
        rows = np.loadtxt(file)
    offsets = np.zeros((count, 3))
    offsets[rows[:, 0].astype(int)] = rows[:, 1:] @ TO_METRES
    return offsets
