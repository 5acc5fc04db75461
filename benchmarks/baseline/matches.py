"""Score a vertex map against the truth of a pair: true points, or body parts.

A set's folder has ``NAME.ply`` for each mesh, and ``truth/A--B.npz`` with ``probes``, which are vertices of A. True
points are ``answers``, the probes' vertices on the clean mesh named by ``judge``, and ``to_judge``, B's vertices on it.
Body parts are ``parts`` for the probes, ``parts_of_b`` for B's vertices, and a ``slack`` in B's units.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.baseline.figures import Figures
from topomatch.compute.arrays import Floats, Ints
from topomatch.evaluate.scores import geodesic_errors
from topomatch.files.load import load_mesh

MILLIMETRES = {"heads": 10.0}  # in one unit, for the sets whose meshes have their true size


def score_map(folder: Path, a: str, b: str, a_to_b: Ints) -> Figures:
    truth = np.load(folder / "truth" / f"{a}--{b}.npz")
    if "parts" in truth:
        return score_parts(truth, load_mesh(folder / f"{b}.ply", b).vertices, a_to_b)
    error = probe_errors(folder, truth, a_to_b).mean()
    if folder.name not in MILLIMETRES:
        return {"error": error}
    size = MILLIMETRES[folder.name] * np.sqrt(load_mesh(folder / f"{b}.ply", b).area)
    return {"error": error, "mm": error / 100 * size}


def probe_errors(folder: Path, truth: Mapping[str, Any], a_to_b: Ints) -> Floats:
    """Each probe's geodesic error. It is measured on the clean mesh, so a false bridge is no shortcut."""
    judge = load_mesh(folder / str(truth["judge"]), "The clean mesh")
    return geodesic_errors(judge, truth["to_judge"][a_to_b[truth["probes"]]], truth["answers"])


def score_parts(truth: Mapping[str, Any], vertices_of_b: Floats, a_to_b: Ints) -> Figures:
    """The percentage of a part's probes that land within the slack of that part of B: its mean, and its least."""
    found, shares = vertices_of_b[a_to_b[truth["probes"]]], []
    for part in np.unique(truth["parts"]):
        gaps = cKDTree(vertices_of_b[truth["parts_of_b"] == part]).query(found[truth["parts"] == part])[0]
        shares.append(100 * float(np.mean(gaps <= truth["slack"])))
    return {"right": float(np.mean(shares)), "worst part": min(shares)}
