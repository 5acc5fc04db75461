"""Time each operator in real bpy, from MakeHuman's body onto a scan of about 100k vertices.

python -m benchmarks.speed_blender ASSETS
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.makehuman import MakeHuman
from benchmarks.outfits import shown
from benchmarks.transfer import CASES, MAKEHUMAN, VERTICES, make_scene, run_operator
from build import build_zip
from devtools.headless import install

# Each one's operator, and the boxes that are ticked.
JOBS = {
    "Match": ("match", ()),
    "Transfer UVs": ("transfer", ("uvs",)),
    "Transfer UVs, cut along seams": ("transfer", ("uvs", "cut_seams")),
    "Transfer the rig": ("transfer", ("rig",)),
    "Transfer shape keys": ("transfer", ("shape_keys",)),
    "Wrap": ("wrap", ()),
    "Clean Up": ("clean", ()),
    "Bake": ("bake", ()),
    "Rig B": ("rig", ()),
}


def dense_suit(addon: Any, folder: Path) -> Any:
    """With as many vertices as the scan."""
    from benchmarks.character import outfit

    suit = outfit(MakeHuman(folder), folder / "outfits" / "male_casualsuit01.mhclo")
    suit.modifiers.new("Subdivide", "SUBSURF").levels = 2
    ratio = VERTICES / len(shown(addon, suit))
    suit.modifiers.new("Decimate", "DECIMATE").ratio = ratio
    return addon.scene.copies.copy_of(suit, "Dense", displayed=True)


def main(assets: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        def time_operator(label: str, name: str, *pieces: Any, ticks: tuple[str, ...] = ()) -> str:
            began = time.perf_counter()
            run_operator(addon, name, *pieces, base, scan, ticks=ticks)
            return f"| {label} | {time.perf_counter() - began:.1f} |"

        settings = bpy.context.scene.topomatch
        settings.beside, settings.rest_pose = False, "B"
        base, _, _, scan = make_scene(addon, assets, CASES["female, striding"], np.eye(3))
        scan.data.color_attributes.new("Colour", "FLOAT_COLOR", "POINT")
        lines = [time_operator(label, name, ticks=ticks) for label, (name, ticks) in JOBS.items()]
        lines.append(time_operator("Fit Pieces", "fit_pieces", dense_suit(addon, assets / MAKEHUMAN)))
    print("| Operator | Seconds |", "|---|---|", *lines, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
