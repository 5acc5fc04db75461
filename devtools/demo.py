"""Install the zip in headless Blender, match the example, and leave a .blend and a picture."""

import sys
import tempfile
from pathlib import Path

from devtools.headless import install, leave, render


def main(archive: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        install(archive, Path(home))
        import bpy

        bpy.ops.topomatch.add_example()
        bpy.ops.topomatch.match()
        render([item for item in bpy.data.objects if item.type == "MESH"], folder / "demo.png")
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
    print(f"Open {folder / 'demo.png'} or {folder / 'demo.blend'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
    leave(0)
