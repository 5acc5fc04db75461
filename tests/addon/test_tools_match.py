"""A tool that needs a match makes one."""

import json

import numpy as np
import pytest

from blender import census, step_until

pytestmark = pytest.mark.slow


@pytest.fixture
def unmatched(bpy, pair, matched):
    bpy.data.batch_remove([*matched.all_objects, *matched.children_recursive, matched])
    pair[1].data.materials.append(bpy.data.materials["Skin"])
    bpy.context.scene.topomatch.quality, bpy.context.scene.topomatch.texture_size = "draft", 16
    return pair


@pytest.fixture
def commands(addon, monkeypatch):
    """The names of those that the engine has been given."""
    given, run = [], addon.worker.engine.run
    monkeypatch.setattr(
        addon.worker.engine, "run", lambda *words, **more: given.append(words[0]) or run(*words, **more)
    )
    return given


def match_of(addon, objects):
    return addon.storage.match_of(*map(addon.scene.character.Character.of, objects))


@pytest.mark.parametrize(
    ("tool", "result"),
    [("wrap", "Figure on Scan"), ("bake", "Figure baked"), ("bake_wrap", "Figure on Scan"), ("clean", "Scan cleaned")],
)
def test_one_match_is_made_and_stored_and_one_undo_takes_both(bpy, addon, unmatched, commands, tool, result):
    had = census(bpy)
    bpy.ops.ed.undo_push()
    assert getattr(bpy.ops.topomatch, tool)("EXEC_DEFAULT", True) == {"FINISHED"}
    assert (commands.count("match"), match_of(addon, unmatched).name) == (1, "Match Figure - Scan")
    assert result in bpy.data.objects
    bpy.ops.ed.undo()
    assert census(bpy) == had


def test_an_edited_mesh_is_matched_again_and_the_match_of_its_cut_is_the_newest(bpy, addon, pair, commands):
    pair[1].data.vertices.add(1)
    uvs, settings = pair[0].data.uv_layers[0].uv, bpy.context.scene.topomatch
    for face in pair[0].data.polygons:
        for corner in face.loop_indices if face.center.z > 1.2 else ():
            uvs[corner].vector.x += 1
    settings.quality, settings.cut_seams, settings.in_place, settings.rig = "draft", True, True, False
    count = len(pair[1].data.vertices)
    bpy.ops.topomatch.transfer()
    assert len(pair[1].data.vertices) > count
    bpy.ops.topomatch.wrap(as_shape_key=True)
    assert commands == ["match", "transfer", "recut", "wrap"]


def test_the_new_matchs_warnings_are_passed_on_and_stored(bpy, addon, unmatched):
    unmatched[1].data.transform(np.diag([1, 3, 0.3, 1]))
    bpy.ops.topomatch.wrap(as_shape_key=True)
    warnings = json.loads(match_of(addon, unmatched)["_topomatch_report"])["warnings"]
    assert warnings
    assert all(warning in addon.jobs.Job.last.message for warning in warnings)


@pytest.mark.parametrize(
    ("tool", "why"), [("transfer", "none of the ticked"), ("bake", "no UV"), ("bake_wrap", "no UV")]
)
def test_a_refusal_comes_before_the_match(bpy, commands, tool, why):
    with pytest.raises(RuntimeError, match=why):
        getattr(bpy.ops.topomatch, tool)()
    assert commands == []


def test_neither_a_failure_nor_esc_after_the_match_leaves_it(bpy, addon, unmatched, commands, monkeypatch):
    had, operator = census(bpy), addon.tools.transfer.operators.TOPOMATCH_OT_transfer
    monkeypatch.setattr(addon.tools.pair, "look_at", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match="Nothing was changed"):
        bpy.ops.topomatch.transfer()
    assert (commands, census(bpy)) == (["match", "transfer"], had)

    tool = type("Transfer", (addon.tools.using.UsesMatch,), {"use": operator.use})()
    assert step_until(addon.jobs.Job(tool.steps(bpy.context)), lambda: len(commands) == 4) is None
    bpy.ops.topomatch.cancel()
    assert (commands[2:], census(bpy)) == (["match", "transfer"], had)
