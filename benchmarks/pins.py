"""Time a pin's update beside a warm match, and count the flips that one pin mends.

    python -m benchmarks.pins [SET_FOLDER...]

The timed pair is the example with 18,000 vertices. A set's pairs are spoiled by taking the next-best answer.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import topomatch
from topomatch.cli import main as command
from topomatch.compute.arrays import norm
from topomatch.evaluate.example import make_example
from topomatch.files.ply import write_ply
from topomatch.mesh.closest import closest_points
from topomatch.mesh.resample import split_edges

PAIRS, LOST = 6, 10  # of each set; mean distance from the best answer, x100 / sqrt(area)


def seconds(*arguments: str | Path) -> float:
    began = time.perf_counter()
    assert command([*map(str, arguments), "--progress=none"]) == 0
    return time.perf_counter() - began


def time_an_update(folder: Path) -> None:
    example = make_example()
    for name, mesh in (("a", example.a), ("b", example.b)):
        write_ply(folder / f"{name}.ply", split_edges(mesh, np.ones(len(mesh.edges), bool))[0])
    whole = min(seconds("match", folder / "a.ply", folder / "b.ply", "--out", folder) for _ in range(2))
    found, updates = topomatch.Match.load(folder), []
    for vertex in np.random.default_rng(0).choice(len(found.a.vertices), 9):
        goal = found.points_on_b[np.array([vertex])].positions(found.b) + 0.008
        np.savetxt(
            folder / "pins.txt", np.c_[found.a.vertices[[vertex]], closest_points(found.b, goal).positions(found.b)]
        )
        updates.append(seconds("refine", folder, "--pins", folder / "pins.txt", "--out", folder / "out.npz"))
    print(f"{len(found.a.vertices)} vertices: a warm match {whole:.2f} s, a local pin {np.median(updates):.2f} s")


def mend_flips(folder: Path) -> None:
    """The pin is on the vertex that the spoiled answer takes farthest from where the best one does."""
    for line in (folder / "pairs.txt").read_text().splitlines()[:PAIRS]:
        a, b = (next(folder.glob(f"{name}.*")) for name in line.split())
        best, spoiled = (topomatch.match(a, b, settings=topomatch.Settings(candidate=k)) for k in (0, 1))

        def errors(match: topomatch.Match, best: topomatch.Match = best) -> np.ndarray:
            return 100 * norm(best.b.vertices[match.a_to_b] - best.b.vertices[best.a_to_b]) / np.sqrt(best.b.area)

        if errors(spoiled).mean() > LOST:
            mended = topomatch.refine(spoiled, [(worst := errors(spoiled).argmax(), best.a_to_b[worst])])
            print(f"{line}: {errors(spoiled).mean():.1f}, then {errors(mended).mean():.1f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_an_update(Path(scratch))
    for each in sys.argv[1:]:
        mend_flips(Path(each))
