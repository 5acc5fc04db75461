"""Rig B, and Weights to Pieces."""

import numpy as np
import pytest

from blender import census, shown_points, values, weights, world_points

pytestmark = pytest.mark.slow

# The joints of the example's figure, which strides.
LEFT = {
    "upper_arm": (0.185, 0.015, 1.405), "forearm": (0.469, 0.03, 1.409), "hand": (0.61, -0.07, 1.59),
    "fingers": (0.68, -0.14, 1.72), "thigh": (0.088, 0, 0.92), "shin": (0.15, -0.168, 0.535),
    "foot": (0.19, -0.115, 0.117), "toe": (0.21, -0.22, 0.055), "tip": (0.215, -0.28, 0.05),
}  # fmt: skip
RIGHT = {
    "upper_arm": (-0.185, 0.015, 1.405), "forearm": (-0.39, -0.03, 1.21), "hand": (-0.52, -0.2, 1.05),
    "fingers": (-0.59, -0.31, 0.95), "thigh": (-0.088, 0, 0.92), "shin": (-0.15, 0.061, 0.504),
    "foot": (-0.19, 0.248, 0.127), "toe": (-0.21, 0.165, 0.035), "tip": (-0.215, 0.11, 0.015),
}  # fmt: skip
LIMBS = ("upper_arm", "forearm", "hand", "fingers"), ("thigh", "shin", "foot", "toe", "tip")
SPINE = (0.95, 1.05, 1.15, 1.3, 1.46, 1.51, 1.56, 1.76)


def select(bpy, *objects):
    for item in bpy.context.view_layer.objects:
        item.select_set(item in objects)
    bpy.context.view_layer.objects.active = objects[-1]


def rigged(bpy, rest_pose="A"):
    bpy.context.scene.topomatch.rest_pose = rest_pose
    assert bpy.ops.topomatch.rig() == {"FINISHED"}
    skin = bpy.data.objects["Scan" if bpy.context.scene.topomatch.in_place else "Scan rigged"]
    return skin, skin.find_armature()


def rest(rig):
    rig.animation_data_create().action = None
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    rig.update_tag()


def gaps(points, others):
    return np.array([np.linalg.norm(others - point, axis=1).min() for point in points[::11]])


def moved_at_rest(bpy, skin):
    return np.linalg.norm(shown_points(bpy, skin) - world_points(skin), axis=1).max()


def shift(bpy, rig, name, offset):
    """Move a bone by an offset in the world."""
    matrix = rig.pose.bones[name].matrix.copy()
    matrix.translation += rig.matrix_world.inverted().to_3x3() @ type(matrix.translation)(offset)
    rig.pose.bones[name].matrix = matrix
    bpy.context.view_layer.update()


def head(rig, name):
    return np.array(rig.matrix_world @ rig.pose.bones[name].head)


def place_limbs(bones):
    for side, joints in (("L", LEFT), ("R", RIGHT)):
        for limb in LIMBS:
            for k, name in enumerate(limb[:-1]):
                if not (bone := bones.get(f"{name}.{side}")):
                    bone = bones.new(f"{name}.{side}")
                    bone.parent = bones[f"{limb[k - 1]}.{side}" if k else "spine"]
                    bone.use_connect = k > 0
                bone.head, bone.tail = joints[name], joints[limb[k + 1]]


def bind(bpy, a, rig, b):
    select(bpy, a, rig)
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    select(bpy, a, b)


@pytest.fixture
def limbs(bpy, matched):
    """The figure's rig with arms and legs, in centimetres and Y up as FBX files come, and an action that squats."""
    a, b = matched.topomatch.a, matched.topomatch.b
    bpy.context.scene.topomatch.beside = False
    bpy.ops.object.armature_add(location=a.location, enter_editmode=True)
    rig = bpy.context.object
    bones = rig.data.edit_bones
    bones[0].name, bones[0].head, bones[0].tail = "spine", (0, 0, 0.95), (0, 0, 1.48)
    neck = bones.new("head")
    neck.head, neck.tail, neck.parent = (0, 0, 1.48), (0, 0, 1.75), bones["spine"]
    place_limbs(bones)
    for name, place in (("target", LEFT["foot"]), ("pole", (0.2, -0.8, 0.55)), ("top", (0, 0, 1.75))):
        bone = bones.new(name)
        bone.head, bone.tail, bone.use_deform = place, np.add(place, (0, 0.1, 0)), False
    bpy.ops.object.mode_set(mode="OBJECT")
    before, rig.scale, rig.rotation_euler.x = rig.matrix_basis.copy(), (0.01, 0.01, 0.01), np.pi / 2
    rig.data.transform(rig.matrix_basis.inverted() @ before)
    bind(bpy, a, rig, b)
    for frame, amount in ((1, 0), (11, 1)):
        for name, path, value in (
            ("spine", "location", (0, -20, 0)),
            ("shin.R", "rotation_quaternion", (0, 0.5, 0, 0)),
        ):
            bone = rig.pose.bones[name]
            setattr(bone, path, np.add(getattr(bone, path), np.multiply(value, amount)))
            bone.keyframe_insert(path, frame=frame)
    rig.animation_data.action.name = "Squat"
    bpy.context.scene.frame_set(1)
    return rig


def test_b_keeps_its_own_data_and_its_bridge_is_cut_in_one_undo_step(bpy, pair):
    b = pair[1]
    b.data.materials.append(bpy.data.materials.new("Own"))
    b.data.uv_layers.new(name="Mine")
    b.shape_key_add(name="Basis")
    b.shape_key_add(name="Up").data.foreach_set("co", (values(b.data.vertices) + np.array([0, 0, 0.1])).ravel())
    b.data.shape_keys.key_blocks["Up"].value = 0
    had, points = census(bpy), world_points(b)
    bpy.ops.ed.undo_push(message="start")
    bpy.ops.topomatch.rig("EXEC_DEFAULT", True)
    skin = bpy.data.objects["Scan rigged"]
    mesh, keys = skin.data, skin.data.shape_keys.key_blocks
    assert (mesh.materials.keys(), mesh.uv_layers.keys(), keys.keys()) == (["Own"], ["Mine"], ["Basis", "Up"])
    assert np.median(np.linalg.norm(values(keys[1].data) - values(keys[0].data), axis=1)) == pytest.approx(0.1, 0.01)
    assert sum(weights(skin, name) for name in ("hips", "arm", "neck")) == pytest.approx(1, abs=1e-4)
    assert [len(x.vertices) - len(x.edges) + len(x.polygons) for x in (b.data, mesh)] == [0, 2]
    assert (np.array_equal(world_points(b), points), b.parent, len(b.vertex_groups)) == (True, None, 0)
    assert skin.parent.animation_data.action == bpy.data.actions["Wave"]
    bpy.ops.ed.undo()
    assert census(bpy) == had


def test_without_a_match_one_is_made_and_kept(bpy, addon, pair, matched):
    bpy.data.batch_remove([*matched.all_objects, matched])
    bpy.context.scene.topomatch.quality, bpy.context.scene.topomatch.in_place = "draft", True
    had = set(bpy.data.objects)
    _, rig = rigged(bpy, "B")
    assert set(bpy.data.objects) - had == {rig}
    assert addon.storage.match_of(*map(addon.scene.character.Character.of, pair)).name == "Match Figure - Scan"
    assert rig.animation_data.action.name == "Wave on Scan"
    skin, again = rigged(bpy)  # its cut has outdated that match
    assert (again != rig, skin.parent, skin.modifiers.keys()) == (True, again, ["Armature"])


def test_b_is_unposed_and_an_action_puts_it_back(bpy, addon, limbs):
    select(bpy, limbs, bpy.data.objects["Scan"])
    skin, rig = rigged(bpy)
    assert set(bpy.context.selected_objects) == {limbs, bpy.data.objects["Scan"]}
    a, b = (world_points(bpy.data.objects[name]) for name in ("Figure", "Scan"))
    assert gaps(world_points(skin) - (1.6, 0, 0), a).mean() < 0.03
    assert (*rig.scale, *rig.rotation_euler) == pytest.approx((0.01, 0.01, 0.01, np.pi / 2, 0, 0), abs=1e-5)
    addon.tools.rig.actions.play(rig, bpy.data.actions["Scan rigged Own Pose"])
    assert gaps(shown_points(bpy, skin), b).mean() < 0.004


@pytest.mark.parametrize("rest_pose", ["A", "B"])
def test_the_action_plays_and_survives_export(bpy, limbs, tmp_path, rest_pose):
    skin, rig = rigged(bpy, rest_pose)
    name, poses, hips = rig.animation_data.action.name, {}, []
    for frame in (1, 11):
        bpy.context.scene.frame_set(frame)
        poses[frame] = shown_points(bpy, skin)
        hips.append(head(rig, "spine"))
    assert hips[1] - hips[0] == pytest.approx((0, 0, -0.2), abs=0.02)
    assert max(len(vertex.groups) for vertex in skin.data.vertices) == 4
    select(bpy, skin, rig)
    for kind, suffix in (("gltf", "glb"), ("fbx", "fbx")):
        getattr(bpy.ops.export_scene, kind)(filepath=str(tmp_path / f"out.{suffix}"), use_selection=True)
    for kind, suffix, options in (("gltf", "glb", {}), ("fbx", "fbx", {"anim_offset": 1})):
        bpy.ops.wm.read_homefile(use_empty=True)
        getattr(bpy.ops.import_scene, kind)(filepath=str(tmp_path / f"out.{suffix}"), **options)
        skin = bpy.data.objects["Scan rigged"]
        animation = skin.find_armature().animation_data
        endings = name, f"{name}_Scan rigged Rig"  # the glTF importer of Blender 4.2 adds the object's name
        animation.action = next(action for action in bpy.data.actions if action.name.endswith(endings))
        if hasattr(animation, "action_slot"):
            animation.action_slot = animation.action.slots[0]
        for frame, points in poses.items():
            bpy.context.scene.frame_set(frame)
            assert gaps(shown_points(bpy, skin), points).max() < 0.005, kind


@pytest.mark.parametrize("how", ["A", "B", "transfer"])
def test_constraints_leave_it_at_rest_and_the_knee_bends_forwards(bpy, addon, limbs, how):
    def constrain(name, kind, **settings):
        constraint = limbs.pose.bones[name].constraints.new(kind)
        for field, value in settings.items():
            setattr(constraint, field, value)
        return constraint

    rest(limbs)
    ik = constrain("shin.L", "IK", target=limbs, subtarget="target", pole_target=limbs, pole_subtarget="pole")
    ik.chain_count, ik.pole_angle = 2, 0.3
    constrain("head", "STRETCH_TO", target=limbs, subtarget="top")
    constrain("top", "CHILD_OF", target=limbs, subtarget="spine")
    constrain("forearm.L", "LIMIT_ROTATION", owner_space="LOCAL", use_limit_x=True, max_x=2)
    constrain("hand.R", "LIMIT_DISTANCE", target=limbs, subtarget="top")
    limbs.data.bones["spine"].bbone_segments = limbs.data.bones["upper_arm.L"].bbone_segments = 6
    limbs.data.bones["forearm.L"].bbone_segments = 4
    driver = limbs.pose.bones["toe.R"].driver_add("location", 1).driver
    driver.type, read = "SUM", driver.variables.new()
    read.type, read.targets[0].id, read.targets[0].bone_target = "TRANSFORMS", limbs, "top"
    read.targets[0].transform_space = "LOCAL_SPACE"
    bpy.context.view_layer.update()
    if how == "transfer":
        bpy.ops.topomatch.transfer()
    skin = bpy.data.objects["Scan transferred"] if how == "transfer" else rigged(bpy, how)[0]
    rest(rig := skin.find_armature())
    assert moved_at_rest(bpy, skin) < 1e-3
    assert addon.jobs.Job.last.level == "INFO"
    knee = head(rig, "shin.L")
    if how == "A":  # the pole has not swung the leg
        assert knee - head(rig, "thigh.L") == pytest.approx(np.subtract(LEFT["shin"], LEFT["thigh"]), abs=0.035)
    shift(bpy, rig, "target", (0, 0, 0.25))
    across, forwards, _ = (head(rig, "shin.L") - knee) * (1, -1, 1)
    assert forwards > max(0.1, 2 * abs(across))


@pytest.mark.parametrize(("fate", "rest_pose"), [("kept", "A"), ("kept", "B"), ("deleted", "B"), ("broken", "A")])
def test_a_rigify_rig_is_at_rest_and_its_controls_work(bpy, addon, matched, fate, rest_pose):
    a, b = matched.topomatch.a, matched.topomatch.b
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_basic_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    bones = metarig.data.edit_bones
    for k in range(7):
        bone = bones[f"spine.{k:03}".removesuffix(".000")]
        bone.head, bone.tail = (0, 0, SPINE[k]), (0, 0, SPINE[k + 1])
    place_limbs(bones)
    for side, sign, joints in (("L", 1, LEFT), ("R", -1, RIGHT)):
        bones.remove(bones[f"breast.{side}"])
        bones.remove(bones[f"pelvis.{side}"])
        bones[f"shoulder.{side}"].head, bones[f"shoulder.{side}"].tail = (0.02 * sign, 0, 1.42), joints["upper_arm"]
        heel = bones[f"heel.02.{side}"]
        heel.head, heel.tail = (np.add(joints["foot"], (x * sign, 0.04, -0.07)) for x in (-0.03, 0.03))
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.pose.rigify_generate()
    old = metarig.data.rigify_target_rig
    old.location = a.location
    bind(bpy, a, old, b)
    old.pose.bones["head"].rotation_mode, old.pose.bones["thigh_parent.L"]["IK_Stretch"] = "ZXY", 0.0
    if fate == "deleted":
        bpy.data.objects.remove(metarig)
    elif fate == "broken":
        metarig.pose.bones["toe.L"].rigify_type = "limbs.arm"
    had = set(bpy.data.armatures.keys())
    skin, rig = rigged(bpy, rest_pose)
    # The figure strides, with one sole 3.6 cm above the other. So even a result that does the same needs no warning.
    assert [warning.code for warning in addon.jobs.Job.last.warnings] == ["rigify_failed"] * (fate == "broken")
    assert world_points(skin)[:, 2].min() == pytest.approx(world_points(b)[:, 2].min(), abs=0.005)
    made = ["Scan rigged Rig", "Scan rigged Rig Metarig"][: 1 + (fate == "kept")]
    assert (sorted(set(bpy.data.armatures.keys()) - had), rig.name) == (made, made[0])
    assert (rig.data["rig_id"] != old.data["rig_id"]) == (fate == "kept")
    assert (rig.pose.bones["head"].rotation_mode, rig.pose.bones["thigh_parent.L"]["IK_Stretch"]) == ("ZXY", 0)
    assert moved_at_rest(bpy, skin) < 1e-3
    ankle, knee = head(rig, "DEF-foot.L"), head(rig, "DEF-shin.L")
    shift(bpy, rig, "foot_ik.L", (0, 0, 0.25))
    assert head(rig, "DEF-foot.L") - ankle == pytest.approx((0, 0, 0.25), abs=0.005)
    assert (head(rig, "DEF-shin.L") - knee)[1] < -0.1
    assert moved_at_rest(bpy, skin) > 0.2


def test_a_turned_half_is_unposed_with_its_mirror(bpy, pair):
    import bmesh

    a, b = pair
    b.data = a.data.copy()
    b.shape_key_clear()
    b.vertex_groups.clear()
    mesh = bmesh.new()
    mesh.from_mesh(b.data)
    bmesh.ops.bisect_plane(mesh, geom=[*mesh.verts, *mesh.edges, *mesh.faces], plane_no=(1, 0, 0), clear_inner=True)
    mesh.to_mesh(b.data)
    b.modifiers.new("Mirror", "MIRROR").mirror_object = plane = bpy.data.objects.new("Plane", None)
    bpy.context.scene.collection.objects.link(plane)
    plane.location, plane.rotation_euler.z, b.rotation_euler.z = b.location, 0.6, 0.6
    bpy.data.collections.remove(bpy.data.collections["Match Figure - Scan"])
    bpy.context.scene.topomatch.quality = "draft"
    skin, rig = rigged(bpy)
    rest(rig)
    points = shown_points(bpy, skin)
    assert (skin.modifiers.keys(), len(skin.data.vertices)) == (["Mirror", "Armature"], len(b.data.vertices))
    left, right = points[points[:, 0].argmax()], points[points[:, 0].argmin()]
    assert (left - right)[1:] == pytest.approx((0, 0), abs=0.35)  # it faces as A does; it was turned by 0.75
    assert (left + right)[0] / 2 == pytest.approx(head(rig, "hips")[0], abs=0.05)


@pytest.mark.parametrize("in_place", [False, True])
def test_a_failure_at_the_very_end_leaves_nothing(bpy, addon, pair, monkeypatch, in_place):
    b, bpy.context.scene.topomatch.in_place = pair[1], in_place
    had, points = census(bpy), world_points(b)
    monkeypatch.setattr(addon.tools.pair, "look_at", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match="Nothing was changed"):
        bpy.ops.topomatch.rig()
    bpy.context.view_layer.update()
    assert (census(bpy), b.parent, len(b.modifiers), len(b.vertex_groups)) == (had, None, 0, 0)
    assert np.array_equal(world_points(b), points)


def test_a_piece_follows_the_bones_and_keys_of_its_body(bpy, pair):
    body = pair[0]
    points = values(body.data.vertices) + 0.005 * values(body.data.vertices, "normal")
    mesh = bpy.data.meshes.new("Suit")
    mesh.from_pydata(points.tolist(), [], [face.vertices[:] for face in body.data.polygons])
    bpy.context.scene.collection.objects.link(suit := bpy.data.objects.new("Suit", mesh))
    suit.location = body.location
    select(bpy, suit, body)
    assert bpy.ops.topomatch.weights_to_pieces() == {"FINISHED"}
    body.data.shape_keys.key_blocks["Swell"].value = 3
    bpy.context.scene.frame_set(11)
    assert moved_at_rest(bpy, suit) > 0.2
    apart = np.linalg.norm(shown_points(bpy, suit) - shown_points(bpy, body), axis=1)
    assert np.quantile(apart, 0.9) < 0.008
