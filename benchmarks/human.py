"""Rig meshes from the built-in human, with no pins, and draw each as it came, at rest and in a new pose.

python -m benchmarks.human PICTURES_FOLDER MESH...
"""

import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.baseline.rigs import pose_bones, skin
from topomatch.files.load import triangles
from topomatch.mesh.raster import draw

# Degrees about the human's own axes, with Y up.
POSE = {"upperarm_l": (0, 0, 95), "lowerarm_r": (-70, 0, 0), "thigh_l": (-60, 0, 0), "calf_l": (80, 0, 0)}
POSE |= {"head": (0, 35, 0)} | {f"{x}_0{k}_r": (0, 0, 45) for x in ("middle", "ring", "pinky") for k in (1, 2)}
PIXELS = 360


def try_out(path: Path, folder: Path) -> str:
    given, began = topomatch.load_model(path), time.process_time()
    bare = replace(given, skeleton=None, attributes=())
    human, found = topomatch.match_human(bare, rig="game_engine")
    middle = time.process_time()
    model = topomatch.rig(human, bare, match=found)
    words = [
        f"score {min(found.report['scores']['candidates']):.3f}",
        f"match {middle - began:.1f} s",
        f"rig {time.process_time() - middle:.1f} s",
    ]
    assert model.skeleton
    posed = skin(model, pose_bones(model.skeleton, POSE))
    mesh, view = triangles(model), Rotation.from_euler("y", -25, degrees=True).as_matrix()
    shots = (found.b, view), (mesh, np.eye(3)), (posed, view)
    picture = np.hstack([draw(x, np.full(x.vertices.shape, 0.85), way, PIXELS) for x, way in shots])
    Image.fromarray((255 * picture).astype(np.uint8)).save(folder / f"{path.stem}.png")
    return ", ".join([*words, *(warning[:40] for warning in found.report["warnings"])])


if __name__ == "__main__":
    warnings.simplefilter("ignore", topomatch.TopoMatchWarning)
    (pictures := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for each in map(Path, sys.argv[2:]):
        try:
            print(f"{each.stem}: {try_out(each, pictures)}", flush=True)
        except topomatch.TopoMatchError as error:
            print(f"{each.stem}: {error}", flush=True)
