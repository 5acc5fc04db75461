"""The child that runs cases in ``bpy``: python -m benchmarks.baseline.blender DATA_FOLDER

It reads a JSON line [set, name, turn] for each case, and answers with a line [figures, the match's report].
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from benchmarks import outfits, rig, transfer
from benchmarks.baseline.turns import turn_matrix
from build import build_zip
from devtools.headless import install

SCORERS = {
    "rig_b": rig.score_case,
    "rigify": rig.score_rigify,
    "transfers": transfer.score_case,
    "outfits": outfits.score_case,
}


def serve(data: Path) -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Blender prints as it works
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        for kind, name, turn in map(json.loads, sys.stdin):
            bpy.ops.wm.read_homefile(use_empty=True)
            settings = bpy.context.scene.topomatch
            settings.beside, settings.seed = False, turn
            figures = SCORERS[kind](addon, data / "assets", name, turn_matrix(turn))
            report = addon.storage.stored_report(addon.storage.matches()[0])
            print(json.dumps([figures, report], default=float), file=answers, flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
