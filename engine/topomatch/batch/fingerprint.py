"""Notice, by content, that an input or a setting has changed since a result was stored."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from topomatch.files.load import files_of
from topomatch.files.record import checksum
from topomatch.settings import Settings

# Stored fingerprints cover these at any value, so this list never changes. Any later setting counts only when it is not
# at its default. Adding one thus leaves stored results valid.
FORMAT_1_SETTINGS = (
    "quality", "template", "device", "seed", "aligned", "candidate", "topology", "iterations", "topology_start",
    "field_iterations", "period", "association_steps", "deformation_steps", "topology_steps", "association_rate",
    "deformation_rate", "topology_rate", "bijective", "rigid", "periodic", "anchored", "patches", "channels", "heads",
    "temperature", "sinkhorn_steps", "permutation_weight", "association_match_weight", "deformation_match_weight",
    "silhouette_weight", "rigidity_weight", "views", "pixels", "blur_size", "blur_sigma", "field_resolution",
    "field_features", "field_samples", "field_batch", "field_uniform_share", "field_band", "field_rate",
    "field_halvings", "field_blur_size", "field_blur_sigma", "sdf_weight", "eikonal_weight", "smoothing_weight",
    "decay_weight", "topology_silhouette_weight", "anchor_weight", "topology_eikonal_weight",
    "topology_smoothing_weight", "anchor_tolerance",
)  # fmt: skip


@dataclass(frozen=True)
class Fingerprint:
    """``main`` covers the settings and the meshes' files, and ``sides`` the ``side_files`` that those refer to."""

    main: str
    sides: str
    side_files: tuple[Path, ...]

    def __str__(self) -> str:
        return self.main + self.sides

    def fits(self, stored: str, file: Path) -> bool:
        """Whether ``stored``, read from ``file``, is this fingerprint.

        Older releases stored ``main`` alone. Then no side file may be newer than ``file``.
        """
        if stored != self.main or not self.sides:
            return stored == str(self)
        return all(_date(side) <= _date(file) for side in self.side_files)


def fingerprint(version: str, settings: Settings, *inputs: Path | str) -> Fingerprint:
    """It changes with the version, the settings, the content of each of a mesh's files, and each text."""
    defaults = asdict(type(settings)())
    chosen = {name: x for name, x in asdict(settings).items() if name in FORMAT_1_SETTINGS or x != defaults[name]}
    main = hashlib.sha256(json.dumps([version, chosen]).encode())
    for item in inputs:
        main.update(item.encode() if isinstance(item, str) else bytes.fromhex(checksum(item)))
    side_files = tuple(side for item in inputs if isinstance(item, Path) for side in files_of(item)[1:])
    sides = hashlib.sha256(",".join(map(checksum, side_files)).encode()).hexdigest() if side_files else ""
    return Fingerprint(main.hexdigest(), sides, side_files)


def _date(file: Path) -> float:
    return os.path.getmtime(file) if os.path.isfile(file) else 0
