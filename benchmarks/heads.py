"""Score Wrap and its shape keys on heads whose true wrap is known. ``benchmarks.baseline`` runs the cases.

The heads' folder has base.obj, expressions.npz and true_wraps.npz, in centimetres with Y up.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import topomatch
from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.files.load import load_mesh
from topomatch.mesh.raster import nearest_faces

CASES = ("head0", "head1", "head2")
PARTS = {"face": slice(0, 6706), "eyeballs": slice(21451, 24591), "teeth": slice(17039, 21451)}
SKIN, EYES = 14062, {"eyeBlink_L": slice(21451, 23021), "eyeBlink_R": slice(23021, 24591)}
MILLIMETRES, PIXELS, EYE_WIDTH = 10, 600, 4.0


def polygon_edges(model: topomatch.Model) -> Ints:
    return np.unique(np.sort(np.c_[model.corners, model.corners[model.next_corners]], axis=1), axis=0)


def strained(points: Floats, truth: Floats, edges: Ints) -> float:
    """The percentage of edges that are over 1.5 times longer or shorter than the truth's."""
    own, true = (norm(np.subtract(*x[edges.T])) + 1e-6 for x in (points, truth))
    return 100 * float((np.maximum(own / true, true / own) > 1.5).mean())


def eye_opening(points: Floats, faces: Ints, eye: slice) -> float:
    """The greatest height of eyeball that shows from the front, in millimetres."""
    in_eye = (faces[:, 0] >= eye.start) & (faces[:, 0] < eye.stop)
    shown = (faces[:, 0] < SKIN) | in_eye
    pixels = (points - points[eye].mean(axis=0)) * PIXELS / EYE_WIDTH + PIXELS / 2
    found = nearest_faces(pixels, faces[shown], PIXELS)[0]
    return float((in_eye[shown][found] & (found >= 0)).sum(axis=0).max() * MILLIMETRES * EYE_WIDTH / PIXELS)


def score_wrap(base: topomatch.Model, wrap: topomatch.Model, truth: Floats, turn: Floats) -> dict[str, float]:
    """``truth`` (n, 3) is the true wrap before the scan was given its ``turn`` (3, 3)."""
    points, edges, faces = wrap.vertices @ turn, polygon_edges(base), load_mesh(base, "The base head").faces
    keys = {
        own.name: (points + own.values @ turn, truth + given.values)
        for own, given in zip(wrap.with_role("offset"), base.with_role("offset"), strict=True)
    }
    return {
        **{name: MILLIMETRES * norm(points - truth)[part].mean() for name, part in PARTS.items()},
        "strained": strained(points, truth, edges),
        "strained by keys": max(strained(own, true, edges) for own, true in keys.values()),
        "blink": max(eye_opening(keys[name][0], faces, eye) for name, eye in EYES.items()),
        "blink, true wrap": max(eye_opening(keys[name][1], faces, eye) for name, eye in EYES.items()),
    }


def load_base(folder: Path) -> topomatch.Model:
    base = topomatch.load_model(folder / "base.obj")
    keys = (topomatch.Attribute(name, "point", x, "offset") for name, x in np.load(folder / "expressions.npz").items())
    return replace(base, attributes=(*base.attributes, *keys))
