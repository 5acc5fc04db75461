"""Bake a scan onto its wrap in real bpy, and compare renders of the two.

    python -m benchmarks.bake BASE.obj SCAN FOLDER [SIZE]

The scan, which needs a UV map, is subdivided to 100k vertices and given fine relief. It is baked with 4K images for
colour, roughness and normals, and again with a procedural material. The renders go into the folder.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from build import build_zip
from devtools.headless import install

VERTICES = 100_000
PIXELS, SAMPLES, TEXELS = 384, 8, 4096
VIEWS = {"front": (0.0, 1.15), "side": (1.0, 1.15), "close": (0.3, 0.4)}  # radians round Z; share of the scan's height


def imported(bpy: Any, path: Path) -> Any:
    before = set(bpy.data.objects)
    readers = {".obj": bpy.ops.wm.obj_import, ".ply": bpy.ops.wm.ply_import, ".fbx": bpy.ops.import_scene.fbx}
    readers[path.suffix](
        filepath=str(path), **({"up_axis": "Y", "forward_axis": "NEGATIVE_Z"} if path.suffix == ".ply" else {})
    )
    return next(item for item in set(bpy.data.objects) - before if item.type == "MESH")


def detailed(bpy: Any, addon: Any, scan: Any) -> Any:
    """Smooth, dense, and with wrinkles that the base mesh is too coarse for."""
    levels = int(np.ceil(np.log(VERTICES / len(scan.data.vertices)) / np.log(4)))
    scan.modifiers.new("Dense", "SUBSURF").levels = max(levels, 0)
    scan.modifiers.new("Triangles", "TRIANGULATE")
    scan.modifiers.new("Count", "DECIMATE").ratio = min(
        1, VERTICES / len(addon.scene.geometry.displayed_mesh(scan).vertices)
    )
    relief, size = scan.modifiers.new("Relief", "DISPLACE"), float(np.ptp(np.array(scan.bound_box), axis=0).max())
    relief.texture, relief.strength = bpy.data.textures.new("Relief", "CLOUDS"), size / 400
    relief.texture.noise_scale, relief.texture.noise_depth = size / 80, 0
    copy = addon.scene.copies.copy_of(scan, "Scan", displayed=True)
    copy.data.shade_smooth()
    bpy.data.objects.remove(scan)
    return copy


def with_images(bpy: Any, tree: Any, shader: Any, size: float) -> None:
    textures = {name: tree.nodes.new("ShaderNodeTexImage") for name in ("Base Color", "Roughness", "Normal")}
    for name, texture in textures.items():
        texture.image = bpy.data.images.new(name, TEXELS, TEXELS, is_data=name != "Base Color")
        tree.links.new(texture.outputs["Color"], shader.inputs[name])
    textures["Base Color"].image.generated_type = "COLOR_GRID"
    waves = np.sin(np.linspace(0, 600, TEXELS, dtype=np.float32))
    for name, rgb in (
        ("Roughness", [0.5 + 0.2 * waves] * 3),
        ("Normal", (0.5 + waves / 12, 0.5 + waves[:, None] / 12, 1)),
    ):
        textures[name].image.pixels.foreach_set(
            np.dstack(np.broadcast_arrays(*rgb, np.ones((TEXELS, TEXELS)))).astype("f4").ravel()
        )
    normal = tree.nodes.new("ShaderNodeNormalMap")
    tree.links.new(textures["Normal"].outputs["Color"], normal.inputs["Color"])
    tree.links.new(normal.outputs[0], shader.inputs["Normal"])


def with_noise(bpy: Any, tree: Any, shader: Any, size: float) -> None:
    pores, bump = tree.nodes.new("ShaderNodeTexNoise"), tree.nodes.new("ShaderNodeBump")
    pores.inputs["Scale"].default_value, pores.inputs["Detail"].default_value = 90, 0
    bump.inputs["Distance"].default_value = size / 800
    tree.links.new(pores.outputs["Color"], shader.inputs["Base Color"])
    for socket in (shader.inputs["Roughness"], bump.inputs["Height"]):
        tree.links.new(pores.outputs[0], socket)
    tree.links.new(bump.outputs[0], shader.inputs["Normal"])


def renders(bpy: Any, addon: Any, item: Any, scan: Any, stem: Path) -> Any:
    """sRGB and alpha (views, pixels, 4), from 0 to 255, of one object alone."""
    from mathutils import Euler, Vector

    scene, (low, high) = bpy.context.scene, addon.scene.geometry.world_box(scan)
    scene.render.engine, scene.render.film_transparent, scene.view_settings.view_transform = "CYCLES", True, "Standard"
    scene.render.resolution_x = scene.render.resolution_y = PIXELS
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = SAMPLES, False, 0
    if not scene.camera:
        scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
        scene.collection.objects.link(scene.camera)
        scene.camera.data.clip_start = (high[2] - low[2]) / 100
        for turn, energy in (((1.1, 0, 0.7), 3.0), ((1.5, 0, -0.9), 1.0)):
            sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
            sun.rotation_euler, sun.data.energy = turn, energy
            scene.collection.objects.link(sun)
    for other in scene.objects:
        other.hide_render = other.type == "MESH" and other != item
    camera, height, pictures = scene.camera, high[2] - low[2], []
    for view, (angle, share) in VIEWS.items():
        camera.data.type, camera.data.ortho_scale, camera.data.clip_end = "ORTHO", share * height, 10 * height
        camera.rotation_euler = turn = Euler((np.pi / 2, 0, angle))
        camera.location = Vector((low + high) / 2 + (0, 0, 0.05 * height)) + turn.to_matrix() @ Vector(
            (0, 0, 3 * height)
        )
        scene.render.filepath = f"{stem} {view}.png"
        bpy.ops.render.render(write_still=True)
        pictures.append(255 * np.array(bpy.data.images.load(scene.render.filepath).pixels).reshape(-1, 4))
    return np.array(pictures)


def difference(first: Any, second: Any) -> tuple[float, float]:
    """The mean and the median over the pixels that both cover, of 255."""
    both = (first[..., 3] > 254) & (second[..., 3] > 254)
    gaps = np.abs(first - second)[both, :3].mean(axis=1)
    return round(float(gaps.mean()), 2), round(float(np.median(gaps)), 2)


def timed(addon: Any, operator: Any) -> tuple[float, float]:
    """Seconds on the clock; and those of the processor, in Blender and, on Linux, in the engine."""

    def used() -> float:
        stat = Path(f"/proc/{addon.worker.engine._worker().child._process.pid}/stat")
        ticks = sum(map(int, stat.read_text().rpartition(")")[2].split()[11:13])) if stat.exists() else 0
        return time.process_time() + (ticks and ticks / os.sysconf("SC_CLK_TCK"))

    began, before = time.perf_counter(), used()
    operator()
    return round(time.perf_counter() - began, 1), round(used() - before, 1)


def main(base_path: Path, scan_path: Path, folder: Path, size: int) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        bpy.ops.wm.read_homefile(use_empty=True)
        base, scan = imported(bpy, base_path), detailed(bpy, addon, imported(bpy, scan_path))
        addon.scene.selecting.select_only(base, scan)
        bpy.ops.topomatch.match()
        bpy.ops.topomatch.wrap(select=True)
        bpy.context.scene.topomatch.texture_size = 16
        bpy.ops.topomatch.bake_wrap()  # loads the engine's kernels
        compare(bpy, addon, folder, size)


def compare(bpy: Any, addon: Any, folder: Path, size: int) -> None:
    scan = bpy.context.object
    bpy.context.scene.topomatch.beside, bpy.context.scene.topomatch.texture_size = False, size
    for case, paint in (("images", with_images), ("procedural", with_noise)):
        material, shader = addon.scene.materials.new_material(case)
        paint(bpy, material.node_tree, shader, max(scan.dimensions))
        addon.meshes.layers.set_materials(scan, [material])
        before = set(bpy.data.objects)
        seconds = timed(addon, bpy.ops.topomatch.bake_wrap)
        (baked,) = set(bpy.data.objects) - before
        nodes = [x for slot in baked.material_slots if slot.material.node_tree for x in slot.material.node_tree.nodes]
        tiles = sum(len(node.image.tiles) for node in nodes if node.label == "Normal")
        print(f"## {case}: {len(scan.data.vertices)} vertices, {tiles} tiles of {size}. {addon.jobs.Job.last.message}")
        print(f"## seconds on the clock and of the processor: {seconds}", flush=True)
        truth = renders(bpy, addon, scan, scan, folder / f"{case} scan")
        found = {"all maps": renders(bpy, addon, baked, scan, folder / f"{case} baked")}
        for node in [node for node in nodes if node.type in {"NORMAL_MAP", "DISPLACEMENT"}]:
            node.id_data.nodes.remove(node)
        found["no normal or displacement"] = renders(bpy, addon, baked, scan, folder / f"{case} flat")
        print("## difference from the scan:", {name: difference(truth, x) for name, x in found.items()}, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]).absolute(), int((sys.argv[4:] or ["4096"])[0]))
