"""Make a folder of hard pairs with known truth: MakeHuman bodies in poses with long contacts, fused like scans.

    python -m benchmarks.contacts MAKEHUMAN_FOLDER OUT [--seed N]

Each seed gives other poses and builds, so one set can serve for tuning and another stay unseen.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.makehuman import MakeHuman
from topomatch.compute.arrays import Floats, norm, unit
from topomatch.compute.threads import in_parallel
from topomatch.files.ply import write_ply
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.resample import evened
from topomatch.mesh.volume import rebuilt

BUILDS = (
    (),
    ("caucasian-female-young",),
    ("african-male-young",),
    ("african-male-young", "universal-male-young-averagemuscle-maxweight"),
)
# Where the upper and the lower bone of a left limb point: outwards, backwards, upwards. The right is its mirror.
ARMS = {
    "along the body": ((0.08, 0.05, -1), (-0.02, -0.05, -1)),
    "hand on hip": ((0.65, 0.3, -0.7), (-0.5, -0.35, -0.7)),
    "across the belly": ((0.15, -0.4, -1), (-0.85, -0.45, -0.15)),
    "hand on head": ((0.65, -0.2, 0.75), (-0.85, 0.1, 0.4)),
    "out": ((0.8, -0.2, -0.4), (0.6, -0.7, -0.1)),
    "forward": ((0.3, -0.9, -0.2), (0.1, -0.8, 0.6)),
}
LEGS = {
    "together": (((-0.07, 0, -1), (-0.02, 0.08, -1)),) * 2,
    "crouch": (((0.35, -1, -0.05), (-0.15, 0.75, -0.75)),) * 2,
    "stride": (((0.05, -0.6, -0.8), (0.03, 0.05, -1)), ((0.05, 0.25, -1), (0.03, 0.7, -0.7))),
    "kneel": (((0.15, -1, -0.15), (0, 0.15, -1)), ((0.1, 0, -1), (0, 1, 0.1))),
}
WOBBLE = 0.04  # of a direction
VOXEL, GROW, FACES, PROBES = 0.007, 0.004, 14_000, 1000  # metres; gaps below twice GROW close
SEEN = 0.012  # metres; a probe lies this near to both scans


def posed(human: MakeHuman, legs: str, rng: np.random.Generator) -> Mesh:
    """The clean body by linear blend skinning, with arms chosen at random."""
    aims = {}
    for (side, mirror), leg in zip(rng.permutation([("l", 1), ("r", -1)]), LEGS[legs], strict=True):
        arm = ARMS[rng.choice(["along the body", *ARMS])]
        for bone, aim in zip(("upperarm", "lowerarm", "thigh", "calf"), (*arm, *leg), strict=True):
            aims[f"{bone}_{side}"] = np.multiply(aim, (int(mirror), 1, 1)) + WOBBLE * rng.normal(size=3)
    loose = {"head": 0.25, "spine_02": 0.06, "hand_l": 0.15, "hand_r": 0.15, "foot_l": 0.15, "foot_r": 0.15}
    turns = {bone: Rotation.from_rotvec(spread * rng.normal(size=3)).as_matrix() for bone, spread in loose.items()}
    return skinned(human, aims, turns)


def skinned(human: MakeHuman, aims: dict[str, Floats], turns: dict[str, Floats]) -> Mesh:
    """The body with some bones turned (3, 3) against their parents, and some then aimed in a direction."""

    def move(bone: str) -> tuple[Floats, Floats]:
        outer, shift = move(parent) if (parent := human.bones[bone]["parent"]) else (np.eye(3), np.zeros(3))
        turn = outer @ turns.get(bone, np.eye(3))
        if bone in aims:
            along = turn @ (human.joint(bone, "tail") - human.joint(bone))
            turn = Rotation.align_vectors(unit(aims[bone]), unit(along))[0].as_matrix() @ turn
        return turn, shift + (outer - turn) @ human.joint(bone)

    sums = np.zeros((human.count, 4))
    for bone, rows in human.weights.items():
        (turn, shift), (vertices, weights) = move(bone), np.reshape(rows, (-1, 2)).T
        points = human.points[vertices.astype(int)] @ turn.T + shift
        sums[vertices.astype(int)] += weights[:, None] * np.c_[points, np.ones(len(points))]
    return Mesh(sums[:, :3] / sums[:, 3:], human.polygons[:, [0, 1, 2, 0, 2, 3], 0].reshape(-1, 3))


def scanned(body: Mesh) -> Mesh:
    skin = rebuilt(body, VOXEL, GROW)
    return evened(skin.moved(skin.smoothed(skin.vertices, 1)), FACES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("makehuman", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, out = np.random.default_rng(options.seed), options.out
    humans = [MakeHuman(options.makehuman, build) for build in BUILDS]
    stances = rng.permutation([*LEGS] * 3)
    names = [f"{legs}{k}" for k, legs in enumerate(stances)]
    bodies = [posed(humans[rng.integers(len(humans))], legs, rng) for legs in stances]
    scans = in_parallel(scanned, bodies)

    (out / "truth").mkdir(parents=True, exist_ok=True)
    judge = Mesh(humans[0].points[: humans[0].count], bodies[0].faces)
    for name, mesh in zip(["judge", *names], [judge, *scans], strict=True):
        write_ply(out / f"{name}.ply", mesh)
    to_judge = [closest_points(b, s.vertices).nearest_vertices(b) for b, s in zip(bodies, scans, strict=True)]
    pairs = [(k, (k + 1) % len(names)) for k in range(len(names))]
    for a, b in pairs:
        probes = random_points(scans[a], 3 * PROBES, rng).nearest_vertices(scans[a])
        there = bodies[b].vertices[to_judge[a][probes]]
        probes = probes[norm(closest_points(scans[b], there).positions(scans[b]) - there) < SEEN][:PROBES]
        file = out / "truth" / f"{names[a]}--{names[b]}.npz"
        np.savez(file, probes=probes, answers=to_judge[a][probes], to_judge=to_judge[b], judge="judge.ply")
    (out / "pairs.txt").write_text("".join(f"{names[a]} {names[b]}\n" for a, b in pairs))


if __name__ == "__main__":
    main()
