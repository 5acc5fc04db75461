"""Pairs in which A is a part of its mesh, and sometimes B too: cut off by a plane, or along the surface."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.pool.sets import Case, Named, read_set
from topomatch.compute.arrays import Ints, Mask
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import farthest_points, nearest_sources
from topomatch.mesh.graph import surface_paths
from topomatch.mesh.manifold import largest_piece

SOURCES = {"faust": 36, "scape": 15, "shrec19": 15, "tosca": 9, "smal": 15}  # how many cuts are made of each set
SHARES = (0.06, 0.75)  # of the area that A keeps
BOTH_SHARE, LEAST_OVERLAP = 0.2, 0.9  # of the pairs in which B is cut too; of A's probes that B must then still have
FEWEST_PROBES = 50


def cut_pairs(sets: Path, rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Those to tune on and those kept aside."""
    cases = []
    for name, count in SOURCES.items():
        whole = read_set(sets / name)
        cases += [_cut(whole[k % len(whole)], f"{name}{k}", rng) for k in range(count)]
    return [case for k, case in enumerate(cases) if k % 3], cases[::3]


def _cut(case: Case, name: str, rng: np.random.Generator) -> Case:
    both = rng.random() < BOTH_SHARE
    while True:
        a, of_a = _part(case.a.mesh, np.exp(rng.uniform(*np.log(SHARES))), rng)
        b, of_b = _part(case.b.mesh, rng.uniform(0.45, 0.85), rng) if both else (case.b.mesh, None)
        probed = np.isin(case.probes, of_a)
        shared = probed & _covered(case, of_b) if of_b is not None else probed
        if shared.sum() >= max(FEWEST_PROBES, LEAST_OVERLAP * probed.sum()):
            return replace(
                case,
                a=Named(name, a),
                b=Named(f"{name}_b", b) if both else case.b,
                probes=np.searchsorted(of_a, case.probes[shared]),
                answers=case.answers[shared],
                to_judge=case.to_judge[of_b] if both else case.to_judge,
            )


def _part(mesh: Mesh, share: float, rng: np.random.Generator) -> tuple[Mesh, Ints]:
    """A connected part with at most that share of the area, and its vertices in the mesh."""
    if rng.random() < 0.5:
        depths = mesh.vertices @ (mesh.principal_axes[:, 0] * rng.normal() + rng.normal(size=3))
    else:
        tips = farthest_points(paths := surface_paths(mesh), 6, 0)[0][1:]
        depths = nearest_sources(paths, rng.choice(tips, 1))[1]
    level = np.quantile(depths, share, weights=mesh.vertex_areas, method="inverted_cdf")
    part, vertices = mesh.part(depths[mesh.faces].max(axis=1) < level)
    part, largest = part.part(largest_piece(part))
    return part, vertices[largest]


def _covered(case: Case, of_b: Ints) -> Mask:
    """The probes whose partner is among those vertices of B."""
    nearest = nearest_sources(surface_paths(case.judge.mesh), case.to_judge)[0]
    return np.isin(nearest[case.answers], of_b)
