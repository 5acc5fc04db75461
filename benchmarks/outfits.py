"""Score Fit Pieces to B beside Blender's Surface Deform modifier, in real bpy, where the truth is known.

    python -m benchmarks.outfits MAKEHUMAN_FOLDER

MakeHuman's body is morphed, posed and remeshed to about 100k vertices; the plain body's outfits go onto that. The truth
is where MakeHuman puts them on the morph, posed by the weights that it gives them. Surface Deform needs A's own
vertices in B's shape, so it is given TopoMatch's wrap. It is also given the true body, which no user has: what is left
then is how far MakeHuman's own fitting is from following the skin.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.makehuman import MakeHuman
from benchmarks.transfer import CASES, VERTICES, table
from build import build_zip
from devtools.headless import install

HELD_OUT = {
    "male, reaching (not tuned on)": (
        ("african-male-young",),
        {
            "spine_03": ("Z", 20),
            "head": ("X", 15),
            "upperarm_r": ("X", -55),
            "lowerarm_l": ("X", -40),
            "thigh_r": ("X", -25),
            "calf_r": ("X", 30),
            "foot_r": ("X", 15),
        },
    )
}
OUTFITS = (("female_elegantsuit01", "shoes01", "ponytail01", "eyebrow001"), ("male_casualsuit01",))
DEEPEST = 0.03  # metres; skin that is farther outside a piece is another part of the body


def poking(body: Any, piece: Any, points: Any) -> float:
    """The percentage of the body's area that lies just outside the piece, with its vertices at these points."""
    from mathutils.bvhtree import BVHTree

    cloth, count = BVHTree.FromPolygons(points.tolist(), [face.vertices for face in piece.data.polygons]), 0.0
    for face in body.data.polygons:
        foot, outwards, _, depth = cloth.find_nearest(face.center, DEEPEST)
        if foot and (face.center - foot).dot(outwards) > 0.95 * depth and face.normal.dot(outwards) > 0.5:
            count += face.area
    return 100 * count / table(body.data.polygons, "area", 1).sum()


def run_case(bpy: Any, addon: Any, folder: Path, morphs: tuple[str, ...], turns: Any) -> None:
    from benchmarks.character import character, outfit, pose

    def applied(item: Any, name: str) -> Any:
        return addon.copies.copy_of(item, name, displayed=True)

    def shown(item: Any) -> Any:
        return table(addon.geometry.displayed_mesh(item).vertices, "co", 3)

    def made(operator: Any, *selected: Any) -> tuple[list[Any], float]:
        addon.selection.select_only(*selected)
        before, began = set(bpy.data.objects), time.perf_counter()
        operator()
        return sorted(set(bpy.data.objects) - before, key=lambda item: item.name), time.perf_counter() - began

    def surface_deform(piece: Any, shape: Any) -> Any:
        body, copy = applied(base, "Driver"), applied(piece, "Surface Deform")
        body.modifiers.new("Triangulate", "TRIANGULATE").quad_method = "FIXED"  # it refuses concave faces
        copy.modifiers.new("Deform", "SURFACE_DEFORM").target = body
        with bpy.context.temp_override(object=copy):
            bpy.ops.object.surfacedeform_bind(modifier="Deform")
        shown(copy)
        assert copy.modifiers[0].is_bound
        addon.geometry.set_rest_points(body.data, shown(shape))
        return shown(copy)

    bpy.ops.wm.read_homefile(use_empty=True)
    settings = bpy.context.scene.topomatch
    settings.beside = False
    base, actor = character(folder, "Base"), character(folder, "Actor", morphs)
    humans, height = (MakeHuman(folder), MakeHuman(folder, morphs)), np.ptp(shown(actor)[:, 2])
    pose(actor.find_armature(), turns)
    truth = applied(actor, "Truth")
    truth.modifiers.new("Remesh", "REMESH").voxel_size = (
        table(truth.data.polygons, "area", 1).sum() * 1.4 / VERTICES
    ) ** 0.5
    scan = applied(truth, "Scan")
    bpy.data.objects.remove(truth)
    made(bpy.ops.topomatch.match, base, scan)
    (wrap,), _ = made(bpy.ops.topomatch.wrap, base, scan)

    print("| Piece | Error, % of height | Surface Deform | on the true body | Poking, % | on A | Surface Deform |")
    for names in OUTFITS:
        paths = [folder / "outfits" / f"{name}.mhclo" for name in sorted(names)]
        pieces = [outfit(humans[0], path) for path in paths]
        results, _ = made(bpy.ops.topomatch.fit_pieces, *pieces, base, scan)
        for path, piece, result in zip(paths, pieces, results, strict=True):
            true = shown(outfit(humans[1], path, actor.find_armature()))
            found = shown(result), surface_deform(piece, wrap), surface_deform(piece, actor)
            errors = [100 * np.linalg.norm(each - true, axis=1).mean() / height for each in found]
            pokes = [poking(x, piece, y) for x, y in ((scan, found[0]), (base, shown(piece)), (scan, found[1]))]
            print(f"| {path.stem} | {' | '.join(f'{x:.2f}' for x in (*errors, *pokes))} |", flush=True)

    pieces[0].modifiers.new("Subdivide", "SUBSURF").levels = 2
    ratio = VERTICES / len(shown(pieces[0]))
    pieces[0].modifiers.new("Decimate", "DECIMATE").ratio = ratio
    dense, settings.in_place = applied(pieces[0], "Dense"), True
    settings.rest_pose = "B"
    made(bpy.ops.topomatch.rig, base, scan)
    seconds = made(bpy.ops.topomatch.fit_pieces, dense, base, scan)[1]
    print(f"{len(dense.data.vertices):,} vertices onto {len(scan.data.vertices):,}, with weights: {seconds:.1f} s")


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        for name, case in (CASES | HELD_OUT).items():
            print(f"## {name}")
            run_case(bpy, addon, folder, *case)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
