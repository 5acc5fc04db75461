"""Score TopoMatch, pyFM and nearest-vertex side by side, each as a whole process, on folders of pairs.

A folder has `pairs.txt` (two names a line), `NAME.ply` or `NAME.off`, and the truth: `NAME.vts` for each mesh, or
true points as `benchmarks.baseline.matches` describes them. Needs `pip install pyfmaps matplotlib`.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.baseline.matches import probe_errors
from benchmarks.process import measured
from topomatch.compute.arrays import Floats, Ints
from topomatch.evaluate.scores import CURVE, geodesic_errors, read_vts
from topomatch.files.load import load_mesh

METHODS = {
    "TopoMatch": "-m topomatch match {a} {b} --out {out}",
    "TopoMatch draft": "-m topomatch match {a} {b} --out {out} --quality draft",
    "pyFM": "-m benchmarks.other_matchers pyfm {a} {b} {out}",
    "nearest vertex": "-m benchmarks.other_matchers nearest {a} {b} {out}",
}


def mesh_file(folder: Path, name: str) -> Path:
    return next(path for suffix in ("ply", "off", "obj") if (path := folder / f"{name}.{suffix}").exists())


def errors(folder: Path, a: str, b: str, found: Ints) -> Floats:
    if (stored := folder / "truth" / f"{a}--{b}.npz").exists():
        return probe_errors(folder, np.load(stored), found)
    mesh = load_mesh(mesh_file(folder, b), "")
    pairs = read_vts(folder / f"{a}.vts", folder / f"{b}.vts", (len(found), len(mesh.vertices)))
    return geodesic_errors(mesh, found[pairs[:, 0]], pairs[:, 1])


def run(command: str, folder: Path, a: str, b: str) -> tuple[float, Floats] | None:
    with tempfile.TemporaryDirectory() as out:
        words = [word.format(a=mesh_file(folder, a), b=mesh_file(folder, b), out=out) for word in command.split()]
        try:
            seconds, _ = measured(*words)
        except subprocess.CalledProcessError:
            return None
        return seconds, errors(folder, a, b, np.loadtxt(Path(out) / "a_to_b.txt", int))


def plot(curves: dict[str, dict[str, Floats]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((4.2 * len(curves), 3.4), layout="constrained")
    for axes, (title, lines) in zip(figure.subplots(1, len(curves), squeeze=False)[0], curves.items(), strict=True):
        for method, shares in lines.items():
            axes.plot(CURVE, 100 * shares, label=method)
        axes.set(title=title, xlabel="geodesic error x100 / sqrt(area)", ylabel="% of points within", ylim=(0, 101))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS), frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=1, help="take one pair in this many")
    parser.add_argument("--plot", type=Path, help="draw the error curves here")
    options = parser.parse_args()
    curves: dict[str, dict[str, Floats]] = {}
    print("| set | method | pairs | failed | error | seconds | slowest |\n|---|---|---|---|---|---|---|")
    for folder in options.folders:
        pairs = [line.split() for line in (folder / "pairs.txt").read_text().splitlines()][:: options.every]
        # The methods take turns, so that a machine whose speed drifts is fair to all.
        turns = [{method: run(command, folder, a, b) for method, command in METHODS.items()} for a, b in pairs]
        for method in METHODS:
            runs = [result for turn in turns if (result := turn[method])]
            pooled, seconds = np.concatenate([[], *(each for _, each in runs)]), [time for time, _ in runs] or [np.nan]
            curves.setdefault(folder.name, {})[method] = (pooled <= CURVE[:, None]).mean(axis=1)
            print(
                f"| {folder.name} | {method} | {len(pairs)} | {len(pairs) - len(runs)} "
                f"| {pooled.mean():.2f} | {np.mean(seconds):.1f} | {max(seconds):.1f} |",
                flush=True,
            )
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
