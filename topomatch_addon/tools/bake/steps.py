"""The engine's steps of a bake, between which Cycles reads B's materials."""

from collections.abc import Generator
from pathlib import Path

import numpy as np

from ...exchange import Array
from ...jobs import Status
from ...meshes.joined import Joined
from ...meshes.model import Model
from ...shading.surfaces import matched_triangles
from ..pair import A, B, Pair
from . import canvas
from .canvas import Unwrapped


def matched_models(pair: Pair, a: Joined, b: Joined, unwrapped: Unwrapped) -> tuple[dict[str, Model], dict[str, str]]:
    """The engine's models by role, and the names of B's materials for its messages."""
    own, other = (matched_triangles(x, pair.triangles(side, x)) for side, x in ((A, a), (B, b)))
    source = canvas.triangle_model(a, own, unwrapped.uvs, piece=a.piece_of("corner")[own[:, 0]])
    target, names = canvas.coated_model(b, other)
    return {"source": source, "target": target}, names


def run_step(
    pair: Pair, step: str, folder: Path, models: dict[str, Model], size: int, names: dict[str, str] | None = None
) -> Generator[Status, None, dict[str, Array]]:
    yield from pair.run(f"bake-{step}", folder, models, f"--size={size}", f"--out={folder / 'out.npz'}", names=names)
    with np.load(folder / "out.npz") as stored:
        return dict(stored)
