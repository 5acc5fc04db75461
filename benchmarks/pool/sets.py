"""A folder of pairs, as ``benchmarks.compare`` describes it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.files.load import load_mesh
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh


@dataclass(frozen=True, eq=False)
class Named:
    name: str
    mesh: Mesh


@dataclass(frozen=True, eq=False)
class Case:
    """``probes`` are vertices of A. ``answers`` and ``to_judge`` give theirs, and B's, on the clean mesh ``judge``."""

    a: Named
    b: Named
    judge: Named
    probes: Ints
    answers: Ints
    to_judge: Ints


def read_set(folder: Path) -> list[Case]:
    def named(path: Path) -> Named:
        return Named(path.stem, load_mesh(path, path.name))

    cases = []
    for a, b in map(str.split, (folder / "pairs.txt").read_text().splitlines()):
        truth = np.load(folder / "truth" / f"{a}--{b}.npz")
        ends = named(folder / f"{a}.ply"), named(folder / f"{b}.ply"), named(folder / str(truth["judge"]))
        cases.append(Case(*ends, truth["probes"], truth["answers"], truth["to_judge"]))
    return cases


def write_set(folder: Path, cases: Iterable[Case]) -> None:
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    lines, meshes = [], dict[str, Mesh]()
    for case in cases:
        judge, file = f"truth/{case.judge.name}.ply", folder / "truth" / f"{case.a.name}--{case.b.name}.npz"
        meshes |= {f"{case.a.name}.ply": case.a.mesh, f"{case.b.name}.ply": case.b.mesh, judge: case.judge.mesh}
        np.savez(file, probes=case.probes, answers=case.answers, to_judge=case.to_judge, judge=judge)
        lines.append(f"{case.a.name} {case.b.name}\n")
    for name, mesh in meshes.items():
        write_ply(folder / name, mesh)
    (folder / "pairs.txt").write_text("".join(lines))
