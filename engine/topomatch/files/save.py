"""Write a model in the format that its file name asks for."""

import os
from pathlib import Path

from topomatch.errors import TopoMatchError
from topomatch.files.atomic import check_writable, staged
from topomatch.files.model import Model
from topomatch.files.npz import write_npz
from topomatch.files.obj import write_obj
from topomatch.files.ply import write_model_ply

WRITERS = {".obj": write_obj, ".ply": write_model_ply, ".npz": write_npz}


def check_model_path(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in WRITERS:
        raise TopoMatchError(f"{path} is not a kind of file that TopoMatch writes. End its name in .obj, .ply or .npz.")
    check_writable(path.parent, [path.name], inputs)


def save_model(path: str | os.PathLike[str], model: Model) -> None:
    """OBJ keeps UVs, point colours and material names; PLY point colours and numbers; NPZ everything."""
    path = Path(path)
    check_model_path(path, [])
    with staged(path.parent, (path.name,)) as scratch:
        WRITERS[path.suffix.lower()](scratch / path.name, model)
