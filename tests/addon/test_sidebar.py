"""The sidebar, and the engine's early start. Without a window, what a panel draws is checked against Blender's RNA."""

import os

import pytest

from blender import step_until
from sidebar import sidebar

TOOLS = "rig wrap bake_wrap transfer bake fit_pieces weights_to_pieces clean match_sequence"


def test_every_tool_and_setting_is_reached_and_match_replaces(bpy, addon, matched):
    drawn, settings = sidebar(bpy, addon), bpy.context.scene.topomatch
    assert all(drawn["operators"][name].replace for name in ("match", "next_candidate"))
    assert "Cuts: 0 in A, 1 in B" in drawn["text"]
    entry, settings.show_kinds = settings.rigs.add(), True
    entry.b = entry.mesh = matched.topomatch.b
    entry.shown = True
    drawn |= sidebar(bpy, addon)
    addon.scene.selecting.select_only()
    for settings.frames_from in ("COLLECTION", "FOLDER"):
        drawn |= sidebar(bpy, addon)
    assert [name for name in sidebar(bpy, addon)["operators"] if name in TOOLS.split()] == TOOLS.split()
    addon.jobs.Job(addon.tools.match.operators.match_steps(bpy.context))
    drawn |= sidebar(bpy, addon)
    assert set(settings.bl_rna.properties.keys()) - set(drawn) == {"rna_type", "name", "pins", "rigs"}
    assert "cancel" in drawn["operators"]


def test_a_newer_format_is_named(bpy, addon, matched):
    matched["_topomatch_format"] = addon.storage.FORMAT_VERSION + 1
    assert "newer TopoMatch" in sidebar(bpy, addon)["text"]


@pytest.mark.slow
def test_the_engine_is_loaded_early_once_and_only_with_a_window(bpy, addon, monkeypatch):
    engine, worker = addon.worker.engine, addon.worker.engine._Worker
    engine.shut_down()
    monkeypatch.setattr(worker, "may_preload", True)
    sidebar(bpy, addon)
    assert not bpy.app.timers.is_registered(engine._preload)
    with monkeypatch.context() as patch:
        patch.setenv("TOPOMATCH_PYTHON", os.devnull)
        engine._preload()
    assert worker.current is None

    engine._preload()
    dead = worker.current
    dead.child.kill()
    engine._preload()
    assert worker.current is dead

    worker.may_preload = True
    engine._preload()
    early, bpy.context.scene.topomatch.quality = worker.current, "draft"
    assert step_until(addon.jobs.Job(addon.tools.match.operators.match_steps(bpy.context))).finished
    assert worker.current is early is not dead
