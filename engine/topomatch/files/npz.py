"""Meshes as numpy arrays, which is how the add-on hands them over."""

from pathlib import Path

import numpy as np

from topomatch.files.model import Model


def read_npz(path: Path) -> Model:
    with np.load(path, allow_pickle=False) as stored:
        return Model.of(stored["vertices"], stored["faces"])
