"""Drift, jitter, time and memory on a generated take with known truth: python -m benchmarks.sequence [FRAMES]

The example figure walks and waves. Each frame is rebuilt from a volume, so a hand sticks to the hip and an arm to
the body whenever they touch. The motion repeats five times, so the first and the last frames are equally hard.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.process import measured
from topomatch.compute.threads import in_parallel
from topomatch.evaluate.example import HAND_ON_HIP, STRIDING, Vector, pose_figure, scan_figure
from topomatch.files.load import load_mesh
from topomatch.files.ply import write_ply
from topomatch.mesh.closest import closest_points

CYCLES = 5


def pose_at(phase: float) -> dict[str, Vector]:
    share = min(0.55 * (1 - np.cos(2 * np.pi * phase)), 1)
    first, second = STRIDING | {"right arm": (0, -58, 0)}, HAND_ON_HIP
    mixed = {
        name: (1 - share) * np.array(first.get(name, (0, 0, 0))) + share * np.array(second.get(name, (0, 0, 0)))
        for name in first | second
    }
    return {name: (float(x), float(y), float(z)) for name, (x, y, z) in mixed.items()} | {
        "hips": (0, 0, 25 * np.sin(2 * np.pi * phase))
    }


def main(count: int) -> None:
    poses = [pose_at(CYCLES * k / count) for k in range(count)]
    with tempfile.TemporaryDirectory() as scratch:
        folder, rest = Path(scratch), pose_figure({})
        (folder / "take").mkdir()

        def capture(k: int) -> int:
            mesh, _ = scan_figure(poses[k])
            write_ply(folder / "take" / f"{k}.ply", mesh)
            return mesh.genus

        handles = in_parallel(capture, range(count))
        seconds, gigabytes = measured("-m", "topomatch", "sequence", folder / "take", "--out", folder / "out")
        tracked = np.array([load_mesh(folder / "out" / "frames" / f"{k}.ply", "").vertices for k in range(count)])
        template = load_mesh(folder / "out" / "template.obj", "")
    # Each vertex of the template is the point of the figure that it is in the frame that the template came from.
    own = int(np.linalg.norm(tracked - template.vertices, axis=2).mean(axis=1).argmin())
    points = closest_points(pose_figure(poses[own]), template.vertices)
    misses = (tracked - [points.positions(pose_figure(pose)) for pose in poses]) * 100 / np.sqrt(rest.area)
    errors, cycle = np.linalg.norm(misses, axis=2).mean(axis=1), count // CYCLES
    print(f"{count} frames, {np.count_nonzero(handles)} with a handle; the template is from frame {own}")
    print(
        "error of each cycle, x100 / sqrt(area):",
        errors.reshape(CYCLES, -1).mean(axis=1).round(2),
        f"worst frame {errors.max():.2f}",
    )
    print(f"last cycle over first: {errors[-cycle:].mean() / errors[:cycle].mean():.2f}")
    print(f"jitter (change of the error between frames): {np.linalg.norm(np.diff(misses, axis=0), axis=2).mean():.2f}")
    print(f"{seconds / count:.1f} s a frame, {gigabytes:.2f} GB in the largest process")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
