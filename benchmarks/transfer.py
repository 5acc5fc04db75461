"""Score the transfers beside Blender's Data Transfer modifier, in real bpy, where the truth is known.

MakeHuman's body is morphed, posed and remeshed to about 100k vertices; the plain body's data goes onto that.
``benchmarks.baseline`` runs the cases.
"""

from pathlib import Path
from typing import Any

import numpy as np

CASES = {
    "female, striding": (
        ("caucasian-female-young",),
        {
            "upperarm_l": ("Y", -60),
            "lowerarm_r": ("X", -50),
            "thigh_l": ("X", -35),
            "calf_l": ("X", 45),
            "head": ("Z", 25),
        },
    ),
    "heavy male, arms down": (
        ("african-male-young", "universal-male-young-averagemuscle-maxweight"),
        {"upperarm_l": ("Y", 25), "upperarm_r": ("Y", -22), "spine_02": ("X", 15), "thigh_r": ("Y", 15)},
    ),
}
MAKEHUMAN = Path("characters", "makehuman")  # within the assets
TICKS = ("uvs", "weights", "rig", "shape_keys", "attributes", "cut_seams")  # Transfer's boxes
VERTICES = 100_000
SMEAR = 4.0  # a face is smeared if its corners lie in two islands, or it covers this many times too much of the layout
DISTORTED = 1.5  # a triangle is distorted if it shows the texture this many times longer or shorter than the truth does
HAND_BONES = ("hand", "thumb", "index", "middle", "ring", "pinky")


def table(items: Any, name: str, width: int) -> Any:
    values = np.empty(len(items) * width, np.float32 if name in {"co", "vector", "normal", "area"} else np.int32)
    items.foreach_get(name, values)
    return values.reshape(-1, width)


def dominant_bones(item: Any) -> Any:
    names = item.vertex_groups.keys()
    return np.array(
        [names[max(v.groups, key=lambda g: g.weight).group] if v.groups else "" for v in item.data.vertices]
    )


def smeared_faces(item: Any, source: Any) -> int:
    """Faces with a UV edge that crosses the gap between islands: points along it lie on no island, or on two."""
    from mathutils.bvhtree import BVHTree

    def rings(mesh: Any) -> tuple[Any, Any, Any]:
        sizes = table(mesh.polygons, "loop_total", 1)[:, 0]
        starts, polygons = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        following = starts[polygons] + (np.arange(len(polygons)) - starts[polygons] + 1) % sizes[polygons]
        return table(mesh.uv_layers[0].uv, "vector", 2), polygons, following

    from bpy_extras.mesh_utils import mesh_linked_uv_islands

    uvs, polygons, following = rings(source.data)
    island = np.empty(len(source.data.polygons), int)
    for number, members in enumerate(mesh_linked_uv_islands(source.data)):
        island[members] = number
    layout = BVHTree.FromPolygons(
        np.c_[uvs, np.zeros(len(uvs))].tolist(), [list(p.loop_indices) for p in source.data.polygons]
    )
    uvs, polygons, following = rings(item.data)
    islands = island[[layout.find_nearest((u, v, 0))[2] for u, v in uvs.tolist()]]
    lengths = np.linalg.norm(uvs - uvs[following], axis=1)
    # Within one island, a seam shows as an edge many times longer in the layout than any sound one.
    across = (islands != islands[following]) | (lengths > SMEAR * np.quantile(lengths, 0.99))
    return len(np.unique(polygons[across]))


def uv_figures(item: Any, truth: Any) -> dict[str, float]:
    """``truth`` has the right UVs on the same surface. A corner shows the point of it that has the corner's UV."""
    from mathutils.bvhtree import BVHTree

    def parts(mesh: Any) -> tuple[Any, Any, Any, Any]:
        """Corners' places and UVs; triangles; and the seams, (s, 2, 2), as a corner for each side and each end."""
        mesh.calc_loop_triangles()
        vertices, uvs = table(mesh.loops, "vertex_index", 1)[:, 0], table(mesh.uv_layers[0].uv, "vector", 2)
        starts, sizes = (table(mesh.polygons, name, 1)[:, 0] for name in ("loop_start", "loop_total"))
        following = np.arange(1, len(uvs) + 1)
        following[starts + sizes - 1] = starts
        one, other = np.argsort(table(mesh.loops, "edge_index", 1)[:, 0]).reshape(-1, 2).T  # the surface is closed
        edges = np.c_[one, following[one], following[other], other].reshape(-1, 2, 2)
        seams = edges[np.abs(uvs[edges[:, 0]] - uvs[edges[:, 1]]).max(axis=(1, 2)) > 1e-4]
        return table(mesh.vertices, "co", 3)[vertices], uvs, table(mesh.loop_triangles, "loops", 3), seams

    def lengths(pairs: Any) -> Any:
        return np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=-1)

    def sides(triangles: Any) -> Any:
        return (triangles[:, 1:] - triangles[:, :1]).astype(float)

    (true_places, true_uvs, true_faces, true_seams), (places, uvs, faces, seams) = parts(truth.data), parts(item.data)
    layout = BVHTree.FromPolygons(np.c_[true_uvs, np.zeros(len(true_uvs))].tolist(), true_faces.tolist())
    found = true_faces[[layout.find_nearest((u, v, 0))[2] for u, v in uvs.tolist()]]
    shares = (uvs - true_uvs[found[:, 0]])[:, None] @ np.linalg.pinv(sides(true_uvs[found]))
    shown = true_places[found[:, 0]] + (shares @ sides(true_places[found]))[:, 0]
    stretches = np.linalg.svd(np.linalg.pinv(sides(places[faces])) @ sides(shown[faces]), compute_uv=False)
    distorted = (stretches[:, 0] > DISTORTED) | (stretches[:, 1] < 1 / DISTORTED)
    areas = np.linalg.norm(np.cross(*sides(places[faces]).swapaxes(0, 1)), axis=1)
    fingers = np.char.partition(dominant_bones(truth), "_")[:, 0][table(truth.data.loops, "vertex_index", 1)[:, 0]]
    on_hands = np.isin(fingers, HAND_BONES)[found[faces[:, 0], 0]]
    return {
        "seam length": lengths(places[seams[:, 0]]).sum() / lengths(true_places[true_seams[:, 0]]).sum(),
        "seam jump": 1e3 * np.median(lengths(shown[seams]).mean(axis=1)),
        "distorted hands": 100 * np.average(distorted, weights=areas * on_hands),
    }


def make_scene(addon: Any, assets: Path, body: tuple[Any, Any], turn: Any) -> tuple[Any, Any, Any, Any]:
    """The plain body; the actor, with ``body``'s morphs and pose and a ``turn`` (3, 3); its surface; and its scan."""
    import bpy
    from mathutils import Matrix

    from benchmarks.character import character, pose

    (morphs, turns), folder = body, assets / MAKEHUMAN
    base, actor = character(folder, "Base"), character(folder, "Actor", morphs)
    pose(actor.find_armature(), turns)
    root = actor.find_armature().pose.bones[0]
    root.matrix = Matrix(turn).to_4x4() @ root.matrix
    bpy.context.view_layer.update()
    truth = addon.scene.copies.copy_of(actor, "Truth", displayed=True)
    area = table(truth.data.polygons, "area", 1).sum()
    truth.modifiers.new("Remesh", "REMESH").voxel_size = (area * 1.4 / VERTICES) ** 0.5
    scan = addon.scene.copies.copy_of(truth, "Scan", displayed=True)
    truth.modifiers.clear()
    scan.vertex_groups.clear()
    scan.data.shade_smooth()
    return base, actor, truth, scan


def run_operator(addon: Any, name: str, *selected: Any, ticks: tuple[str, ...] = ()) -> list[Any]:
    """The objects that one of the add-on's operators makes, by type and name. Only the named boxes are ticked."""
    import bpy

    for box in TICKS if ticks else ():
        setattr(bpy.context.scene.topomatch, box, box in ticks)
    addon.scene.selecting.select_only(*selected)
    before = set(bpy.data.objects)
    getattr(bpy.ops.topomatch, name)()
    return sorted(set(bpy.data.objects) - before, key=lambda item: (item.type, item.name))


def data_transfer(addon: Any, giver: Any, scan: Any) -> Any:
    """A copy of the scan with the weights and UVs that Blender's modifier gives it."""
    import bpy

    taker = addon.scene.copies.copy_of(scan, "Data Transfer", displayed=True)
    modifier = taker.modifiers.new("Transfer", "DATA_TRANSFER")
    modifier.object, modifier.use_vert_data, modifier.use_loop_data = giver, True, True
    modifier.data_types_verts, modifier.vert_mapping = {"VGROUP_WEIGHTS"}, "POLYINTERP_NEAREST"
    modifier.data_types_loops, modifier.loop_mapping = {"UV"}, "POLYINTERP_NEAREST"
    with bpy.context.temp_override(object=taker):
        bpy.ops.object.datalayout_transfer(modifier="Transfer")
        bpy.ops.object.modifier_apply(modifier="Transfer")
    return taker


def score_case(addon: Any, assets: Path, name: str, turn: Any) -> dict[str, float]:
    import bpy
    from mathutils.bvhtree import BVHTree

    base, actor, truth, scan = make_scene(addon, assets, CASES[name], turn)
    true_bones, theirs = dominant_bones(data_transfer(addon, truth, scan)), data_transfer(addon, base, scan)
    run_operator(addon, "match", base, scan)
    (with_uvs,) = run_operator(addon, "transfer", base, scan, ticks=("uvs",))
    (cut,) = run_operator(addon, "transfer", base, scan, ticks=("uvs", "cut_seams"))
    rig, rigged = run_operator(addon, "transfer", base, scan, ticks=("rig",))
    (wrap,) = run_operator(addon, "wrap", base, scan)

    height = np.ptp(table(actor.data.vertices, "co", 3)[:, 2])
    surface = BVHTree.FromObject(scan, bpy.context.evaluated_depsgraph_get())
    gaps = np.array([surface.find_nearest(vertex.co)[3] for vertex in wrap.data.vertices])
    facing = (table(wrap.data.polygons, "normal", 3) * table(truth.data.polygons, "normal", 3)).sum(axis=1)
    joints = [
        (bone.head - rig.matrix_world @ rig.data.bones[bone.name].head_local).length
        for bone in actor.find_armature().pose.bones
        if bone.parent
    ]
    return {
        "smeared faces": smeared_faces(with_uvs, base),
        "smeared faces, Data Transfer": smeared_faces(theirs, base),
        **uv_figures(with_uvs, truth),
        **{f"{figure}, cut": value for figure, value in uv_figures(cut, truth).items()},
        "right bone": 100 * np.mean(dominant_bones(rigged) == true_bones),
        "right bone, Data Transfer": 100 * np.mean(dominant_bones(theirs) == true_bones),
        "joints": 100 * np.mean(joints) / height,
        "wrap gap": 100 * gaps.mean() / height,
        "flipped faces": 100 * np.mean(facing < 0),
    }
