"""Time the pin tool in real bpy, on the example subdivided to about 20k and 100k vertices.

    python -m benchmarks.pin_tool

Blender's share is its own processor time, without the engine's and without drawing.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from build import build_zip
from devtools.headless import install

CUTS = (1, 4)  # of each edge
DRAGS, STEP = 5, 0.02  # metres


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def run_case(bpy: Any, addon: Any, cuts: int) -> None:
    from mathutils import Vector

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.topomatch.add_example()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide(number_cuts=cuts)
    bpy.ops.topomatch.match(replace=True)
    start = time.perf_counter()
    bpy.ops.topomatch.match(replace=True)
    matching = time.perf_counter() - start
    bpy.ops.ed.undo_push()
    pair, editor = list(addon.selection.selected_pair(bpy.context)), addon.pins.editor.Editor()
    reading = cpu_seconds(lambda: addon.pins.watch.board_of(bpy.context.scene, pair))
    board = addon.pins.watch.board_of(bpy.context.scene, pair)

    def aim(height: float) -> Any:
        return board.under(pair[0].root.location + Vector((0, -2, height)), Vector((0, 1, 0)))

    hovers = [cpu_seconds(lambda z=z: board.partner(aim(z))) for z in np.linspace(1, 1.4, 50)]  # type: ignore[misc]
    waits, shares = [], []
    for height in np.linspace(1, 1.4, DRAGS):
        editor.press(board, hit := aim(height))
        surface = board.matched[1]
        editor.move(type(hit)(1, surface.nearest(np.add(surface.at(board.partner(hit).spot), (STEP, 0, 0)))))
        start, own = time.perf_counter(), time.process_time()
        editor.release(board)
        while not (outcome := editor.updates.step()):
            time.sleep(addon.pins.tool.POLL_SECONDS)
        assert outcome.finished, outcome.message
        bpy.context.view_layer.update()
        waits.append(time.perf_counter() - start)
        shares.append(time.process_time() - own)
    print(
        f"| {len(pair[0].root.data.vertices):,} | {matching:.1f} s | {np.median(waits):.2f} s "
        f"| {np.median(shares):.2f} s | {reading + hovers[0]:.2f} s | {1000 * np.median(hovers):.1f} ms |",
        flush=True,
    )


def main() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        print(
            "| Vertices | Warm match | Release to repaint | Blender's share | First hover | Hover |\n"
            + "|---" * 6
            + "|"
        )
        for cuts in CUTS:
            run_case(bpy, addon, cuts)


if __name__ == "__main__":
    main()
