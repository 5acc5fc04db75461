"""Clean Up: how true the hidden side of a freed hand is, which handles are left, and how long it takes.

    python -m benchmarks.clean ASSETS MATCHES

The matches are made once, and kept in the folder MATCHES. ASSETS holds scans/ and characters/.
"""

import argparse
import re
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.makehuman import MakeHuman
from benchmarks.pool.bodies import ARMS, BUILDS
from benchmarks.pool.figure import Figure, Gesture
from topomatch.compute.arrays import Floats, Mask, dot, norm, unit
from topomatch.evaluate.example import Vector, make_example
from topomatch.files.load import MeshLike
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.manifold import (
    flip_faces,
    largest_piece,
    proper_faces,
    split_fans,
    tangled_faces,
    weld_seams,
    wrongly_wound,
)
from topomatch.mesh.volume import rebuild_skin
from topomatch.result.match import Match

VOXEL, GROW = 0.005, 0.003  # metres; gives about 100k vertices, and closes gaps below twice GROW
HIDDEN = 0.002  # metres; true surface that is farther from the scan was hidden by the contact
FACING = 0.01  # metres that a unit of normal counts for, so that a palm is not measured against the hip
TOUCHES = {  # the build, and where the left upper arm and forearm point before the hand is settled
    "thigh": (BUILDS[1], ((0.2, 0.1, -1), (0.05, -0.12, -1))),
    "hip": (BUILDS[2], ARMS["hand on hip"]),
    "belly": (BUILDS[3], ((0.3, -0.35, -1), (-0.7, -0.6, -0.2))),
}


def bones_share(human: MakeHuman, *words: str) -> Mask:
    """The vertices that mostly follow the left bones with these words in their names."""
    rows = np.array(
        [row for b, rows in human.weights.items() if b.endswith("_l") and b.startswith(words) for row in rows]
    )
    return np.bincount(rows[:, 0].astype(int), rows[:, 1], human.count) > 0.5


def touching(human: MakeHuman, arm: tuple[Vector, Vector]) -> tuple[Mesh, Mask]:
    """The body with its left hand laid on it as closely as it goes without sinking in, and that hand's vertices."""
    digits = "hand", "thumb", "index", "middle", "ring", "pinky"
    hand, trunk = bones_share(human, *digits), ~bones_share(human, *digits, "lowerarm", "upperarm")
    limb = np.r_[np.flatnonzero(hand)[::8], np.flatnonzero(bones_share(human, "lowerarm"))[::8]]

    def body(x: Floats) -> Mesh:
        aims = {"upperarm_l": arm[0] + x[:3], "lowerarm_l": arm[1] + x[3:6]}
        bends = {"hand_l": x[6:9], "thumb_01_l": x[9:12]}
        turns = {bone: Rotation.from_rotvec(turn).as_matrix() for bone, turn in bends.items()}
        return Figure.of_makehuman(human).posed(Gesture(aims, turns))

    start = body(np.zeros(12))
    places, normals = start.vertices[trunk], start.normals[trunk]
    tree = cKDTree(places)

    def misfit(x: Floats) -> Floats:
        points = body(x).vertices[limb]
        near = tree.query(points)[1]
        heights = dot(points - places[near], normals[near]) - GROW
        return np.r_[np.where(heights < 0, 6, hand[limb]) * heights, 0.04 * x]

    return body(least_squares(misfit, np.zeros(12), max_nfev=25).x), hand


def fused(body: Mesh) -> Mesh:
    scan = rebuild_skin(body, VOXEL, GROW)
    return scan.with_vertices(scan.smooth(scan.vertices, 1))


def hidden_errors(body: Mesh, hand: Mask, scan: Mesh, result: Mesh) -> list[float]:
    """Mean and 95th percentile, in mm, from the true hidden surface to the result: on the hand, then under it."""
    true = body.with_vertices(body.vertices + GROW * body.normals)
    under = ~hand & (cKDTree(true.vertices[hand]).query(true.vertices)[0] < 0.03)
    figures = []
    for region in (hand, under):
        part = Mesh(true.vertices, true.faces[region[true.faces].all(axis=1)])
        probes = random_points(part, 5000, np.random.default_rng(0))
        points, normals = probes.positions(part), unit(probes.read(part, true.normals))
        hidden = norm(closest_points(scan, points).positions(scan) - points) > HIDDEN
        features = np.c_[result.vertices, FACING * result.normals]
        feet = closest_in_features(result.faces, features, np.c_[points, FACING * normals][hidden])
        errors = 1000 * norm(feet.positions(result) - points[hidden])
        figures += [errors.mean(), np.quantile(errors, 0.95)]
    return figures


def kept_match(folder: Path, a: MeshLike, b: MeshLike) -> Match:
    if not folder.exists():
        topomatch.match(a, b).save(folder)
    return Match.load(folder)


def measured(name: str, match: Match) -> Mesh:
    """Clean up, and print a row: genus, whether closed, the share of the scan lost, folded new edges, CPU seconds."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        start = time.process_time()
        result = topomatch.clean(match)[1].b
        seconds = time.process_time() - start
    given = weld_seams(match.b)[0]
    given = Mesh(given.vertices, given.faces[proper_faces(given.faces)])
    given = flip_faces(given, wrongly_wound(given))
    given = split_fans(given.part(~tangled_faces(given))[0])[0]
    given = given.part(largest_piece(given))[0]
    closed = (result.twins >= 0).all() and result.pieces.max() == 0
    lost = given.face_areas @ (cKDTree(result.face_centres).query(given.face_centres)[0] > 1e-7) / given.area
    new = cKDTree(match.b.face_centres).query(result.face_centres)[0] > 1e-7
    sides = result.hinges[new[result.hinges // 3].any(axis=1)] // 3
    folded = (dot(*result.face_normals[sides.T]) < 0).sum()
    print(
        f"{name:26} {len(match.b.vertices):7} vertices  genus {given.genus:2} -> {result.genus}  "
        f"{'closed' if closed else 'OPEN'}  lost {lost:5.2%}  folded {folded:4} of {len(sides):6}  {seconds:4.1f} s",
        *(each.message for each in said),
        flush=True,
    )
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", type=Path)
    parser.add_argument("matches", type=Path)
    parser.add_argument("--only", default="", help="the cases whose names match this regular expression")
    options = parser.parse_args()
    characters, wanted = options.assets / "characters", re.compile(options.only).search
    bases = {
        "makehuman": Figure.of_makehuman(MakeHuman(characters / "makehuman")).mesh,
        "man": characters / "human_man.obj",
    }
    example = make_example()
    topomatch.clean(found := kept_match(options.matches / "example", example.a, example.b))  # loads the kernels
    measured("example", found)
    for touch, (build, arm) in TOUCHES.items():
        if names := [base for base in bases if wanted(f"{base}-{touch}")]:
            body, hand = touching(MakeHuman(characters / "makehuman", build), arm)
        for base in names:
            folder = options.matches / f"{base}-{touch}"
            match = Match.load(folder) if folder.exists() else kept_match(folder, bases[base], fused(body))
            for stage, mesh in (("before", match.b), ("after", measured(folder.name, match))):
                row = "    {:6}  hand {:4.1f} mm (95%: {:4.1f})  under it {:4.1f} mm (95%: {:4.1f})"
                print(row.format(stage, *hidden_errors(body, hand, match.b, mesh)))
    for scan, base in product(sorted((options.assets / "scans").iterdir()), bases):
        if wanted(name := f"{base}-{scan.stem}"):
            measured(name, kept_match(options.matches / name, bases[base], scan))


if __name__ == "__main__":
    main()
