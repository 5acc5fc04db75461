"""Rig each animal from each rigged one, play the walk, and measure its feet. It also draws three frames from the side.

    python -m benchmarks.animals ASSETS PICTURES_FOLDER

Distances from the floor are in percent of the height. ``benchmarks.baseline`` runs the same cases.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import topomatch
from benchmarks.baseline.figures import Figures
from benchmarks.baseline.rigs import skin, torn_share
from topomatch.compute.arrays import Floats
from topomatch.files.load import triangles
from topomatch.mesh.core import Mesh
from topomatch.mesh.raster import draw

RIGGED = {name: f"game/{name}.glb" for name in ("f_dog", "f_fox", "q_horse", "q_wolf")}
FILES = RIGGED | {name: f"characters/{name}.obj" for name in ("deer", "dog")}
CASES = tuple(f"{a} onto {b}" for a in RIGGED for b in FILES if a != b)
FRAMES, PIXELS = 24, 320
LOW = 0.3  # share of the height, below which an animal is only legs


def load_source(assets: Path, name: str) -> topomatch.Model:
    """With its walk alone. Those of one maker share a file of actions."""
    model = topomatch.load_model(assets / RIGGED[name])
    own = model.skeleton
    assert own
    acting = own if own.actions else topomatch.load_model(assets / "game" / "f_actions.glb").skeleton
    assert acting
    walk = next(action for action in acting.actions if action.name.endswith("Walk"))
    bones = {k: own.names.index(name) for k, name in enumerate(acting.names) if name in own.names}
    tracks = tuple(replace(track, bone=bones[track.bone]) for track in walk.tracks if track.bone in bones)
    return replace(model, skeleton=replace(own, actions=(replace(walk, tracks=tracks),)))


def play(model: topomatch.Model, frames: int) -> list[Mesh]:
    """The model at even steps of its first action."""
    bones = model.skeleton
    assert bones
    times = np.linspace(0, max(track.times[-1] for track in bones.actions[0].tracks), frames, endpoint=False)
    local = bones.in_parents(bones.frames)[:, None] @ bones.actions[0].sample([*range(len(bones.names))], times)

    def world(bone: int) -> Floats:
        return local[bone] if bones.parents[bone] < 0 else world(bones.parents[bone]) @ local[bone]

    motions = np.array([world(bone) for bone in range(len(local))]).swapaxes(0, 1) @ np.linalg.inv(bones.frames)
    return [skin(model, each) for each in motions]


def score_walk(model: topomatch.Model) -> Figures:
    """The feet are the lowest points in each quarter of the legs, as those stand at rest. Y is up."""
    assert model.skeleton
    assert model.skeleton.other_pose is not None
    rest, frames, own = model.vertices, play(model, FRAMES), skin(model, model.skeleton.other_pose)
    floor, height = rest[:, 1].min(), np.ptp(rest[:, 1])
    low = rest[:, 1] < floor + LOW * height
    sides = rest[:, ::2] > (rest[low, ::2].min(axis=0) + rest[low, ::2].max(axis=0)) / 2
    quarters = [low & (sides == (x, z)).all(axis=1) for x in (0, 1) for z in (0, 1)]
    levels = np.array(
        [[x[quarter, 1].min() - floor for quarter in quarters] for x in (rest, *(y.vertices for y in frames))]
    )
    return {
        "feet at rest": 100 * levels[0].max() / height,
        "feet in the walk": 100 * np.abs(levels[1:].min(axis=0)).max() / height,
        "torn": max(torn_share(own, frame) for frame in frames),
    }


def draw_walk(model: topomatch.Model) -> Image.Image:
    view = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
    shots = [draw(x, np.full(x.vertices.shape, 0.85), view, PIXELS) for x in (triangles(model), *play(model, 3))]
    return Image.fromarray((255 * np.hstack(shots)).astype(np.uint8))


if __name__ == "__main__":
    warnings.simplefilter("ignore", topomatch.TopoMatchWarning)
    data, pictures = map(Path, sys.argv[1:])
    pictures.mkdir(parents=True, exist_ok=True)
    for case in CASES:
        a, b = case.split(" onto ")
        rigged = topomatch.rig(load_source(data, a), data / FILES[b])
        draw_walk(rigged).save(pictures / f"{case}.png")
        print(f"{case}:", ", ".join(f"{name} {x:.1f}" for name, x in score_walk(rigged).items()), flush=True)
