"""MakeHuman bodies in poses with long contacts, fused like scans: squatting, kneeling, sitting, with folded arms."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.makehuman import MakeHuman
from benchmarks.pool.sets import Case, Named
from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.compute.threads import in_parallel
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
# Where the left wrist goes: a joint, the way from it in metres, and the way that the elbow points.
REACHES = {
    "on the thigh": ("calf_l", (0, 0.16, 0.17), (0.4, 1, 0)),
    "on the face": ("head", (0.06, -0.12, -0.08), (0.2, -0.3, -1)),
    "folded": ("spine_03", (-0.1, -0.19, 0.0), (1, 0, -0.8)),
    "round the knee": ("calf_l", (0.04, -0.05, -0.08), (1, 0.3, 0)),
    "in the lap": ("pelvis", (0.06, -0.19, 0.1), (1, 0.5, 0)),
}
# The left and the right leg, how far the back bends forwards in radians, and what the arms may do.
STANCES = {
    "standing": ((((-0.07, 0, -1), (-0.02, 0.08, -1)),) * 2, 0, ("folded", "along the body", "on the face")),
    "squatting": ((((0.3, -1, 0.25), (-0.1, 0.65, -0.75)),) * 2, 0.55, ("round the knee", "on the face", "forward")),
    "kneeling": ((((0.08, -0.92, -0.35), (0, 1, -0.02)),) * 2, 0.15, ("on the thigh", "in the lap", "hand on hip")),
    "crossed": (
        (((0.7, -0.7, 0.1), (-0.9, -0.1, -0.3)), ((0.7, -0.7, 0.15), (-0.9, 0.3, -0.2))),
        0.6,
        ("on the face", "in the lap", "on the thigh"),
    ),
    "sitting": ((((0.03, -1, 0), (0, 0.1, -1)),) * 2, 0.2, ("folded", "on the thigh", "hand on head")),
    "striding": (
        (((0.05, -0.6, -0.8), (0.03, 0.05, -1)), ((0.05, 0.25, -1), (0.03, 0.7, -0.7))),
        0,
        ("out", "forward", "across the belly"),
    ),
}
LOOSE = {"head": 0.2, "spine_02": 0.06, "hand_l": 0.15, "hand_r": 0.15, "foot_l": 0.15, "foot_r": 0.15}  # radians
WOBBLE = 0.04  # of a direction
VOXEL, GROW, FACES, PROBES = 0.007, 0.004, 14_000, 1000  # metres; gaps below twice GROW close
SEEN = 0.012  # metres; a probe lies this near to both scans


@dataclass(frozen=True, eq=False)
class Scan:
    """A fused mesh, the clean body in the same pose, and the body's vertex at each of the mesh's."""

    named: Named
    body: Mesh
    to_body: Ints


def folded_pairs(folder: Path, rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Those to tune on and those kept aside. Each scan is paired with a clean body, and with another scan."""
    humans = [MakeHuman(folder, build) for build in BUILDS]
    bodies = [posed(humans[rng.integers(len(humans))], stance, k, rng) for k in range(3) for stance in STANCES]
    bodies += [posed(humans[-1], stance, k, rng) for k in range(3) for stance in list(STANCES)[1:5]]
    names = [*STANCES] * 3 + list(STANCES)[1:5] * 3

    def scan(k: int) -> Scan:
        mesh, body = scanned(bodies[k]), bodies[k]
        return Scan(Named(f"{names[k]}{k}", mesh), body, closest_points(body, mesh.vertices).nearest_vertices(body))

    scans = in_parallel(scan, rng.permutation(len(bodies)))
    rests = [skinned(human, {}, {}) for human in humans]
    clean = [Scan(Named(f"rest{k}", rest), rest, np.arange(len(rest.vertices))) for k, rest in enumerate(rests)]

    def case(a: Scan, b: Scan) -> Case:
        probes = random_points(a.named.mesh, 3 * PROBES, rng).nearest_vertices(a.named.mesh)
        there, other = b.body.vertices[a.to_body[probes]], b.named.mesh
        probes = probes[norm(closest_points(other, there).positions(other) - there) < SEEN][:PROBES]
        return Case(a.named, b.named, clean[0].named, probes, a.to_body[probes], b.to_body)

    def cases(some: list[Scan]) -> list[Case]:
        return [case(a, b) for k, a in enumerate(some) for b in (clean[k % len(clean)], some[k - 1])]

    return cases(scans[len(scans) // 3 :]), cases(scans[: len(scans) // 3])


def posed(human: MakeHuman, stance: str, gesture: int, rng: np.random.Generator) -> Mesh:
    """The clean body, by linear blend skinning."""
    (legs, bend, gestures), aims = STANCES[stance], dict[str, Floats]()
    spins = {bone: spread * rng.normal(size=3) for bone, spread in LOOSE.items()}
    spins |= {bone: spins.get(bone, 0) + np.array([bend / 3, 0, 0]) for bone in ("spine_01", "spine_02", "spine_03")}
    turns = {bone: Rotation.from_rotvec(spin).as_matrix() for bone, spin in spins.items()}

    def at(bone: str) -> Floats:
        turn, shift = _motion(human, aims, turns, bone)
        return turn @ human.joint(bone) + shift

    for side, leg in zip(rng.permutation(["l", "r"]), legs, strict=True):
        mirror, arm = np.array([1 if side == "l" else -1, 1, 1]), gestures[gesture]
        for bone, aim in zip(("thigh", "calf", "upperarm", "lowerarm"), (*leg, *ARMS.get(arm, ())), strict=False):
            aims[f"{bone}_{side}"] = mirror * aim + WOBBLE * rng.normal(size=3)
        if arm in REACHES:
            joint, offset, elbow = REACHES[arm]
            goal = at(joint.replace("_l", f"_{side}")) + mirror * offset + WOBBLE / 2 * rng.normal(size=3)
            joints = np.array([at(f"{bone}_{side}") for bone in ("upperarm", "lowerarm", "hand")])
            aims[f"upperarm_{side}"], aims[f"lowerarm_{side}"] = _reaching(joints, goal, mirror * elbow)
    return skinned(human, aims, turns)


def _reaching(joints: Floats, goal: Floats, elbow: Floats) -> tuple[Floats, Floats]:
    """The directions of two bones, with these three ``joints``, that bring the last to the goal."""
    (upper, lower), way = norm(np.diff(joints, axis=0)), goal - joints[0]
    along = min((upper**2 - lower**2 + way @ way) / (2 * norm(way)), upper)
    first = along * unit(way) + np.sqrt(upper**2 - along**2) * unit(elbow - (elbow @ unit(way)) * unit(way))
    return first, way - first


def _motion(human: MakeHuman, aims: dict[str, Floats], turns: dict[str, Floats], bone: str) -> tuple[Floats, Floats]:
    parent = human.bones[bone]["parent"]
    outer, shift = _motion(human, aims, turns, parent) if parent else (np.eye(3), np.zeros(3))
    turn = outer @ turns.get(bone, np.eye(3))
    if bone in aims:
        along = turn @ (human.joint(bone, "tail") - human.joint(bone))
        turn = Rotation.align_vectors(unit(aims[bone]), unit(along))[0].as_matrix() @ turn
    return turn, shift + (outer - turn) @ human.joint(bone)


def skinned(human: MakeHuman, aims: dict[str, Floats], turns: dict[str, Floats]) -> Mesh:
    """The body with some bones turned (3, 3) against their parents, and some then aimed in a direction."""
    sums = np.zeros((human.count, 4))
    for bone, rows in human.weights.items():
        (turn, shift), (vertices, weights) = _motion(human, aims, turns, bone), np.reshape(rows, (-1, 2)).T
        points = human.points[vertices.astype(int)] @ turn.T + shift
        sums[vertices.astype(int)] += weights[:, None] * np.c_[points, np.ones(len(points))]
    return Mesh(sums[:, :3] / sums[:, 3:], human.polygons[:, [0, 1, 2, 0, 2, 3], 0].reshape(-1, 3))


def scanned(body: Mesh) -> Mesh:
    skin = rebuilt(body, VOXEL, GROW)
    return evened(skin.moved(skin.smoothed(skin.vertices, 1)), FACES)
