"""Score Wrap and its shape keys on heads whose true wrap is known.

    python -m benchmarks.heads HEADS_FOLDER SCANS_FOLDER

The first folder has base.obj, expressions.npz and true_wraps.npz, in centimetres with Y up; the second has the scans.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import topomatch
from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.files.load import triangles
from topomatch.mesh.raster import paint

PARTS = {"face": slice(0, 6706), "eyeballs": slice(21451, 24591), "teeth": slice(17039, 21451)}
SKIN, EYES = 14062, {"eyeBlink_L": slice(21451, 23021), "eyeBlink_R": slice(23021, 24591)}
MILLIMETRES, PIXELS, EYE_WIDTH = 10, 600, 4.0


def polygon_edges(model: topomatch.Model) -> Ints:
    starts, sizes = model.starts[model.polygon_of_corner], model.sizes[model.polygon_of_corner]
    following = starts + (np.arange(len(starts)) - starts + 1) % sizes
    return np.unique(np.sort(np.c_[model.corners, model.corners[following]], axis=1), axis=0)


def strained(points: Floats, truth: Floats, edges: Ints) -> float:
    """The percentage of edges that are over 1.5 times longer or shorter than the truth's."""
    own, true = (norm(np.subtract(*x[edges.T])) + 1e-6 for x in (points, truth))
    return 100 * float((np.maximum(own / true, true / own) > 1.5).mean())


def eye_opening(points: Floats, faces: Ints, eye: slice) -> float:
    """The greatest height of eyeball that shows from the front, in millimetres."""
    in_eye = np.zeros((len(points), 3))
    in_eye[eye] = 1
    shown = faces[(faces[:, 0] < SKIN) | (in_eye[faces[:, 0], 0] > 0)]
    pixels = (points - points[eye].mean(axis=0)) * PIXELS / EYE_WIDTH + PIXELS / 2
    image, depth = paint(pixels, shown, in_eye, np.ones(len(shown)), PIXELS)
    return float(((image[:, :, 0] > 0.5) & np.isfinite(depth)).sum(axis=0).max() * MILLIMETRES * EYE_WIDTH / PIXELS)


def scores(base: topomatch.Model, found: topomatch.Match, truth: Floats) -> dict[str, float]:
    began = time.perf_counter()
    wrap = topomatch.wrap(found, base)
    seconds, points, edges = time.perf_counter() - began, wrap.vertices, polygon_edges(base)
    keys = {
        own.name: (own.values, given.values)
        for own, given in zip(wrap.with_role("offset"), base.with_role("offset"), strict=True)
    }
    return {
        **{f"{name}, mm": MILLIMETRES * norm(points - truth)[part].mean() for name, part in PARTS.items()},
        "strained edges at rest, %": strained(points, truth, edges),
        "under the worst key, %": max(strained(points + own, truth + true, edges) for own, true in keys.values()),
        "blink, mm": max(eye_opening(points + keys[name][0], triangles(base).faces, x) for name, x in EYES.items()),
        "true blink, mm": max(eye_opening(truth + keys[name][1], triangles(base).faces, x) for name, x in EYES.items()),
        "seconds": seconds,
    }


def keyed_base(folder: Path) -> topomatch.Model:
    base = topomatch.load_model(folder / "base.obj")
    keys = (topomatch.Attribute(name, "point", x, "offset") for name, x in np.load(folder / "expressions.npz").items())
    return replace(base, attributes=(*base.attributes, *keys))


def main(folder: Path, scans: Path) -> None:
    base = keyed_base(folder)
    for name, truth in np.load(folder / "true_wraps.npz").items():
        figures = scores(base, topomatch.match(base, scans / f"{name}.ply"), truth.astype(np.float64))
        print(name, *(f"{label}: {value:.2f}" for label, value in figures.items()), sep="\n   ", flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
