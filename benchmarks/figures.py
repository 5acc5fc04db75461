"""Make figures to rig, with their true joints: made-up people with props, capes and bases, half of them in one skin.

They come from the maker of the heads' training figures, by other seeds. So they are easier to see than real ones, and
harder in their poses. OUT gets `made_up` to tune on, and `made_up_aside`, in the form of the other sets to rig.
"""

import argparse
from pathlib import Path

import numpy as np
import trimesh

from benchmarks.baseline.rigs import SIDES
from topomatch.mesh.core import Mesh
from topomatch.mesh.resample import decimate
from topomatch.mesh.volume import rebuild_skin
from topomatch.skeleton.atlas import BONES
from training.body import Theme
from training.people import random_person
from training.shapes import Dice

SEED = 1_000_000  # no batch of training has it
JOINTS = {"shoulder": "upper arm", "elbow": "forearm", "wrist": "hand", "hip": "thigh", "knee": "shin", "ankle": "foot"}
THEMES: tuple[Theme, ...] = "any", "any", "plump", "any", "stumpy"
VOXELS, FACES = 170, 20_000  # along the height of a fused figure, and on it


def write_figure(number: int, folder: Path) -> None:
    person = random_person(Dice([SEED, number]), THEMES[number % len(THEMES)])
    mesh, height = person.mesh, float(np.ptp(person.mesh.vertices[:, 1]))
    if number % 2:
        mesh = fuse(mesh, height / VOXELS)
    names = [f"{joint}.{side}" for joint in JOINTS for side in SIDES]
    joints = person.joints[[BONES.index(f"{SIDES[name[-1]].lower()} {JOINTS[name[:-2]]}") for name in names]]
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(folder / f"figure{number}.glb")
    np.savez(folder / "truth" / f"figure{number}.npz", names=names, joints=joints, height=height)


def fuse(mesh: Mesh, voxel: float) -> Mesh:
    """Cloth has no inside, so all is thickened."""
    return decimate(rebuild_skin(mesh, voxel, grow=0.8 * voxel), FACES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--count", type=int, default=90)
    options = parser.parse_args()
    for number in range(options.count):
        write_figure(number, options.out / ("made_up_aside" if number % 3 == 2 else "made_up"))


if __name__ == "__main__":
    main()
