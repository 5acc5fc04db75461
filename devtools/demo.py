"""Install the zip in headless Blender, make a glued scan of the built-in human, and do with it what an artist would.

The picture shows the scan, its match, the clean quads, and the rig in a new pose.
"""

import sys
import tempfile
from pathlib import Path

from devtools.figures import GREETING, aim, scanned, with_wires
from devtools.headless import install, render

SPACING = 1.1  # metres
JOBS = "wrap", "rig", "match"
SHOWN = "Scan", "Scan matched", "Base Human on Scan", "Scan rigged"


def main(archive: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(archive, Path(home))
        import bpy

        bpy.context.preferences.system.use_online_access = True  # for the human's data
        settings = bpy.context.scene.topomatch
        settings.human_rig, settings.beside, settings.texture_size = "game_engine", False, 1024
        scanned(bpy, addon)
        for job in JOBS:
            addon.scene.selecting.select_only(bpy.data.objects["Scan"])
            getattr(bpy.ops.topomatch, job)()
        assert any(
            cut["kept"] for cut in addon.storage.stored_report(addon.selection.selected_match(bpy.context))["cuts"]
        )
        row = [bpy.data.objects[name] for name in SHOWN]
        aim(bpy, row[-1].parent, GREETING)
        for item in set(bpy.context.scene.objects) - {*row, row[-1].parent}:
            item.hide_render = True
            item.hide_set(True)
        for k, item in enumerate([*row[:-1], row[-1].parent]):
            item.location = (k * SPACING, 0, 0)
        row[1].scale = (1, 1, 1)
        render([*row, with_wires(addon, row[2])], folder / "demo.png", samples=24)
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
    print(f"Open {folder / 'demo.png'} or {folder / 'demo.blend'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
