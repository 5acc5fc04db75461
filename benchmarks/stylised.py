"""Make stylised pairs from a set whose truth is body parts: other proportions, and things to wear.

The set's folder has `pairs.txt`, `NAME.ply`, and `truth/A--B.npz` with `probes`, `parts`, `parts_of_b` and `slack`.
Its figures stand along Y and face Z. Each B is changed at random; the new folder has the same form.
"""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Labels, unit
from topomatch.files.load import load_mesh
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh

LIMBS = (("arm L", "hand L"), ("arm R", "hand R"), ("leg L", "foot L"), ("leg R", "foot R"))
OUTFITS = ("hat", "pigtails", "hair cards", "hood", "cape", "thick cape", "staff")
UP, FRONT = np.array([0.0, 1, 0]), np.array([0.0, 0, 1])


def reproportioned(mesh: Mesh, parts: Labels, rng: np.random.Generator) -> Mesh:
    """A larger head, and shorter and thicker limbs."""
    points, size = mesh.vertices.copy(), np.sqrt(mesh.area)
    trunk = cKDTree(points[parts == "torso"])

    def joint(inside: Floats) -> Floats:
        gaps = trunk.query(mesh.vertices[inside])[0]
        return mesh.vertices[inside][gaps <= np.quantile(gaps, 0.05)].mean(axis=0)

    def hold(inside: Floats) -> Floats:
        """1 on the part, and fading beside it."""
        return np.clip(1 - cKDTree(mesh.vertices[inside]).query(mesh.vertices)[0] / (0.01 * size), 0, 1)[:, None]

    head = parts == "head"
    points += hold(head) * rng.uniform(0.5, 2.2) * (mesh.vertices - joint(head))
    length, girth = rng.uniform(0.45, 0.9), rng.uniform(1, 1.3)
    for names in LIMBS:
        if (limb := np.isin(parts, names)).any():
            arms = mesh.vertices - joint(limb)
            axis = unit(arms[limb].mean(axis=0))
            along = np.maximum(arms @ axis, 0)[:, None]
            thickening = (girth - 1) * np.minimum(along / (0.05 * size), 1) * (arms - np.outer(arms @ axis, axis))
            points += hold(limb) * ((length - 1) * along * axis + thickening)
    return mesh.with_vertices(points)


def outfit(kind: str, points: Floats, parts: Labels, rng: np.random.Generator) -> Iterator[tuple[trimesh.Trimesh, str]]:
    """Pieces to wear, each with the part that it counts as."""
    head, trunk = points[parts == "head"], points[parts == "torso"]
    centre, radius = (head.min(axis=0) + head.max(axis=0)) / 2, float(np.ptp(head, axis=0)[0]) / 2
    top, (width, height, _) = centre + UP * np.ptp(head[:, 1]) / 2, np.ptp(trunk, axis=0)

    def rod(start: Floats, end: Floats, thickness: float) -> trimesh.Trimesh:
        return trimesh.creation.cylinder(thickness, segment=[start, end], sections=16)

    if kind == "hat":
        yield rod(top - 0.4 * radius * UP, top - 0.25 * radius * UP, 1.9 * radius), "head"
        yield rod(top - 0.3 * radius * UP, top + radius * UP, 0.8 * radius), "head"
    elif kind == "pigtails":
        for sign in (-1, 1):
            start, end = centre + radius * np.array([[0.5 * sign, 0.6, 0], [2.6 * sign, 0, 0]])
            yield rod(start, end, 0.25 * radius), "head"
    elif kind == "hood":
        yield trimesh.creation.icosphere(2, 1.25 * radius).apply_translation(centre - 0.45 * radius * FRONT), "head"
    elif kind == "hair cards":
        for root in head[rng.choice(np.flatnonzero(head[:, 1] > centre[1]), 150)]:
            out, side = unit(root - centre) * 0.3 * radius, unit(np.cross(root - centre, UP)) * 0.12 * radius
            corners = [root - side, root + side, root + out - radius * UP + side, root + out - radius * UP - side]
            yield trimesh.Trimesh(corners, [[0, 1, 2], [0, 2, 3]], process=False), "head"
    elif kind == "staff":
        grip = points[parts == "hand R"].mean(axis=0)
        yield rod(grip - 0.6 * height * FRONT, grip + height * FRONT, 0.025 * height), "hand R"
    else:
        back = trunk[trunk[:, 1] > np.quantile(trunk[:, 1], 0.7)]
        slab = trimesh.creation.box([0.9 * width, 1.2 * height, height * (0.03 if kind == "thick cape" else 0.002)])
        slab.apply_translation([0, -0.6 * height, 0]).apply_transform(
            trimesh.transformations.rotation_matrix(0.5, [1, 0, 0])
        )
        yield slab.apply_translation(back[back[:, 2].argmin()] * [0, 1, 1] + 0.03 * height * (UP + FRONT)), "torso"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, lines = np.random.default_rng(options.seed), list[str]()
    (options.out / "truth").mkdir(parents=True, exist_ok=True)
    for a, b in (line.split() for line in (options.folder / "pairs.txt").read_text().splitlines()):
        truth, mesh = (
            dict(np.load(options.folder / "truth" / f"{a}--{b}.npz")),
            load_mesh(options.folder / f"{b}.ply", ""),
        )
        parts = truth["parts_of_b"]
        if mesh.vertex_areas @ (parts == "head") > 0.33 * mesh.area:  # stylised enough
            continue
        mesh, kinds = (
            reproportioned(mesh, parts, rng),
            rng.choice(OUTFITS, 2, replace=False) if "hand R" in parts else (),
        )
        for piece, part in [each for kind in kinds for each in outfit(kind, mesh.vertices, parts, rng)]:
            if len(piece.faces) > 2:
                piece = trimesh.Trimesh(
                    *trimesh.remesh.subdivide_to_size(piece.vertices, piece.faces, 0.03 * mesh.area**0.5)[:2]
                )
            mesh = Mesh(np.r_[mesh.vertices, piece.vertices], np.r_[mesh.faces, piece.faces + len(mesh.vertices)])
            parts = np.r_[parts, [part] * len(piece.vertices)]
        name = "-".join([b, str(options.seed), *(kind.replace(" ", "_") for kind in kinds), str(len(lines))])
        write_ply(options.out / f"{name}.ply", mesh)
        shutil.copyfile(options.folder / f"{a}.ply", options.out / f"{a}.ply")
        np.savez(options.out / "truth" / f"{a}--{name}.npz", **truth | {"parts_of_b": parts})
        lines.append(f"{a} {name}\n")
    (options.out / "pairs.txt").write_text("".join(lines))


if __name__ == "__main__":
    main()
