"""The time and memory of `topomatch human rig` as a whole process, beside pyFM's time on a FAUST pair.

    python -m benchmarks.speed_rig BENCHMARK_SETS FIGURE...

A machine's speed drifts, so pyFM runs again after every few figures. Needs `pyfmaps`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.process import measured
from benchmarks.speed import pairs_of

BETWEEN = 8  # figures from one run of pyFM to the next


def main(sets: Path, *figures: Path) -> None:
    yardstick, rows = [], []
    with tempfile.TemporaryDirectory() as out:
        for k, figure in enumerate(figures):
            if k % BETWEEN == 0:
                yardstick.append(
                    measured("-m", "benchmarks.other_matchers", "pyfm", *pairs_of(sets / "faust")[0], out)[0]
                )
            rows.append(measured("-m", "topomatch", "human", "rig", figure, "--out", Path(out, "rigged.glb")))
            print(f"{figure.stem}: {rows[-1][0]:.1f} s, {rows[-1][1]:.2f} GB", flush=True)
    (seconds, gigabytes), pyfm = np.transpose(rows), np.median(yardstick)
    median = np.median(seconds)
    print(f"Median {median:.1f} s, {median / pyfm:.2f} times pyFM's {pyfm:.1f} s; at most {gigabytes.max():.2f} GB")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
