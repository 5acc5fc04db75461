"""Take the manual's pictures, by doing its jobs in a real Blender window. `python build.py pictures` runs this there.

Each job is a generator, which yields the name of a picture when the window is ready for it.
"""

import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))

from devtools import figures, headless  # noqa: E402

SETTLING = 2.0  # seconds that the window gets to draw
# Blender's own screenshots are black on a virtual screen. The engine's Python has Pillow.
GRAB = """import sys; from PIL import ImageGrab
ImageGrab.grab(tuple(map(int, sys.argv[2:]))).convert("RGB").save(sys.argv[1], quality=85)"""


def view_area() -> Any:
    return next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "VIEW_3D")


def start(addon: Any) -> None:
    """With an empty scene and the usual options."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.collections, *bpy.data.actions])
    bpy.context.scene.property_unset("topomatch")
    addon.jobs.Job.last = None


def show(addon: Any, *items: Any, colours: str = "VERTEX", gap: float | None = None) -> None:
    """Only these and their rigs, from the front. With a ``gap`` in metres, they are put in a row."""
    rigs = [item.parent for item in items if item.parent]
    for item in bpy.context.view_layer.objects:
        item.hide_set(item not in (*items, *rigs))
    for k, item in enumerate(items if gap else ()):
        (item.parent or item).location.x = k * (gap or 0)
    addon.view.framing.look_at(items, colours, addon.view.framing.FRONT)


def run(addon: Any, operator: Any, *selected: Any, **arguments: Any) -> None:
    for item in selected:
        item.hide_set(False)
    addon.scene.selecting.select_only(*selected)
    operator(**arguments)


def match_the_example(addon: Any) -> Iterator[str]:
    ops = bpy.ops.topomatch
    ops.add_example()
    ops.match(replace=True)
    yield "match"
    figure, match = bpy.data.objects["Figure"], addon.storage.load(addon.selection.selected_match(bpy.context))
    points = addon.scene.geometry.rest_points(figure.data)
    for goal in ((0, -1, 1.65), (1, -0.3, 1.7), (0.2, -1, 0.5)):
        vertex = int(np.linalg.norm((points - goal) * (1, 0.2, 1), axis=1).argmin())
        ops.add_pin(vertex_a=vertex, vertex_b=int(match.a.partners[vertex]))
    yield "pins"
    start(addon)
    ops.add_example()
    bpy.data.objects.remove(bpy.data.objects["Figure"])
    run(addon, ops.clean, bpy.data.objects["Scan"])  # which warns, since it has no face
    ops.show_place(warning=0)
    yield "warning"
    run(addon, ops.match, bpy.data.objects["Scan"])
    bpy.context.scene.topomatch.view = "CHECKER"
    ops.show_whole()
    ops.show_place(warning=0)
    yield "close-up"


def rig_a_generated_figure(addon: Any) -> Iterator[str]:
    guard = figures.generated(bpy, addon)
    addon.jobs.Job.last = None
    show(addon, guard)
    yield "rig-select"
    run(addon, bpy.ops.topomatch.rig, guard)
    rigged = bpy.data.objects["Guard rigged"]
    figures.aim(bpy, rigged.parent, figures.GREETING)
    show(addon, guard, rigged, gap=1.5)
    yield "rig-pose"
    run(addon, bpy.ops.topomatch.joint_tool, guard)
    yield "rig-joints"
    bpy.ops.topomatch.joint_tool()
    bpy.context.scene.topomatch.show_kinds = True
    yield "rig-kinds"
    bpy.context.scene.topomatch.show_kinds = False
    run(addon, bpy.ops.topomatch.match, guard)
    show(addon, *(copies := addon.view.results.copies_of(addon.selection.selected_match(bpy.context))))
    addon.scene.selecting.select_only(*copies)
    yield "rig-colours"


def make_a_game_character(addon: Any) -> Iterator[str]:
    scan = figures.scanned(bpy, addon)
    show(addon, scan)
    yield "scan"
    run(addon, bpy.ops.topomatch.wrap, scan)
    wrap = bpy.data.objects["Base Human on Scan"]
    wrap.show_wire = True
    show(addon, wrap, colours="TEXTURE")
    yield "game-wrap"
    run(addon, bpy.ops.topomatch.rig, wrap)
    rigged = bpy.data.objects["Base Human on Scan rigged"]
    rigged.show_wire = False
    figures.aim(bpy, rigged.parent, figures.GREETING)
    show(addon, wrap, rigged, colours="TEXTURE", gap=1.1)
    yield "game-pose"


def move_uvs(addon: Any) -> Iterator[str]:
    scan = figures.scanned(bpy, addon)
    scan.data.color_attributes.remove(scan.data.color_attributes["Colour"])
    scan.data.materials.clear()
    bpy.ops.topomatch.add_human()
    base, settings = bpy.context.object, bpy.context.scene.topomatch
    material, shader = addon.scene.materials.new_material("Grid")
    material.node_tree.nodes.active = grid = material.node_tree.nodes.new("ShaderNodeTexImage")
    grid.image = bpy.data.images.new("Grid", 2048, 2048)
    grid.image.generated_type = "COLOR_GRID"
    material.node_tree.links.new(grid.outputs["Color"], shader.inputs["Base Color"])
    for slot in base.material_slots:
        slot.material = material
    show(addon, base, scan, colours="TEXTURE", gap=1.2)
    base.parent.hide_set(True)
    addon.scene.selecting.select_only(base, scan)
    yield "uvs-select"
    settings.weights = settings.rig = settings.shape_keys = settings.attributes = False
    settings.cut_seams = True
    run(addon, bpy.ops.topomatch.transfer, base, scan)
    show(addon, base, scan, bpy.data.objects["Scan transferred"], colours="TEXTURE", gap=1.1)
    base.parent.hide_set(True)
    yield "uvs-result"


def clean_a_scan(addon: Any) -> Iterator[str]:
    scan, settings = figures.scanned(bpy, addon), bpy.context.scene.topomatch
    run(addon, bpy.ops.topomatch.clean, scan)
    cleaned = bpy.data.objects["Scan cleaned"]
    bpy.ops.topomatch.add_human()
    base, lifted = bpy.context.object, []
    settings.uvs = settings.shape_keys = settings.attributes = False
    for item in (scan, cleaned):  # unlike Rig B, Transfer cuts nothing
        run(addon, bpy.ops.topomatch.transfer, base, item)
        lifted.append(result := bpy.data.objects[f"{item.name} transferred"])
        figures.aim(bpy, result.parent, {"upperarm_l": (1, -0.1, -0.2), "lowerarm_l": (0.7, -0.3, -0.6)})
    show(addon, *lifted, gap=1.3)
    for item in lifted:
        item.parent.hide_set(True)
    addon.scene.selecting.select_only(lifted[1])
    addon.jobs.Job.last = None
    yield "clean-lifted"


def take_all(archive: str) -> Iterator[None]:
    bpy.context.preferences.system.use_online_access = True  # for the human's data
    addon = headless.enable(Path(archive))
    bpy.ops.screen.screen_full_area()
    yield
    space = view_area().spaces.active
    space.show_region_ui, space.show_region_toolbar, space.show_region_tool_header = True, False, False
    space.overlay.show_text = space.overlay.show_cursor = space.overlay.show_relationship_lines = False
    yield
    next(region for region in view_area().regions if region.type == "UI").active_panel_category = "TopoMatch"
    for job in (match_the_example, rig_a_generated_figure, make_a_game_character, move_uvs, clean_a_scan):
        start(addon)
        for name in job(addon):
            view_area().tag_redraw()
            yield
            yield  # pins are read by a timer, which the first drawing starts
            grab(ROOT / "docs" / "images" / f"{name}.jpg")


def grab(file: Path) -> None:
    """The 3D view. The window must fill the screen, whose rows count from the top."""
    area, top = view_area(), bpy.context.window_manager.windows[0].height
    box = area.x, top - area.y - area.height, area.x + area.width, top - area.y
    subprocess.run([os.environ["TOPOMATCH_PYTHON"], "-c", GRAB, file, *map(str, box)], check=True)


def step(steps: Iterator[None]) -> float:
    area = view_area()
    try:
        with bpy.context.temp_override(
            window=bpy.context.window_manager.windows[0], area=area, region=area.regions[-1]
        ):
            next(steps)
    except StopIteration:
        bpy.ops.wm.quit_blender()
    except Exception:  # Blender would print it, and stay open
        traceback.print_exc()
        os._exit(1)
    return SETTLING


if __name__ == "__main__":
    bpy.context.preferences.view.show_splash = False
    all_steps = take_all(sys.argv[-1])
    bpy.app.timers.register(lambda: step(all_steps), first_interval=SETTLING, persistent=True)
