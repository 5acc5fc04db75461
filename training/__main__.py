"""Fit the heads that read the descriptors, and write them into the engine.

The examples are kept in FOLDER, so a second run only fits.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as fn
from torch import Tensor

from topomatch.compute.arrays import Floats
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.files.data import data_folder
from topomatch.skeleton.atlas import EXTRAS
from topomatch.vision.describe import Eye
from topomatch.vision.heads import FILE, STANCE, SUBJECTS, Heads, Perceptron
from topomatch.vision.weights import weights_file
from training.body import Theme, human
from training.examples import make_batch
from training.fitting import fit_perceptron

# The seeds of each theme's batches.
BATCHES: dict[Theme, range] = {
    "any": range(100, 143), "stumpy": range(200, 208), "plump": range(300, 306), "seated": range(400, 404),
}  # fmt: skip


def fit_sites(files: list[Path], epochs: float) -> Perceptron:
    labels = torch.from_numpy(_read(files, "labels"))
    widths = 384, 256, len(human().atlas) + len(EXTRAS)
    return fit_perceptron(_read(files, "site_cues"), widths, lambda x, rows: fn.cross_entropy(x, labels[rows]), epochs)


def fit_stance(files: list[Path], epochs: float) -> Perceptron:
    stances, subjects = (torch.from_numpy(_read(files, name)) for name in ("stances", "subjects"))

    lefts = torch.linalg.cross(stances[:, :3], stances[:, 3:])
    goals = torch.cat([stances, (lefts[:, :, None] * lefts[:, None]).flatten(1)], dim=1)

    def loss(found: Tensor, rows: Tensor) -> Tensor:
        return (
            STANCE * fn.mse_loss(found[:, :STANCE], goals[rows])
            + fn.cross_entropy(found[:, STANCE:], subjects[rows]) / 2
        )

    return fit_perceptron(_read(files, "stance_cues"), (256, 192, STANCE + len(SUBJECTS)), loss, epochs)


def _read(files: list[Path], name: str) -> Floats:
    return np.concatenate([np.load(file)[name] for file in files])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--epochs", type=float, default=5)
    parser.add_argument("--out", type=Path, default=FILE)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    eye, atlas = Eye(weights_file(data_folder()), device_name("auto")), human().atlas
    files = {(k, theme): options.folder / f"{k}.npz" for theme, seeds in BATCHES.items() for k in seeds}
    in_parallel(lambda batch: make_batch(*batch, eye, files[batch]), [x for x in files if not files[x].exists()])
    stance, sites = (fit([*files.values()], options.epochs) for fit in (fit_stance, fit_sites))
    Heads(stance, sites, atlas).save(options.out)


if __name__ == "__main__":
    main()
