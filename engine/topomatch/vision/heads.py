"""The small networks that read the cues of a point in one view. ``training/`` fits them, and writes their file."""

from dataclasses import dataclass, fields
from functools import cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.skeleton.atlas import Atlas

FILE = Path(__file__).with_name("heads.npz")
# Numbers for up, for the front, and for the outer product of left with itself, which holds if front and back look alike
STANCE = 3 + 3 + 9
SUBJECTS = ("person", "animal", "other")


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Each of the ``layers`` is a matrix (inputs + 1, outputs), whose last row is the bias."""

    layers: tuple[Floats, ...]

    def __call__(self, rows: Floats) -> Floats:
        for k, layer in enumerate(self.layers):
            rows = (np.maximum(rows, 0) if k else rows) @ layer[:-1] + layer[-1]
        return rows


@dataclass(frozen=True, eq=False)
class Heads:
    """``stance`` gives the ``STANCE`` as the viewer has them, and then the logits of the ``SUBJECTS``.

    ``sites`` gives the logits of the ``atlas``'s sites, and then of the extras.
    """

    stance: Perceptron
    sites: Perceptron
    atlas: Atlas

    def save(self, file: Path) -> None:
        layers = {
            f"{x}{k}": y.astype(np.float16) for x in ("stance", "sites") for k, y in enumerate(getattr(self, x).layers)
        }
        np.savez_compressed(file, **layers, **{x.name: getattr(self.atlas, x.name) for x in fields(Atlas)})


@cache
def load_heads() -> Heads:
    with np.load(FILE) as stored:

        def perceptron(name: str) -> Perceptron:
            names = takewhile(stored.__contains__, (f"{name}{k}" for k in count()))
            return Perceptron(tuple(stored[each].astype(np.float32) for each in names))

        return Heads(perceptron("stance"), perceptron("sites"), Atlas(*(stored[x.name] for x in fields(Atlas))))
