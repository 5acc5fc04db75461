"""Write a model in the format that its file name asks for."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from pathlib import Path

from topomatch.errors import TopoMatchError, warn
from topomatch.files.contents import warn_of_left_out
from topomatch.files.gltf.write import write_glb
from topomatch.files.model import Model
from topomatch.files.normals import refresh_normals
from topomatch.files.npz import write_npz
from topomatch.files.obj import library_name, write_obj
from topomatch.files.outputs import Output, check_writable
from topomatch.files.paths import names_any
from topomatch.files.ply_model import write_model_ply
from topomatch_exchange.model_file import holds_model
from topomatch_exchange.warning import WarningRecord

# Each writes a model to a path, with any side files beside it, and returns in words what its format cannot hold.
WRITERS: dict[str, Callable[[Path, Model], list[str]]] = {
    ".obj": write_obj,
    ".ply": write_model_ply,
    ".glb": write_glb,
    ".vrm": write_glb,
    ".npz": write_npz,
}
NOT_WRITTEN = WarningRecord(
    "not_written", "note", "$object was written without $details.", "Write .glb or .npz to keep more."
)
REMEDIES = dict.fromkeys((".glb", ".vrm"), "Write .npz to keep more.") | {
    ".npz": "Mend the original, and write it again."
}


def check_model_path(path: Path, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in WRITERS:
        raise TopoMatchError(
            f"{path} is not a kind of file that TopoMatch writes. End its name in .obj, .ply, .glb or .npz."
        )
    check_writable(path.parent, [path.name], inputs)


def save_model(path: str | os.PathLike[str], model: Model) -> None:
    """Write the model, and warn of whatever its format cannot hold. See docs/formats.md."""
    path = Path(path)
    warn_of_left_out(model)
    if lost := write_model(path, model):
        remedy = REMEDIES.get(path.suffix.lower(), NOT_WRITTEN.remedy)
        warn(replace(NOT_WRITTEN, remedy=remedy).about(str(path), details=lost))


def write_model(path: Path, model: Model) -> list[str]:
    """Returns what is left out."""
    check_model_path(path)
    model = refresh_normals(replace(model, **dict.fromkeys(model.misshapen_fields())))  # type: ignore[arg-type]
    output, writer = Output(path.parent, path.name), WRITERS[path.suffix.lower()]
    own = set() if writer is write_npz and not holds_model(path) else output.own_files()  # a match is no earlier model
    if _side_files_in_use(output, own):
        own &= {path.name}
    with output.stage(own) as scratch:
        file = scratch / (_name_with_free_library(path, own) if writer is write_obj else path.name)
        lost = writer(file, model)
        file.replace(scratch / path.name)
    return lost


def _side_files_in_use(output: Output, own: set[str]) -> bool:
    """Whether the user still needs an earlier output's side files: it was edited, or another file names one of them."""
    if any(name not in own and (output.folder / name).exists() for name in output.recorded_files()):
        return True
    others = (file for file in output.folder.glob("*") if file.name not in own)
    return bool(sides := own - {output.name}) and any(names_any(file, sides) for file in others)


def _name_with_free_library(path: Path, own: set[str]) -> str:
    """A name for the OBJ whose material library would replace none of the user's, which another OBJ may name."""
    files = (path if k == 1 else path.with_stem(f"{path.stem}-{k}") for k in count(1))
    return next(x.name for x in files if (name := library_name(x)) in own or not os.path.lexists(x.with_name(name)))
