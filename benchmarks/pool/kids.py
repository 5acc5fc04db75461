"""Every pair among the glued kids, whose truth is published against one clean kid."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.sparse import diags

from benchmarks.pool.sets import Case, read_set
from topomatch.compute.arrays import Ints
from topomatch.mesh.closest import closest_points
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.laplace import factorise

ANCHOR_PULL = 100.0


def kid_pairs(sets: Path, rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Those to tune on and those kept aside. A pair and its reverse stay together."""
    kids = read_set(sets / "topkids")
    known = {case.b.name: case.to_judge for case in read_set(sets / "topkids_both")}
    dense = {kid: known[kid.a.name] if kid.a.name in known else _between_probes(kid) for kid in kids}
    couples = list(combinations(kids, 2))
    ordered = [couples[k] for k in rng.permutation(len(couples))]

    def both_ways(some: list[tuple[Case, Case]]) -> list[Case]:
        return [replace(a, b=b.a, to_judge=dense[b]) for a, b in some + [(b, a) for a, b in some]]

    return both_ways(ordered[len(ordered) // 3 :]), both_ways(ordered[: len(ordered) // 3])


def _between_probes(kid: Case) -> Ints:
    """The judge's vertex for each of A's, interpolated. It adds a few tenths to the error of pairs that end on A."""
    graph, judge = vertex_graph(kid.a.mesh), kid.judge.mesh
    pulls, goals = np.zeros(len(graph)), np.zeros((len(graph), 3))
    pulls[kid.probes], goals[kid.probes] = ANCHOR_PULL, judge.vertices[kid.answers]
    points = factorise(graph.laplacian @ graph.laplacian + diags(pulls)).solve(pulls[:, None] * goals)
    return closest_points(judge, points).nearest_vertices(judge)
