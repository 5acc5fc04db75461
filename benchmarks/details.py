"""Make hard pairs for faces and fingers: a face alone with its mouth open, and half-closed hands that are fused.

DATA holds `bench/` and `assets/`. OUT gets the sets `open_faces` and `fused_hands`, in the forms of `heads` and
`fingers`. Tune on seed 0, and keep the others aside.
"""

import argparse
import shutil
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks import heads
from benchmarks.baseline.rigs import pose_bones, skin
from benchmarks.pool.sets import Case, Named, write_set
from topomatch import Model, base_human, load_model
from topomatch.compute.arrays import Labels, norm, unit
from topomatch.files.load import load_mesh
from topomatch.files.ply import write_ply
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.resample import decimate
from topomatch.mesh.visibility import Outlook
from topomatch.mesh.volume import rebuild_skin

FACES, PROBES = 24_000, 1000
FACE_VOXEL, SEEN = 0.2, 0.15  # centimetres; a probe lies no farther than the second from the scan
HAND_VOXELS = (0.005, 0.008)  # metres
FINGERS = "thumb", "index", "middle", "ring", "pinky"


def open_faces(folder: Path, count: int, rng: np.random.Generator) -> Iterator[Case]:
    """Mixtures of the three known heads, with the jaw open and one more expression, as seen from the front."""
    base, keys = load_mesh(folder / "base.obj", "The base head"), dict(np.load(folder / "expressions.npz"))
    builds = np.array([x - x.mean(axis=0) for x in np.load(folder / "true_wraps.npz").values()], float)
    builds -= base.vertices - base.vertices.mean(axis=0)
    for number in range(count):
        other = keys[rng.choice([name for name in keys if name.startswith(("mouthS", "mouthF", "brow", "eye"))])]
        points = base.vertices + np.tensordot(rng.normal(0, 0.7, len(builds)), builds, 1)
        points += rng.uniform(0.6, 1.1) * keys["jawOpen"] + rng.uniform() * other
        head = rebuild_skin(base.with_vertices(points), FACE_VOXEL)
        depths = points[heads.PARTS["face"], 2].max() - head.face_centres[:, 2]
        seen = Outlook.of(head).count(head.face_centres, head.face_normals) > 1
        head = head.part(seen & (depths < rng.uniform(8, 12)))[0]
        scan = Named(f"face{number}", decimate(head.part(largest_piece(head))[0], FACES))
        found = closest_points(scan.mesh, truth := points[heads.PARTS["face"]])
        probes = rng.permutation(np.flatnonzero(norm(found.positions(scan.mesh) - truth) < SEEN))[:PROBES]
        answers, itself = found.nearest_vertices(scan.mesh)[probes], np.arange(len(scan.mesh.vertices))
        yield Case(Named("base", base), scan, scan, probes, answers, itself)


def close_hands(model: Model, curl: float, gather: float) -> Mesh:
    """Each finger joint is bent by ``curl`` degrees, and the fingers are turned that share of the way to each other."""
    bones, turns = model.skeleton, {}
    assert bones
    joints = dict(zip(bones.names, bones.heads, strict=True))
    for side, sign in (("l", 1), ("r", -1)):
        aims = {x: unit(joints[f"{x}_03_{side}"] - joints[f"{x}_01_{side}"]) for x in FINGERS}
        hinge = sign * unit(joints[f"index_01_{side}"] - joints[f"pinky_01_{side}"])
        for finger, joint in product(FINGERS[1:], "123"):
            inwards = np.cross(aims[finger], aims["middle"]) * gather * (joint == "1")
            turn = Rotation.from_rotvec(-curl * hinge, degrees=True) * Rotation.from_rotvec(inwards)
            turns[f"{finger}_0{joint}_{side}"] = turn.as_rotvec(degrees=True)
    return skin(model, pose_bones(bones, turns))


def name_fingers(model: Model) -> Labels:
    """For each vertex, the finger whose bone weighs most on it, as "index L", or nothing."""
    weights = model.with_role("weight")
    names = [f"{x.name.split('_')[0]} {x.name[-1].upper()}" * x.name.startswith(FINGERS) for x in weights]
    return np.array(names)[np.argmax([x.values for x in weights], axis=0)]


def write_fused_hands(data: Path, out: Path, count: int, rng: np.random.Generator) -> None:
    """A is that of the first pair of the set ``fingers``. Each B is a rigged figure, rebuilt from a volume."""
    folder, lines = data / "bench" / "sets" / "fingers", []
    a, b = (folder / "pairs.txt").read_text().split()[:2]
    truth = dict(np.load(folder / "truth" / f"{a}--{b}.npz"))
    models = [load_model(data / "assets" / "game" / f"m_{name}.glb") for name in ("male", "female", "sintel")]
    models += [base_human("game_engine", build) for build in ("woman", "heavy")]
    (out / "truth").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(folder / f"{a}.ply", out / f"{a}.ply")
    for number in range(count):
        model, voxel = models[number % len(models)], rng.uniform(*HAND_VOXELS)
        mesh = close_hands(model, rng.uniform(20, 50), rng.uniform())
        fused = decimate(rebuild_skin(mesh, voxel, rng.uniform(0.1, 0.6) * voxel), FACES)
        truth["parts_of_b"] = name_fingers(model)[closest_points(mesh, fused.vertices).nearest_vertices(mesh)]
        write_ply(out / f"figure{number}.ply", fused)
        np.savez(out / "truth" / f"{a}--figure{number}.npz", **truth)
        lines.append(f"{a} figure{number}\n")
    (out / "pairs.txt").write_text("".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=12, help="of each set")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    write_set(options.out / "open_faces", open_faces(options.data / "assets" / "heads", options.count, rng))
    write_fused_hands(options.data, options.out / "fused_hands", options.count, rng)


if __name__ == "__main__":
    main()
