"""How time and memory grow with the job: python -m benchmarks.scale [AXIS...]

``vertices`` is a whole match from 5k to 1M vertices in each mesh, with the time of the silhouette loss. The other axes
are those of ``growth``, each at its usual size and at ten times that. The default is all of them.
``scale_blender`` does the same for the add-on.
"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

from benchmarks.growth import AXES, print_growth
from benchmarks.process import measured
from topomatch.evaluate.example import make_example
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh
from topomatch.mesh.resample import split_edges

SIZES = (5_000, 20_000, 100_000, 1_000_000)


def refined(mesh: Mesh, vertices: int) -> Mesh:
    while (missing := vertices - len(mesh.vertices)) > 0:
        mesh, _ = split_edges(mesh, np.argsort(np.argsort(-mesh.edge_lengths)) < missing)
        mesh = mesh.with_vertices((mesh.vertices + mesh.smooth(mesh.vertices, 1)) / 2)
    return mesh


def silhouette_milliseconds(mesh: Mesh) -> float:
    import torch

    from topomatch.silhouette.loss import Silhouettes

    goal, vertices = Silhouettes(mesh, torch.device("cpu")), torch.tensor(mesh.vertices * 1.02, requires_grad=True)
    return 1000 * float(np.median(timeit.repeat(lambda: goal.loss(vertices, mesh).backward(), number=1, repeat=21)))


def print_vertices() -> None:
    _, at_rest = measured("-c", "import topomatch.associate.annealing")  # first: a child's peak starts at its parent's
    print(f"The torch process, which runs beside each match: {at_rest:.2f} GB at rest\n")
    example = make_example()
    print("| vertices | seconds | GB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch) / name for name in ("a.ply", "b.ply")]
        for size in SIZES:
            for file, mesh in zip(files, (example.a, example.b), strict=True):
                write_ply(file, refined(mesh, size))
            seconds, gigabytes = measured("-m", "topomatch", "match", *files, "--out", Path(scratch) / "out")
            print(f"| {size:,} | {seconds:.1f} | {gigabytes:.2f} |", flush=True)
    mesh = refined(example.a, 5002)
    print(f"\nSilhouette loss and gradient, {len(mesh.faces):,} faces: {silhouette_milliseconds(mesh):.0f} ms")


def main(axes: list[str]) -> None:
    if unknown := set(axes) - {"vertices", *AXES}:
        sys.exit(f"There is no axis {unknown.pop()}. Choose from vertices, {', '.join(AXES)}.")
    if "vertices" in axes:
        print_vertices()
    if others := [axis for axis in axes if axis in AXES]:
        print_growth(others)


if __name__ == "__main__":
    main(sys.argv[1:] or ["vertices", *AXES])
