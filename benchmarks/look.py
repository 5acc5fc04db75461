"""The time and memory of looking at a mesh, and that time as a share of pyFM's on a pair.

    python -m benchmarks.look PAIR_A PAIR_B MESH...

The first look reads the weights too. A person's includes the fit of the mannequin. Needs `pyfmaps` and Linux.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.process import measured
from topomatch.compute.torch_process import device_name
from topomatch.files.data import data_folder
from topomatch.files.load import load_mesh
from topomatch.vision.describe import Eye
from topomatch.vision.figure import Figure
from topomatch.vision.sight import look
from topomatch.vision.weights import weights_file


def main(a: Path, b: Path, *paths: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        pyfm = min(measured("-m", "benchmarks.other_matchers", "pyfm", a, b, out)[0] for _ in range(2))
    meshes, device = [load_mesh(path, path.name) for path in paths], device_name("auto")
    import torch  # noqa: F401 - every match loads it

    before = psutil.Process().memory_info().rss
    print(f"pyFM: {pyfm:.1f} s\n\n| Mesh | Faces | Seconds | Share | GB more, so far |\n|---|---|---|---|---|")
    for path, mesh in zip(paths, meshes, strict=True):
        began = time.perf_counter()
        if (sight := look(mesh, Eye(weights_file(data_folder()), device))).subject == "person":
            Figure.of(sight)
        seconds, peak = time.perf_counter() - began, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        more = (peak - before) / 2**30
        print(f"| {path.stem} | {len(mesh.faces)} | {seconds:.1f} | {seconds / pyfm:.2f} | {more:.2f} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
