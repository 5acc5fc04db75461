"""Dense correspondences between two meshes in any pose, even where a scan has glued parts together.

import topomatch
found = topomatch.match("base.obj", "scan.ply")
found.a_to_b        # for each vertex of A, its vertex of B
found.save("out")
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from topomatch.version import __version__ as __version__

if hasattr(os, "add_dll_directory") and os.path.isdir(_runtime := os.environ.get("TOPOMATCH_C_RUNTIME", "")):
    os.add_dll_directory(_runtime)  # Blender's, on a Windows that has none. Each of the engine's processes passes here.

if TYPE_CHECKING:
    from topomatch.errors import TopoMatchError, TopoMatchWarning
    from topomatch.files.load import load_model
    from topomatch.files.model import Attribute, Model
    from topomatch.files.save import save_model
    from topomatch.files.skeleton import Skeleton
    from topomatch.human.body import base_human
    from topomatch.human.choice import match_human
    from topomatch.pipeline import match
    from topomatch.progress import Progress
    from topomatch.repin.api import refine
    from topomatch.result.match import Match
    from topomatch.settings import Settings
    from topomatch.transfer.api import clean, rig, transfer_data, wrap
    from topomatch.transfer.bake import bake, bake_wrap
    from topomatch.transfer.outfit.fit import fit_pieces

__all__ = [
    "Attribute",
    "Match",
    "Model",
    "Progress",
    "Settings",
    "Skeleton",
    "TopoMatchError",
    "TopoMatchWarning",
    "bake",
    "bake_wrap",
    "base_human",
    "clean",
    "fit_pieces",
    "load_model",
    "match",
    "match_human",
    "refine",
    "rig",
    "save_model",
    "transfer_data",
    "wrap",
]

# Loaded on first use, so that `topomatch --help` does not wait for numba and scipy.
_HOMES = {
    "Match": "result.match",
    "Progress": "progress",
    "Settings": "settings",
    **dict.fromkeys(("TopoMatchError", "TopoMatchWarning"), "errors"),
    "match": "pipeline",
    "base_human": "human.body",
    "match_human": "human.choice",
    "refine": "repin.api",
    "load_model": "files.load",
    "save_model": "files.save",
    **dict.fromkeys(("Attribute", "Model"), "files.model"),
    "Skeleton": "files.skeleton",
    **dict.fromkeys(("bake", "bake_wrap"), "transfer.bake"),
    "fit_pieces": "transfer.outfit.fit",
    **dict.fromkeys(("clean", "rig", "transfer_data", "wrap"), "transfer.api"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'topomatch' has no attribute {name!r}")
    return getattr(import_module(f"topomatch.{_HOMES[name]}"), name)
