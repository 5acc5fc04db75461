"""Run the published method on some pairs of a set, and draw its template at rest and on the other mesh.

    python -m benchmarks.paper SET_FOLDER PICTURES_FOLDER A,B[,b]... [--set NAME=VALUE]... [--without ABLATION...]

A third field, b, starts the template from B. ``benchmarks.compare`` describes the set's folder.
"""

import argparse
import time
from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image

import topomatch
from benchmarks.compare import errors, mesh_file
from topomatch.evaluate.scores import chamfer
from topomatch.mesh.raster import draw
from topomatch.settings import Settings, with_assignments

ABLATIONS = ("nothing", "bijective", "rigid", "topology", "periodic", "anchored")
PIXELS = 500


def run(folder: Path, pair: str, settings: Settings, picture: Path) -> str:
    a, b, source = (*pair.split(","), "a")[:3]
    began = time.perf_counter()
    found = topomatch.match(mesh_file(folder, a), mesh_file(folder, b), template=source, settings=settings)
    minutes, neural = (time.perf_counter() - began) / 60, found.report["neural"]

    rest = found.template.vertices
    colours = 0.3 + 0.7 * (rest - rest.min(axis=0)) / np.ptp(rest, axis=0)
    shown = found.template, found.template_on_b if source == "a" else found.template_on_a
    tiles = np.hstack([draw(mesh, colours, np.eye(3), PIXELS) for mesh in shown])
    Image.fromarray((255 * tiles.clip(0, 1)).astype(np.uint8)).save(picture)

    distance = (chamfer(found.template_on_a, found.a) + chamfer(found.template_on_b, found.b)) / 2
    handles = " > ".join(str(genus) for genus, _ in groupby(neural["handles"]))
    return (
        f"error {errors(folder, a, b, found.a_to_b).mean():.2f}, Chamfer {distance:.3f}, "
        f"handles {found.template.genus} ({handles}), "
        f"updates {neural['updates_kept']} kept and {neural['updates_undone']} undone, {minutes:.1f} min"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("pictures", type=Path)
    parser.add_argument("pairs", nargs="+")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--without", nargs="+", choices=ABLATIONS, default=ABLATIONS[:1])
    options = parser.parse_args()
    options.pictures.mkdir(parents=True, exist_ok=True)
    for pair in options.pairs:
        for ablation in options.without:
            switches = [f"{ablation}=false"] * (ablation != "nothing")
            settings = with_assignments(Settings(quality="paper"), options.set + switches)
            figures = run(options.folder, pair, settings, options.pictures / f"{pair}-{ablation}.png")
            print(f"{pair} without {ablation}: {figures}", flush=True)


if __name__ == "__main__":
    main()
