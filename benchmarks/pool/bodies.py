"""Bodies in poses with long contacts, fused like scans: squatting, kneeling, sitting, with folded arms."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.makehuman import MakeHuman
from benchmarks.pool.figure import Figure, Gesture
from benchmarks.pool.sets import Case, Named
from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.compute.threads import in_parallel
from topomatch.files.load import load_mesh
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin, signed_distances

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
    "hand on head": ((0.65, -0.2, 0.75), (-0.85, 0.1, 0.4)),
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
}
LOOSE = {"head": 0.2, "spine_02": 0.06, "hand_l": 0.15, "hand_r": 0.15, "foot_l": 0.15, "foot_r": 0.15}  # radians
WOBBLE = 0.04  # of a direction
CLEARANCE = 0.025  # metres between the axis of a forearm and what it rests on
VOXEL, GROW, FACES, PROBES = 0.007, 0.002, 16_000, 1000  # metres; gaps below twice GROW close
SEEN = 0.012  # metres; a probe lies this near to both scans


@dataclass(frozen=True, eq=False)
class Scan:
    """A fused mesh, the clean body in the same pose, and the body's vertex at each of the mesh's."""

    named: Named
    body: Mesh
    to_body: Ints


def folded_pairs(makehuman: Path, kid: Path, rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Those to tune on and those kept aside, of MakeHuman's builds and of the stout ``kid``."""
    adults = _pairs("adult", [Figure.of_makehuman(MakeHuman(makehuman, build)) for build in BUILDS], rng)
    kids = _pairs("kid", [Figure.of_mesh(load_mesh(kid, kid.name))], rng)
    return adults[0] + kids[0], adults[1] + kids[1]


def _pairs(kind: str, figures: list[Figure], rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Each scan is paired with a clean body, and with another scan."""
    stances = [(stance, k) for stance, (_, _, arms) in STANCES.items() for k in range(len(arms))]
    bodies = [_posed(figures[rng.integers(len(figures))], *stance, rng) for stance in stances]

    def scan(k: int) -> Scan:
        named, body = Named("{}_{}{}".format(kind, *stances[k]), _scanned(bodies[k])), bodies[k]
        return Scan(named, body, closest_points(body, named.mesh.vertices).nearest_vertices(body))

    scans, rests = in_parallel(scan, rng.permutation(len(bodies))), [figure.mesh for figure in figures]
    clean = [Scan(Named(f"{kind}{k}", rest), rest, np.arange(len(rest.vertices))) for k, rest in enumerate(rests)]

    def case(a: Scan, b: Scan) -> Case:
        probes = random_points(a.named.mesh, 3 * PROBES, rng).nearest_vertices(a.named.mesh)
        there, other = b.body.vertices[a.to_body[probes]], b.named.mesh
        probes = probes[norm(closest_points(other, there).positions(other) - there) < SEEN][:PROBES]
        return Case(a.named, b.named, clean[0].named, probes, a.to_body[probes], b.to_body)

    def cases(some: list[Scan]) -> list[Case]:
        return [case(a, b) for k, a in enumerate(some) for b in (clean[k % len(clean)], some[k - 1])]

    return cases(scans[len(scans) // 3 :]), cases(scans[: len(scans) // 3])


def _posed(figure: Figure, stance: str, number: int, rng: np.random.Generator) -> Mesh:
    legs, bend, arms = STANCES[stance]
    spins = {bone: spread * rng.normal(size=3) for bone, spread in LOOSE.items()}
    spins |= {bone: spins.get(bone, 0) + np.array([bend / 3, 0, 0]) for bone in ("spine_01", "spine_02", "spine_03")}
    gesture = Gesture({}, {bone: Rotation.from_rotvec(spin).as_matrix() for bone, spin in spins.items()})
    mirrors = {"l": np.array([1, 1, 1]), "r": np.array([-1, 1, 1])}
    for side, leg in zip(rng.permutation([*mirrors]), legs, strict=True):
        thigh, calf = unit(mirrors[side] * leg + WOBBLE * rng.normal(size=(2, 3)))
        gesture.aims.update({f"thigh_{side}": thigh, f"calf_{side}": calf})
        if thigh @ calf < 0.5:  # a knee is a hinge, so the thigh turns it the right way
            hinged = Rotation.align_vectors([thigh, unit(np.cross(thigh, calf))], [(0, 0, -1), (1, 0, 0)])[0]
            gesture.turns[f"thigh_{side}"] = hinged.as_matrix()
    body = figure.posed(gesture)
    on_arms = np.sum([x for bone, x in figure.weights.items() if re.search(r"arm|hand|_0\d_[lr]", bone)], axis=0)
    armless = body.part(on_arms[body.faces].max(axis=1) < 0.5)[0]
    for side, mirror in mirrors.items():
        joints = np.array([figure.joint(f"{bone}_{side}", gesture) for bone in ("upperarm", "lowerarm", "hand")])
        if arms[number] in REACHES:
            joint, way, elbow = REACHES[arms[number]]
            aims = _reaching(
                joints, figure.joint(joint.replace("_l", f"_{side}"), gesture) + mirror * way, mirror * elbow
            )
        else:
            aims = mirror * ARMS[arms[number]]
        upper, lower = _outside(armless, joints, unit(np.array(aims)), rng)
        gesture.aims.update({f"upperarm_{side}": upper, f"lowerarm_{side}": lower})
    return figure.posed(gesture)


def _outside(body: Mesh, joints: Floats, aims: Floats, rng: np.random.Generator) -> Floats:
    """Directions (2, 3) for an arm, near the wanted ``aims``, in which it rests on the body and does not sink in."""
    tried = unit(aims + rng.uniform(WOBBLE, 0.5, (3000, 1, 1)) * rng.normal(size=(3000, 2, 3)))
    upper, lower = (tried * norm(np.diff(joints, axis=0))[:, None]).transpose(1, 0, 2)
    axis = joints[0] + upper + np.linspace(0, 1.5, 6)[:, None, None] * lower
    sunk = (CLEARANCE - signed_distances(body, axis.reshape(-1, 3)).reshape(6, -1)).clip(0).max(axis=0)
    return tried[(sunk / CLEARANCE + norm(tried - aims).sum(axis=1) / 2).argmin()]


def _reaching(joints: Floats, goal: Floats, elbow: Floats) -> tuple[Floats, Floats]:
    """The directions of two bones, with these three ``joints``, that bring the last to the goal."""
    (upper, lower), way = norm(np.diff(joints, axis=0)), goal - joints[0]
    along = min((upper**2 - lower**2 + way @ way) / (2 * norm(way)), upper)
    first = along * unit(way) + np.sqrt(upper**2 - along**2) * unit(elbow - (elbow @ unit(way)) * unit(way))
    return first, way - first


def _scanned(body: Mesh) -> Mesh:
    skin = rebuild_skin(body, VOXEL, GROW)
    return decimate_evenly(skin.with_vertices(skin.smooth(skin.vertices, 1)), FACES)
