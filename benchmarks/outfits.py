"""Score Fit Pieces to B beside Blender's Surface Deform modifier, in real bpy, where the truth is known.

MakeHuman's body is morphed, posed and remeshed to about 100k vertices; the plain body's outfits go onto that. The truth
is where MakeHuman puts them on the morph, posed by the weights that it gives them. Surface Deform needs A's own
vertices in B's shape, so it is given TopoMatch's wrap. It is also given the true body, which no user has: what is left
then is how far MakeHuman's own fitting is from following the skin. ``benchmarks.baseline`` runs the cases.
"""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import transfer
from benchmarks.makehuman import MakeHuman
from benchmarks.transfer import MAKEHUMAN, make_scene, run_operator, table

CASES = transfer.CASES | {
    "male, reaching": (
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


def shown(addon: Any, item: Any) -> Any:
    """The vertices as displayed."""
    return table(addon.scene.geometry.displayed_mesh(item).vertices, "co", 3)


def surface_deform(addon: Any, piece: Any, base: Any, shape: Any) -> Any:
    """Where Blender's modifier puts the piece's vertices when those of ``base`` move to those of ``shape``."""
    import bpy

    body, copy = (addon.scene.copies.copy_of(item, "Surface Deform", displayed=True) for item in (base, piece))
    body.modifiers.new("Triangulate", "TRIANGULATE").quad_method = "FIXED"  # it refuses concave faces
    copy.modifiers.new("Deform", "SURFACE_DEFORM").target = body
    with bpy.context.temp_override(object=copy):
        bpy.ops.object.surfacedeform_bind(modifier="Deform")
    shown(addon, copy)
    assert copy.modifiers[0].is_bound
    addon.scene.geometry.set_rest_points(body.data, shown(addon, shape))
    return shown(addon, copy)


def score_case(addon: Any, assets: Path, name: str, turn: Any) -> dict[str, float]:
    """Means over the pieces, and the error of the worst."""
    from benchmarks.character import outfit

    folder = assets / MAKEHUMAN
    base, actor, _, scan = make_scene(addon, assets, CASES[name], turn)
    plain, morphed = MakeHuman(folder), MakeHuman(folder, CASES[name][0])
    height = np.ptp(table(actor.data.vertices, "co", 3)[:, 2])
    run_operator(addon, "match", base, scan)
    (wrap,) = run_operator(addon, "wrap", base, scan)

    rows = []
    for names in OUTFITS:
        paths = [folder / "outfits" / f"{each}.mhclo" for each in sorted(names)]
        pieces = [outfit(plain, path) for path in paths]
        results = run_operator(addon, "fit_pieces", *pieces, base, scan)
        for path, piece, result in zip(paths, pieces, results, strict=True):
            true, ours = shown(addon, outfit(morphed, path, actor.find_armature())), shown(addon, result)
            theirs, ideal = (surface_deform(addon, piece, base, shape) for shape in (wrap, actor))
            fits = {"pieces": ours, "pieces, Surface Deform": theirs, "pieces, Surface Deform on the true body": ideal}
            rows.append(
                {figure: 100 * np.linalg.norm(x - true, axis=1).mean() / height for figure, x in fits.items()}
                | {
                    "poking": poking(scan, piece, ours),
                    "poking, Surface Deform": poking(scan, piece, theirs),
                    "poking, on A": poking(base, piece, shown(addon, piece)),
                }
            )
    means = {figure: float(np.mean([row[figure] for row in rows])) for figure in rows[0]}
    return means | {"worst piece": max(row["pieces"] for row in rows)}
