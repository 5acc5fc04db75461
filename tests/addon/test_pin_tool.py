"""The pin tool's operator, given the events that a window would give it."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from blender import world_points
from view import View, needs_gl

pytestmark = needs_gl
USED, PASSED = {"RUNNING_MODAL"}, {"PASS_THROUGH"}


class Loop:
    """Stands in for Blender's event loop, which does not run without a window. It is the operator's context too."""

    def __init__(self, bpy, addon, view):
        self.bpy, self.view, self.timers, self.status, self.reports = bpy, view, [], None, []
        self.workspace = SimpleNamespace(status_text_set=lambda text: setattr(self, "status", text))
        self.window_manager = SimpleNamespace(
            windows=bpy.context.window_manager.windows,
            event_timer_add=lambda *_, **__: self.timers.append(1) or 1,
            event_timer_remove=self.timers.remove,
            modal_handler_add=lambda _: None,
        )
        methods = {name: x for name, x in vars(addon.pins.tool.TOPOMATCH_OT_pin_tool).items() if callable(x)}
        self.tool = type("Tool", (), methods | {"report": lambda _, *said: self.reports.append(said)})
        self.operator = self.tool()

    def __getattr__(self, name):
        return getattr(self.bpy.context, name)

    def send(self, *arguments, **held):
        return self.operator.modal(self, self.view.event(*arguments, **held))

    def drag(self, start, end):
        steps = ("LEFTMOUSE", "PRESS", start), ("MOUSEMOVE", "NOTHING", end), ("LEFTMOUSE", "RELEASE", end)
        return [self.send(*step) for step in steps]


@pytest.fixture
def loop(bpy, addon, matched):
    bpy.context.scene.topomatch.mirror_pins = False
    loop = Loop(bpy, addon, View(bpy, matched.topomatch.a, matched.topomatch.b))
    assert loop.operator.invoke(loop, None) == USED
    yield loop
    if loop.timers:
        loop.operator.cancel(loop)


def at(item, x, z):
    return np.add(item.location, (x, 0, z))


def ends(bpy):
    """The x and z of both ends of each pin, in the world."""
    return [
        [
            (world_points(item)[vertex] + offset)[::2]
            for item, vertex, offset in ((x.a, x.vertex_a, x.offset_a), (x.b, x.vertex_b, x.offset_b))
        ]
        for x in bpy.context.scene.topomatch.pins
    ]


def test_a_drag_pins_two_points_and_the_match_follows_even_after_esc(bpy, addon, matched, loop):
    start, end = at(matched.topomatch.a, 0, 1.2), at(matched.topomatch.b, 0.03, 1.17)
    assert loop.status.startswith("Click to add a pin")
    assert loop.drag(start, end) == [USED] * 3
    assert np.array(ends(bpy)) == pytest.approx(np.array([[start[::2], end[::2]]]), abs=0.005)
    assert (loop.send("ESC"), loop.status, addon.pins.editor.Editor.current) == (USED, None, None)
    while "FINISHED" not in loop.send("TIMER", "NOTHING"):
        time.sleep(0.01)
    match, pin = addon.storage.load(matched), bpy.context.scene.topomatch.pins[0]
    assert np.linalg.norm(match.at_partners(0, match.b.vertices)[pin.vertex_a][::2] - end[::2]) < 0.02
    assert (loop.timers, loop.reports, match.report["refined"] != "nothing") == ([], [], True)


def test_a_click_that_slips_moves_nothing_and_x_deletes_only_the_pin_under_the_mouse(bpy, addon, matched, loop):
    point, stored = at(matched.topomatch.a, 0, 1.2), bytes(matched["_topomatch_match"])
    loop.drag(point, np.add(point, (0.003, 0, 0)))
    assert (len(ends(bpy)), addon.jobs.Job.running) == (1, None)
    assert loop.send("X", at=np.add(point, (0, 0, 0.3))) == USED
    assert (len(ends(bpy)), loop.status.startswith("There is no pin under the mouse.")) == (1, True)
    assert loop.send("X", at=point) == USED
    assert (ends(bpy), bytes(matched["_topomatch_match"])) == ([], stored)


def test_the_view_can_be_turned_and_the_file_saved_but_the_meshes_not_moved(matched, loop):
    point = at(matched.topomatch.a, 0, 1.2)
    for kind, held in (("MIDDLEMOUSE", {}), ("NUMPAD_1", {}), ("LEFTMOUSE", {"alt": True}), ("S", {"ctrl": True})):
        assert loop.send(kind, at=point, **held) == PASSED
    assert [loop.send(kind, at=point) for kind in "GRS"] == [USED] * 3
    assert loop.send("G", at=(0, 0, 50)) == PASSED  # over another editor


def test_a_right_click_and_ctrl_z_drop_the_pin_in_the_hand(bpy, matched, loop):
    start, end = at(matched.topomatch.a, 0, 1.2), at(matched.topomatch.b, 0, 1.1)
    for kind, held in (("RIGHTMOUSE", {}), ("Z", {"ctrl": True})):
        loop.send("LEFTMOUSE", at=start)
        loop.send("MOUSEMOVE", "NOTHING", end)
        assert loop.status.startswith("Drag to the right point on “Scan”")
        assert loop.send(kind, at=end, **held) == USED
        loop.send("LEFTMOUSE", "RELEASE", end)
        assert (ends(bpy), loop.status.startswith("Click to add a pin")) == ([], True)


@pytest.mark.parametrize("how", ["button", "selection"])
def test_the_tool_ends_with_its_button_or_with_its_pair(addon, loop, how):
    if how == "button":
        assert loop.tool().invoke(loop, None) == {"CANCELLED"}
    else:
        addon.scene.selecting.select_only()
    assert loop.send("MOUSEMOVE", "NOTHING") == {"FINISHED", "PASS_THROUGH"}
    assert (loop.timers, loop.status, addon.pins.editor.Editor.current) == ([], None, None)
