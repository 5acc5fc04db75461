"""The time of each kind of pair, as a whole process and as a share of pyFM's on a FAUST pair.

    python -m benchmarks.speed BENCHMARK_SETS MESH_PAIR...

Each further pair of meshes is timed too. A machine's speed drifts, so pyFM runs between the kinds. Needs `pyfmaps`.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import topomatch
from benchmarks.process import measured

SETS, PAIRS = ("faust", "characters", "partial", "topkids_both"), 4  # so many pairs are spread over each


def pairs_of(folder: Path) -> list[list[Path]]:
    lines = (folder / "pairs.txt").read_text().splitlines()
    return [[folder / f"{name}.ply" for name in lines[k * len(lines) // PAIRS].split()] for k in range(PAIRS)]


def main(sets: Path, *meshes: Path) -> None:
    kinds = {name: pairs_of(sets / name) for name in SETS}
    kinds |= {a.stem: [[a, b]] for a, b in zip(meshes[::2], meshes[1::2], strict=True)}
    yardstick, rows = [], {}
    with tempfile.TemporaryDirectory() as out:
        for kind, pairs in kinds.items():
            yardstick.append(measured("-m", "benchmarks.other_matchers", "pyfm", *kinds["faust"][0], out)[0])
            rows[kind] = np.array([measured("-m", "topomatch", "match", *pair, "--out", out) for pair in pairs])
    pyfm, ends = np.median(yardstick), []
    for pair in kinds["faust"]:
        topomatch.match(*pair)
        ends.append(time.perf_counter())
    print(f"pyFM: {pyfm:.1f} s\n\n| Kind | Seconds | Share | GB |\n|---|---|---|---|")
    for kind, (seconds, gigabytes) in ((kind, runs.T) for kind, runs in rows.items()):
        print(f"| {kind} | {seconds.mean():.1f} | {seconds.mean() / pyfm:.2f} | {gigabytes.max():.2f} |")
    again = np.diff(ends).mean()
    print(f"| faust, in a process that has matched before | {again:.1f} | {again / pyfm:.2f} | |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
