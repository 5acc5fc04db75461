"""The sidebar, and the engine's early start. Without a window, what a panel draws is checked against Blender's RNA."""

import os
from types import SimpleNamespace

import pytest

from blender import step_until

TOOLS = "rig wrap bake_wrap transfer bake fit_pieces weights_to_pieces clean match_sequence"


class Layout:
    """Takes what a ``UILayout`` takes, and notes the operators, properties and text."""

    def __init__(self, bpy, drawn):
        self.__dict__.update(bpy=bpy, drawn=drawn, enabled=True)

    def __setattr__(self, name, value):
        assert name in self.bpy.types.UILayout.bl_rna.properties
        self.__dict__[name] = value

    def __getattr__(self, name):
        parameters = self.bpy.types.UILayout.bl_rna.functions[name].parameters

        def call(*first, **named):
            assert set(named) <= set(parameters.keys())
            assert "icon" not in named or named["icon"] in parameters["icon"].enum_items
            if name == "operator":
                group, operator = first[0].split(".")
                known = getattr(getattr(self.bpy.ops, group), operator).get_rna_type().properties.keys()
                return self.drawn["operators"].setdefault(operator, type("Button", (), {"__slots__": known})())
            if name == "prop":
                self.drawn[first[1]] = first[0].bl_rna.properties[first[1]]
            elif name == "popover":
                draw(self.bpy, [getattr(self.bpy.types, first[0])], self.drawn)
            elif name == "label":
                self.drawn["text"] += f" {named['text']}"
            return Layout(self.bpy, self.drawn)

        return call


def draw(bpy, panels, drawn):
    context = SimpleNamespace(**bpy.context.copy() | {"region": SimpleNamespace(width=280)})
    for panel in panels:
        if not hasattr(panel, "poll") or panel.poll(context):
            own = {name: getattr(panel, name) for name in ("bl_label", "groups") if hasattr(panel, name)}
            panel.draw(SimpleNamespace(layout=Layout(bpy, drawn), **own), context)
    return drawn


def sidebar(bpy, addon):
    return draw(
        bpy, [panel for panel in addon.panels.CLASSES if panel.bl_region_type == "UI"], {"operators": {}, "text": ""}
    )


def test_every_tool_and_setting_is_reached_and_match_replaces(bpy, addon, matched):
    drawn, settings = sidebar(bpy, addon), bpy.context.scene.topomatch
    assert all(drawn["operators"][name].replace for name in ("match", "next_candidate"))
    assert "Cuts: 0 in A, 1 in B" in drawn["text"]
    addon.selection.select_only()
    for settings.frames_from in ("COLLECTION", "FOLDER"):
        drawn |= sidebar(bpy, addon)
    assert [name for name in sidebar(bpy, addon)["operators"] if name in TOOLS.split()] == TOOLS.split()
    addon.jobs.Job(addon.operators.match.match_steps(bpy.context))
    drawn |= sidebar(bpy, addon)
    assert set(settings.bl_rna.properties.keys()) - set(drawn) == {"rna_type", "name", "pins"}
    assert "cancel" in drawn["operators"]


def test_a_warning_of_the_match_is_shown_once_and_a_newer_format_is_named(bpy, addon, matched):
    addon.storage.set_warnings(matched, ["Unsure."])
    addon.jobs.Job.last = addon.jobs.Outcome("WARNING", "Done. Unsure. Stretched.", True, ("Unsure.", "Stretched."))
    assert [sidebar(bpy, addon)["text"].count(word) for word in ("Unsure.", "Stretched.")] == [1, 1]
    matched["_topomatch_format"] = addon.storage.FORMAT_VERSION + 1
    assert "newer TopoMatch" in sidebar(bpy, addon)["text"]


@pytest.mark.slow
def test_the_engine_is_loaded_early_once_and_only_with_a_window(bpy, addon, monkeypatch):
    engine, worker = addon.engine, addon.engine._Worker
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
    assert step_until(addon.jobs.Job(addon.operators.match.match_steps(bpy.context))).finished
    assert worker.current is early is not dead
