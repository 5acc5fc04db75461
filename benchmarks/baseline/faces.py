"""Score where the eyes and the lips of the built-in human land, when it is wrapped on a whole figure.

The folder's truth.json gives, for each figure's path, the two ``axes`` of a front view and five ``points`` in it.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

import topomatch
from benchmarks.baseline.figures import Figures
from topomatch.compute.arrays import Floats, norm

# The same five points on the average human, in metres.
EYES = [(-0.0289, 1.5543, 0.1336), (0.0289, 1.5543, 0.1336)]
LIPS = [(-0.0235, 1.4919, 0.14), (0, 1.4922, 0.1493), (0.0235, 1.4919, 0.14)]


class Face(NamedTuple):
    path: Path
    axes: Floats
    points: Floats


def read_faces(folder: Path) -> dict[str, Face]:
    truths = json.loads((folder / "truth.json").read_text())
    return {Path(x).name: Face(folder / x, np.array(own["axes"]), np.array(own["points"])) for x, own in truths.items()}


def score_face(wrapped: Floats, face: Face, turn: Floats) -> Figures:
    """Misses in percent of the distance between the eyes. ``turn`` (3, 3) is the rotation that the figure was given."""
    landmarks = cKDTree(topomatch.base_human().vertices).query(EYES + LIPS)[1]
    gaps = norm(wrapped[landmarks] @ turn @ face.axes.T - face.points)
    misses = 100 * gaps / np.linalg.norm(face.points[0] - face.points[1])
    return {"eyes": misses[: len(EYES)].mean(), "lips": misses[len(EYES) :].mean()}
