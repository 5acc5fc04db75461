"""Score a match against ground truth, as the literature does."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import TopoMatchError
from topomatch.files.indices import load_indices
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.geodesic import distances, length_graph
from topomatch.mesh.manifold import weld_seams
from topomatch.result.match import Match

UNREACHABLE = 2.0  # sqrt(area); the error of a point on another piece
NEAR = 0.08  # sqrt(area); most errors are smaller, and a search that stops here visits a fiftieth of the mesh
CURVE = np.arange(0, 25.5, 0.5)
CHAMFER_SAMPLES = 10_000
TABLE_ENTRIES = 20_000_000  # path lengths held at a time


def geodesic_errors(mesh: Mesh, found: Ints, true: Ints) -> Floats:
    """The shortest path along edges between each found and true vertex, x100 / sqrt(area)."""
    size = np.sqrt(mesh.area)
    whole, leaders = weld_seams(mesh)
    graph = length_graph(len(leaders), whole.edges, whole.edge_lengths / size)
    paths, pending = np.empty(len(true)), np.arange(len(true))
    for limit in (NEAR, UNREACHABLE):
        for k in np.array_split(pending, 1 + len(pending) * len(leaders) // TABLE_ENTRIES):
            paths[k] = distances(graph, leaders[true[k]], limit)[np.arange(len(k)), leaders[found[k]]]
        pending = np.flatnonzero(paths >= limit)
    return 100 * paths


def chamfer(aligned: Mesh, goal: Mesh) -> float:
    """The sum of both mean nearest distances between samples, with the goal's longest side scaled to 10."""
    rng = np.random.default_rng(0)
    ours, theirs = (random_points(mesh, CHAMFER_SAMPLES, rng).positions(mesh) for mesh in (aligned, goal))
    both = cKDTree(theirs).query(ours)[0].mean() + cKDTree(ours).query(theirs)[0].mean()
    return float(10 * both / np.ptp(goal.vertices[goal.faces.ravel()], axis=0).max())


def read_vts(of_a: Path, of_b: Path, counts: tuple[int, int]) -> Ints:
    """True pairs (k, 2) from two .vts files: line i of each is its mesh's vertex, from 1, at point i of a template."""
    columns = [load_indices(path, count, first=1) for path, count in zip((of_a, of_b), counts, strict=True)]
    if len(columns[0]) != len(columns[1]):
        raise TopoMatchError(f"{of_a} and {of_b} differ in length. Use two .vts files of the same data set.")
    return np.column_stack(columns)


def evaluate(match: Match, truth: Ints) -> dict[str, Any]:
    """Mean geodesic error on B, Chamfer distance and error curve, for true pairs (k, 2) of A's and B's vertices."""
    if len(truth) == 0:
        raise TopoMatchError("The ground truth is empty. Give at least one true pair.")
    errors = geodesic_errors(match.b, match.a_to_b[truth[:, 0]], truth[:, 1])
    return {
        "error": float(errors.mean()),
        "chamfer": (chamfer(match.template_on_a, match.a) + chamfer(match.template_on_b, match.b)) / 2,
        "curve": {"error": CURVE.tolist(), "share_within": (errors <= CURVE[:, None]).mean(axis=1).tolist()},
    }
