"""What the user does while a job runs."""

import pytest

from blender import census, sculpt, shown_points, values


@pytest.fixture
def meanwhile(addon, monkeypatch):
    """Acts once, after the next job's first step, as a user may in a window."""

    def arrange(act):
        def step(job):
            monkeypatch.setattr(addon.jobs.Job, "step", usual)
            if (outcome := usual(job)) is None:
                act()
            return outcome

        monkeypatch.setattr(addon.jobs.Job, "step", step)

    usual = addon.jobs.Job.step
    return arrange


def nudge(points):
    points[7].co.z += 0.001


def in_edit_mode(bpy, item, act=lambda _: None):
    import bmesh  # which exists only once bpy is imported

    bpy.context.view_layer.objects.active = item
    bpy.ops.object.mode_set(mode="EDIT")
    act(bmesh.from_edit_mesh(item.data) if item.type == "MESH" else item.data.edit_bones)


def undo_a_move(bpy, item):
    bpy.ops.ed.undo_push()
    item.location.x += 1
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()


def watched(bpy, addon, act):
    def steps():
        inputs = addon.scene.watching.Inputs(addon.selection.selected_pair(bpy.context), addon.scene.edits.CONTENTS)
        yield from inputs.watching(status for status in [addon.jobs.Status("Working", 0)])
        return f"At frame {bpy.context.scene.frame_current}."

    job = addon.jobs.Job(steps())
    job.step()
    act()
    return job.step().message


EDITS = [
    ("vertices", lambda bpy, a: nudge(a.data.shape_keys.reference_key.data)),
    ("vertices", lambda bpy, a: in_edit_mode(bpy, a, lambda mesh: nudge(list(mesh.verts)))),
    ("faces", lambda bpy, a: a.data.polygons[3].flip()),
    ("shape keys", lambda bpy, a: nudge(a.data.shape_keys.key_blocks["More"].data)),
    ("weights", lambda bpy, a: a.vertex_groups["arm"].add([0], 0.3, "REPLACE")),
    ("UVs or attributes", lambda bpy, a: setattr(a.data.uv_layers[0].data[5], "uv", (3, 3))),
    ("UVs or attributes", lambda bpy, a: setattr(a.data.edges[5], "use_seam", True)),
    ("materials", lambda bpy, a: a.data.materials.clear() or a.data.materials.append(None)),
    ("modifiers", lambda bpy, a: setattr(a.modifiers[0], "use_deform_preserve_volume", True)),
    ("place", lambda bpy, a: setattr(a.find_armature(), "scale", (2, 2, 2))),
    ("rest pose", lambda bpy, a: in_edit_mode(bpy, a.find_armature(), lambda bones: setattr(bones[0], "roll", 0.1))),
]


@pytest.mark.parametrize(("aspect", "edit"), EDITS)
def test_an_edit_is_noticed_and_named(bpy, addon, pair, aspect, edit):
    assert f"was edited while TopoMatch was working: its {aspect}." in watched(bpy, addon, lambda: edit(bpy, pair[0]))


def test_a_multires_stroke_is_noticed(bpy, addon):
    bpy.ops.mesh.primitive_cube_add()
    sculpt(bpy, cube := bpy.context.object)
    addon.scene.selecting.select_only(bpy.data.objects["Figure"], cube)
    assert watched(bpy, addon, lambda: None) == "At frame 1."
    assert "its Multires sculpt" in watched(bpy, addon, lambda: sculpt(bpy, cube, 0.001))


HARMLESS = {
    "selecting": lambda bpy, a: bpy.ops.object.select_all(action="DESELECT"),
    "renaming": lambda bpy, a: setattr(a, "name", "Other"),
    "hiding": lambda bpy, a: a.hide_set(True),
    "posing": lambda bpy, a: setattr(a.find_armature().pose.bones["neck"], "location", (1, 0, 0)),
    "a slider": lambda bpy, a: setattr(a.data.shape_keys.key_blocks["Swell"], "value", 1),
    "a look at the mesh": lambda bpy, a: in_edit_mode(bpy, a, lambda _: bpy.ops.mesh.select_all(action="INVERT")),
    "a look at the bones": lambda bpy, a: in_edit_mode(bpy, a.find_armature()),
    "an edit that is undone": undo_a_move,
}


@pytest.mark.parametrize("act", HARMLESS)
def test_harmless_work_goes_unremarked(bpy, addon, pair, act):
    assert watched(bpy, addon, lambda: HARMLESS[act](bpy, pair[0])) == "At frame 1."


def test_a_job_ends_at_the_frame_where_it_began_and_leaves_the_timeline_alone(bpy, addon, pair):
    for frame in (9, 1):
        pair[1].location.y = frame
        pair[1].keyframe_insert("location", frame=frame)
    assert watched(bpy, addon, lambda: bpy.context.scene.frame_set(9)) == "At frame 1."
    assert (bpy.context.scene.frame_current, pair[1].location.y) == (9, 9)


@pytest.mark.slow
@pytest.mark.parametrize("operator", ["match", "clean", "rig", "transfer", "weights_to_pieces"])
def test_no_job_erases_an_edit(bpy, addon, pair, meanwhile, operator):
    a, b = pair
    bpy.context.scene.topomatch.in_place, bpy.context.scene.topomatch.quality = True, "draft"
    bpy.context.view_layer.objects.active = a if operator == "weights_to_pieces" else b
    had, wanted = census(bpy), values(b.data.vertices)
    wanted[7, 2] += 0.001
    meanwhile(lambda: nudge(b.data.vertices))
    with pytest.raises(RuntimeError, match="“Scan” was edited"):
        getattr(bpy.ops.topomatch, operator)()
    assert (census(bpy), values(b.data.vertices)) == (had, pytest.approx(wanted))


@pytest.mark.slow
def test_a_tool_outlasts_undo_renaming_and_other_options(bpy, pair, meanwhile):
    def work():
        undo_a_move(bpy, pair[1])
        bpy.data.objects["Scan"].name, bpy.context.scene.topomatch.uvs = "Statue", False

    meanwhile(work)
    assert bpy.ops.topomatch.transfer() == {"FINISHED"}
    result = bpy.data.objects["Statue transferred"]
    assert result.data.materials.keys() == ["Skin"]
    assert shown_points(bpy, result) == pytest.approx(shown_points(bpy, bpy.data.objects["Statue"]), abs=1e-4)
