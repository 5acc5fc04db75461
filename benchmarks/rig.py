"""Rig B on game characters, in real bpy: each loses its rig, gets another's, and is compared with what it had.

Distances are in percent of the character's height. Joints and skin are measured with B's own rest pose. For the skin,
each bone of the character's own rig moves as the new one of its name does in a walk. The feet are measured with A's
rest pose, in the frames in which A stands on the floor. ``benchmarks.baseline`` runs the cases.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.makehuman import MakeHuman
from benchmarks.transfer import MAKEHUMAN

CASES = (
    "kay_knight onto kay_mage", "m_male onto kay_knight", "m_male onto m_sintel", "m_male onto m_zombie",
    "f_fox onto f_dog", "q_horse onto q_wolf",
)  # fmt: skip
RIGIFY_CASES = ("m_sintel",)
KAY_LIMBS = {
    "upperarm": "upperarm", "lowerarm": "lowerarm", "wrist": "hand", "upperleg": "thigh", "lowerleg": "calf",
    "foot": "foot", "toes": "ball",
}  # fmt: skip
MANNEQUIN_NAMES = {"hips": "pelvis", "spine": "spine_01", "chest": "spine_03"} | {
    f"{own}.{side}": f"{other}_{side}" for own, other in KAY_LIMBS.items() for side in "lr"
}
FINGERS = ("thumb", "index", "middle", "ring", "pinky")
METARIG_LIMBS = {
    "shoulder": "clavicle", "upper_arm": "upperarm", "forearm": "lowerarm", "hand": "hand", "thigh": "thigh",
    "shin": "calf", "foot": "foot", "toe": "ball",
} | {f"{'f_' * (name != 'thumb')}{name}.0{k}": f"{name}_0{k}" for name in FINGERS for k in (1, 2, 3)}  # fmt: skip
PLANTED = 0.005  # of the height; a foot this near to the floor stands on it


def imported(path: Path, turn: Any = None) -> tuple[Any, list[Any]]:
    """A file's armature, at rest and without animation, and its meshes. It may be given a ``turn`` (3, 3)."""
    import bpy
    from mathutils import Matrix

    known = set(bpy.data.objects)
    bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
    new = sorted(set(bpy.data.objects) - known, key=lambda item: item.name)
    rig = next(item for item in new if item.type == "ARMATURE")
    for item in new:
        item.animation_data_clear()
        if turn is not None and not item.parent:
            item.matrix_basis = Matrix(turn).to_4x4() @ item.matrix_basis
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    bpy.context.view_layer.update()
    return rig, [item for item in new if item.type == "MESH"]


def stripped(meshes: list[Any], name: str) -> Any:
    """An empty that holds copies of the meshes without their rig."""
    import bpy

    root = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(root)
    for k, item in enumerate(meshes):
        copy = item.copy()
        copy.name, copy.data = f"{name} {k:02}", item.data.copy()
        bpy.context.scene.collection.objects.link(copy)
        copy.modifiers.clear()
        copy.vertex_groups.clear()
        copy.parent, copy.parent_type = root, "OBJECT"
        copy.matrix_parent_inverse.identity()
        copy.matrix_basis = item.matrix_world
    bpy.context.view_layer.update()
    return root


def select(*objects: Any) -> None:
    import bpy

    for item in bpy.context.view_layer.objects:
        item.select_set(item in objects)
    bpy.context.view_layer.objects.active = objects[-1]


def points(meshes: list[Any]) -> Any:
    """The vertices as displayed, in the world."""
    import bpy

    graph, found = bpy.context.evaluated_depsgraph_get(), []
    for item in meshes:
        vertices, world = item.evaluated_get(graph).data.vertices, np.array(item.matrix_world)
        local = np.empty((len(vertices), 3), np.float32)
        vertices.foreach_get("co", local.ravel())
        found.append(local @ world[:3, :3].T + world[:3, 3])
    return np.concatenate(found)


def match_pair(game: Path, a: str, b: str, turn: Any) -> None:
    """Make the rigs "A" and "Truth", and the latter's meshes under the empty "B". Match that with A."""
    import bpy

    truth, meshes = imported(game / f"{b}.glb", turn)
    bpy.data.batch_remove(list(bpy.data.actions))
    source, _ = imported(game / f"{a}.glb")
    if a.startswith("f_"):
        rig, skins = imported(game / "f_actions.glb")
        bpy.data.batch_remove([rig, *skins])
    source.name, truth.name = "A", "Truth"
    for action in bpy.data.actions:
        action.use_fake_user = True
    bare = stripped(meshes, "B")
    select(source, bare)
    bpy.ops.topomatch.match()
    select(source, bare)


@contextmanager
def restoring_scene() -> Iterator[None]:
    """Afterwards the scene is as it was, so one match serves several rigs. References to its objects do not last."""
    import bpy

    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.wm.save_as_mainfile(filepath=(file := f"{folder}/scene.blend"))
        yield
        bpy.ops.wm.open_mainfile(filepath=file)


def skins_of(rig: Any) -> list[Any]:
    return sorted((item for item in rig.children_recursive if item.type == "MESH"), key=lambda item: item.name)


def rig_b(rest_pose: str) -> Any:
    """The new rig, which stands where B does and plays nothing."""
    import bpy

    settings, known = bpy.context.scene.topomatch, set(bpy.data.objects)
    settings.rest_pose = rest_pose
    bpy.ops.topomatch.rig()
    return next(item.parent for item in set(bpy.data.objects) - known if item.type == "MESH" and item.find_armature())


def play(rig: Any, action: Any) -> None:
    """Without an action, the rig rests."""
    import bpy

    animation = rig.animation_data_create()
    animation.action = action
    if action:
        animation.action_slot = action.slots[0]
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    rig.update_tag()
    bpy.context.view_layer.update()


def walk_of(rig: Any) -> Any:
    """The file's first walk, or one that is keyed on the mannequin with its lowest point on the floor."""
    import bpy
    from mathutils import Matrix

    from benchmarks.character import pose

    if found := [action for action in bpy.data.actions if "walk" in action.name.lower()]:
        return found[0]
    floor, hips = points(skins_of(rig))[:, 2].min(), rig.pose.bones["pelvis"]
    keys = []
    for phase in np.linspace(0, 2 * np.pi, 13):
        play(rig, None)
        turns: dict[str, tuple[str, float]] = {}
        for side, sign in (("l", 1), ("r", -1)):
            swing, knee = -25 * sign * np.sin(phase), 10 + 45 * max(sign * np.cos(phase), 0)
            turns |= {f"thigh_{side}": ("X", swing - knee / 2), f"calf_{side}": ("X", knee)}
            turns |= {f"foot_{side}": ("X", -0.7 * swing - knee / 2), f"upperarm_{side}": ("Y", 70 * sign)}
            turns |= {f"lowerarm_{side}": ("X", -25 - swing / 2)}
        pose(rig, turns)
        hips.matrix = Matrix.Translation((0, 0, floor - points(skins_of(rig))[:, 2].min())) @ hips.matrix
        keys.append([bone.matrix_basis.copy() for bone in rig.pose.bones])
    for frame, bases in enumerate(keys, 1):
        for bone, basis in zip(rig.pose.bones, bases, strict=True):
            bone.matrix_basis = basis
            for path in ("location", "rotation_quaternion"):
                bone.keyframe_insert(path, frame=frame)
    rig.animation_data.action.name = "Walk"
    return rig.animation_data.action


def frames_of(action: Any) -> list[int]:
    first, last = action.frame_range
    return sorted(set(np.linspace(first, last, 13).round().astype(int).tolist()))


def weighted_bones(rig: Any) -> set[str]:
    skins = [item for item in skins_of(rig) if item.find_armature()]
    return {x.vertex_groups[g.group].name for x in skins for v in x.data.vertices for g in v.groups if g.weight > 0.01}


def joints(rig: Any) -> dict[str, Any]:
    return {bone.name: np.array(rig.matrix_world @ bone.head_local) for bone in rig.data.bones}


def asymmetry(places: dict[str, Any], names: set[str]) -> float:
    """The worst distance of a left joint from the mirror image of the right one."""
    twins = {name: re.sub(r"(?<=[._])[lL]$", lambda side: {"l": "r", "L": "R"}[side[0]], name) for name in names}
    left, right = np.array([(places[a], places[b]) for a, b in twins.items() if a != b]).transpose(1, 0, 2)
    mirrored = right * (-1, 1, 1) + (np.median((left + right)[:, 0]), 0, 0)
    return float(np.linalg.norm(left - mirrored, axis=1).max())


def follow(truth: Any, rig: Any, names: dict[str, str]) -> None:
    """Turn each bone as its counterpart has turned from rest, and shift it as that has shifted on its parent."""
    import bpy
    from mathutils import Matrix

    def motion(bone: Any) -> Any:
        world = rig.matrix_world
        return world @ bone.matrix @ (world @ bone.bone.matrix_local).inverted() if bone else Matrix()

    motions = {None: Matrix()}
    for bone in truth.data.bones:
        motions[bone] = motions[bone.parent]
        if other := rig.pose.bones.get(names[bone.name]):
            head, other_head = truth.matrix_world @ bone.head_local, rig.matrix_world @ other.bone.head_local
            place = motions[bone.parent] @ head + motion(other) @ other_head - motion(other.parent) @ other_head
            motions[bone] = Matrix.LocRotScale(place, motion(other).to_quaternion(), None) @ Matrix.Translation(-head)
        rest = truth.matrix_world @ bone.matrix_local
        truth.pose.bones[bone.name].matrix_basis = (motions[bone.parent] @ rest).inverted() @ motions[bone] @ rest
    bpy.context.view_layer.update()


def bind_automatically(meshes: list[Any], rig: Any) -> None:
    import bpy

    select(*meshes, rig)
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")


def with_automatic_weights(truth: Any) -> tuple[list[Any], list[int]]:
    """Copies of its meshes, welded so that heat can cross the seams; and the copies' vertex for each of its own."""
    import bpy
    from mathutils.kdtree import KDTree

    rest, used = points(skins_of(truth)), weighted_bones(truth)
    copies = skins_of(stripped(skins_of(truth), "Automatic"))
    select(*copies)
    bpy.ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
    bpy.ops.object.transform_apply()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.remove_doubles(threshold=1e-5)
    bpy.ops.object.mode_set(mode="OBJECT")
    welded = points(copies)
    tree = KDTree(len(welded))
    for index, point in enumerate(welded):
        tree.insert(point, index)
    tree.balance()
    for bone in truth.data.bones:
        bone.use_deform = bone.name in used
    bind_automatically(copies, truth)
    return copies, [tree.find(point)[1] for point in rest]


def feet_errors(source: Any, walk: Any) -> list[float]:
    """How far the new character's feet are from the floor, beyond what the source's are."""
    import bpy

    rig, levels = rig_b("A"), []
    for each, action in ((source, walk), (rig, bpy.data.actions.get(f"{walk.name} on B rigged", walk))):
        play(each, None)
        rest = points(skins_of(each))[:, 2]
        feet = rest < rest.min() + 0.1 * np.ptp(rest)
        play(each, action)
        lowest = []
        for frame in frames_of(walk):
            bpy.context.scene.frame_set(frame)
            lowest.append((points(skins_of(each))[feet, 2].min() - rest.min()) / np.ptp(rest))
        levels.append(np.array(lowest))
    return list(np.abs(levels[1] - levels[0])[levels[0] < max(PLANTED, np.median(levels[0]))])


def score_case(addon: Any, assets: Path, name: str, turn: Any) -> dict[str, float]:
    import bpy

    a, b = name.split(" onto ")
    match_pair(assets / "game", a, b, turn)
    with restoring_scene():
        feet = feet_errors(bpy.data.objects["A"], walk_of(bpy.data.objects["A"]))
    truth, walk = bpy.data.objects["Truth"], walk_of(bpy.data.objects["A"])
    rig, own, used = rig_b("B"), skins_of(truth), weighted_bones(truth)
    table = MANNEQUIN_NAMES if a[:2] != b[:2] else {}
    names = {bone.name: table.get(bone.name, bone.name) for bone in truth.data.bones}
    height, found, wanted = np.ptp(points(own)[:, 2]), joints(rig), joints(truth)
    gaps = {x: np.linalg.norm(found[names[x]] - wanted[x]) / height for x in used if names[x] in found}
    body, fingers = ([gap for x, gap in gaps.items() if x.startswith(FINGERS) == kind] for kind in (False, True))
    sides = asymmetry({x: place @ turn for x, place in found.items()}, {names[x] for x in gaps}) / height

    automatic, rows = with_automatic_weights(truth)
    play(rig, bpy.data.actions[f"{walk.name} on B rigged"])
    errors = []
    for frame in frames_of(walk):
        bpy.context.scene.frame_set(frame)
        follow(truth, rig, names)
        results = points(skins_of(rig)), points(automatic)[rows]
        errors.append([np.linalg.norm(result - points(own), axis=1).mean() / height for result in results])
    figures = {"joints": np.mean(body), "asymmetry": sides, "feet": np.mean(feet), "feet, worst": max(feet)}
    figures["skin"], figures["skin, automatic weights"] = np.mean(errors, axis=0)
    if fingers:
        figures["finger joints"] = np.mean(fingers)
    return {figure: 100 * float(value) for figure, value in figures.items()}


def rigify_human(folder: Path) -> Any:
    """MakeHuman with automatic weights on a generated human rig that has no face."""
    import bpy

    from benchmarks.character import character

    bpy.ops.preferences.addon_enable(module="rigify")
    human, body = MakeHuman(folder), character(folder, "Human")
    bpy.data.objects.remove(body.find_armature())
    body.modifiers.clear()
    body.vertex_groups.clear()
    bpy.ops.object.armature_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    bones = metarig.data.edit_bones
    for bone in [bones["face"], *bones["face"].children_recursive, bones["breast.L"], bones["breast.R"]]:
        bones.remove(bone)
    spine = [human.joint(name) for name in ("pelvis", "spine_01", "spine_02", "spine_03", "neck_01", "head")]
    spine = [*spine[:5], (spine[4] + spine[5]) / 2, spine[5], human.joint("head", "tail")]
    places = {f"spine.{k:03}".removesuffix(".000"): spine[k : k + 2] for k in range(7)}
    for side in "LR":
        for own, other in METARIG_LIMBS.items():
            places[f"{own}.{side}"] = [human.joint(f"{other}_{side.lower()}", end) for end in ("head", "tail")]
        wrist, hip, ankle = (places[f"{name}.{side}"][0] for name in ("hand", "thigh", "foot"))
        for k, finger in enumerate(FINGERS[1:], 1):
            knuckle = places[f"f_{finger}.01.{side}"][0]
            places[f"palm.0{k}.{side}"] = [0.7 * wrist + 0.3 * knuckle, knuckle]
        places[f"pelvis.{side}"] = [spine[0], hip + np.array([0, -0.05, 0.1])]
        heel, out = np.array([ankle[0], ankle[1] + 0.05, human.points[: human.count, 2].min()]), np.sign(ankle[0])
        places[f"heel.02.{side}"] = [heel + np.array([x * out, 0, 0]) for x in (-0.04, 0.04)]
    rolls = {bone.name: bone.z_axis.copy() for bone in bones}
    for name, (head, tail) in places.items():
        bones[name].head, bones[name].tail = head, tail
    for name, roll in rolls.items():
        bones[name].align_roll(roll)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.pose.rigify_generate()
    bind_automatically([body], metarig.data.rigify_target_rig)
    return body


def score_rigify(addon: Any, assets: Path, name: str, turn: Any) -> dict[str, float]:
    """The most that a new Rigify rig moves a vertex at rest, in either rest pose, with A's metarig or without."""
    import bpy

    body = rigify_human(assets / MAKEHUMAN)
    truth, meshes = imported(assets / "game" / f"{name}.glb", turn)
    bare = stripped(meshes, "B")
    bpy.data.batch_remove([truth, *meshes])
    select(body, bare)
    bpy.ops.topomatch.match()
    select(body, bare)
    moves = []
    for has_metarig, rest_pose in product((True, False), "AB"):
        with restoring_scene():
            if not has_metarig:
                bpy.data.objects.remove(bpy.data.objects["metarig"])
            rig = rig_b(rest_pose)
            play(rig, None)
            shown, rig.data.pose_position = points(skins_of(rig)), "REST"
            moves.append(np.linalg.norm(shown - points(skins_of(rig)), axis=1).max() / np.ptp(shown[:, 2]))
    return {"moved at rest": 100 * max(moves)}
