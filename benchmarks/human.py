"""Rig meshes from the built-in human, with no pins, and draw each as it came, at rest and in a new pose.

    python -m benchmarks.human PICTURES_FOLDER MESH...

Where a mesh has a rig of its own with game-engine names, the joints are compared, in percent of its height.
"""

import re
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

import topomatch
from topomatch.compute.arrays import Floats, norm
from topomatch.files.load import triangles
from topomatch.mesh.raster import draw

LIMB_JOINTS = re.compile(r"(upperarm|lowerarm|hand|thigh|calf|foot|ball)_[lr]$|neck_01|head$", re.IGNORECASE)
FINGER_JOINTS = re.compile(r"(thumb|index|middle|ring|pinky)_0[123]_[lr]$")
# Degrees about the human's own axes, with Y up.
POSE = {"upperarm_l": (0, 0, 95), "lowerarm_r": (-70, 0, 0), "thigh_l": (-60, 0, 0), "calf_l": (80, 0, 0)}
POSE |= {"head": (0, 35, 0)} | {f"{x}_0{k}_r": (0, 0, 45) for x in ("middle", "ring", "pinky") for k in (1, 2)}
PIXELS = 360


def posed(model: topomatch.Model) -> Floats:
    bones, points = model.skeleton, np.zeros_like(model.vertices)
    assert bones
    motions, weights = [np.eye(4)] * (len(bones.names) + 1), {x.name: x.values for x in model.with_role("weight")}
    for k, (name, head) in enumerate(zip(bones.names, bones.heads, strict=True)):
        turn = Rotation.from_rotvec(POSE.get(name, (0, 0, 0)), degrees=True).as_matrix()
        motions[k] = motions[bones.parents[k]] @ np.r_[np.c_[turn, head - turn @ head], [(0, 0, 0, 1)]]
        if name in weights:
            points += weights[name][:, None] * (model.vertices @ motions[k][:3, :3].T + motions[k][:3, 3])
    return points


def joint_errors(given: topomatch.Model, rigged: topomatch.Model) -> str:
    found = rigged.skeleton
    assert given.skeleton
    assert found
    own = {name.lower(): head for name, head in zip(given.skeleton.names, given.skeleton.heads, strict=True)}
    gaps = {name: norm(head - own[name]) for name, head in zip(found.names, found.heads, strict=True) if name in own}
    means = (np.mean([gap for name, gap in gaps.items() if x.match(name)]) for x in (LIMB_JOINTS, FINGER_JOINTS))
    return "joints {:.2f}, fingers {:.2f}".format(*(100 * mean / np.ptp(given.vertices[:, 1]) for mean in means))


def try_out(path: Path, folder: Path) -> str:
    given, began = topomatch.load_model(path), time.process_time()
    bare = replace(given, skeleton=None, attributes=())
    human, found = topomatch.match_human(bare, rig="game_engine")
    middle = time.process_time()
    model = topomatch.rig(human, bare, match=found)
    words = [
        found.report["human"],
        f"score {min(found.report['scores']['candidates']):.3f}",
        f"match {middle - began:.1f} s",
        f"rig {time.process_time() - middle:.1f} s",
    ]
    if given.skeleton and "calf_l" in given.skeleton.names:
        words.append(joint_errors(given, topomatch.rig(human, bare, match=found, rest_pose="B")))
    mesh, view = triangles(model), Rotation.from_euler("y", -25, degrees=True).as_matrix()
    shots = (found.b, view), (mesh, np.eye(3)), (mesh.with_vertices(posed(model)), view)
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
