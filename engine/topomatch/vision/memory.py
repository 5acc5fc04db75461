"""Remember what was seen of a mesh, since Blender and batches match one mesh many times, and every job the human."""

import hashlib
import tempfile
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

from topomatch.compute.caching import Recent
from topomatch.mesh.core import Mesh, Points
from topomatch.vision.describe import Eye
from topomatch.vision.sight import Sight, look
from topomatch_exchange.archive import read_arrays

FOLDER = "seen"  # beside the weights

_RECENT = Recent[Sight](4)
_ARRAYS = [field.name for field in fields(Sight) if field.name != "on_mesh"]


def look_cached(mesh: Mesh, eye: Eye, lasting: bool = False) -> Sight:
    """``look``, once for each mesh in a process. A ``lasting`` sight is also kept on disk, if that can be written."""
    digest = hashlib.sha256(_code_digest())
    for array in (mesh.vertices, mesh.faces):
        digest.update(np.ascontiguousarray(array).data)
    file = eye.file.parent / FOLDER / f"{digest.hexdigest()[:32]}.npz"
    return _RECENT.get(
        file.name, lambda: (_read(file) or _write(file, look(mesh, eye))) if lasting else look(mesh, eye)
    )


@cache
def _code_digest() -> bytes:
    """Of this package and its heads, on which every sight depends."""
    files = sorted(path for path in Path(__file__).parent.iterdir() if path.suffix in (".py", ".npz"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _read(file: Path) -> Sight | None:
    with suppress(OSError, KeyError, ValueError):
        stored = read_arrays(file)
        values = (stored[name] if stored[name].ndim else stored[name].item() for name in _ARRAYS)
        return Sight(Points(stored["faces"], stored["weights"]), *values)
    return None


def _write(file: Path, sight: Sight) -> Sight:
    with suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            np.savez(Path(scratch, file.name), **vars(sight.on_mesh), **{x: getattr(sight, x) for x in _ARRAYS})
            Path(scratch, file.name).replace(file)
    return sight
