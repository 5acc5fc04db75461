"""Warnings in the sidebar: their words, their places and their buttons."""

import numpy as np
import pytest

from blender import census, with_doubts, world_points
from sidebar import sidebar


@pytest.fixture
def hands(addon, matched):
    """The example's match with a warning about A's two hands, and the vertices at their centres."""
    match = addon.storage.load(matched)
    tips = [match.a.vertices[:, 0].argmin(), match.a.vertices[:, 0].argmax()]
    regions = ({"mesh": "a", "reason": "digits", "centre": match.a.vertices[tip]} for tip in tips)
    addon.view.results.update_match(matched, with_doubts(addon, match, *regions))
    return tips


def marked(bpy, addon):
    """The middle of the marked region on each object."""
    marking = addon.view.marking.Marking.current(bpy.context)
    return {x.item.name: x.world_points().mean(axis=0) for x in marking.regions if x.item} if marking else {}


def text(bpy, addon):
    return " ".join(sidebar(bpy, addon)["text"].split())


def test_a_warning_has_the_objects_present_name_no_coordinates_and_two_buttons(bpy, addon, matched, hands):
    matched.topomatch.a.name = "Knight"
    sentences = "Fingers may be mixed up on “Knight”, as some are fused or missing. If they are, pin their tips."
    assert sentences in text(bpy, addon)
    assert sidebar(bpy, addon)["buttons"].count("Pin Tool") == 2
    assert "Show Place" in sidebar(bpy, addon)["buttons"]


def test_a_warning_of_the_match_is_shown_once_and_a_long_list_is_cut_short(bpy, addon, matched, hands):
    lost = addon.scene.stock.LOST.about(names=["Scan"], details=[f"driver “{k}”" for k in range(50)])
    warnings = *addon.storage.stored_report(matched).warnings, lost
    addon.jobs.Job.last = addon.jobs.Outcome("WARNING", "Done.", True, warnings)
    assert text(bpy, addon).count("Fingers may be") == 1
    assert "from “Scan”: driver “0”, driver “1”, driver “2” and 47 more. Check" in text(bpy, addon)
    button = sidebar(bpy, addon)["operators"]["copy_warning"]
    assert "driver “49”" in addon.view.operators.TOPOMATCH_OT_copy_warning.description(bpy.context, button)
    with pytest.raises(RuntimeError, match="names no place"):
        bpy.ops.topomatch.show_place(warning=1)
    with pytest.raises(RuntimeError, match="no warning 2"):
        bpy.ops.topomatch.show_place(warning=2)


def test_every_remedy_is_an_operator(bpy, addon):
    for remedy in addon.view.remedies.REMEDIES.values():
        group, name = remedy.operator.split(".")
        assert set(getattr(getattr(bpy.ops, group), name).get_rna_type().properties.keys()) >= set(remedy.arguments)


def test_the_button_brings_each_place_together_on_the_copies_and_then_puts_the_copy_back(bpy, addon, matched, hands):
    a, b = addon.view.results.copies_of(matched)
    bpy.context.view_layer.update()
    before, partners = world_points(b), addon.storage.load(matched).a.partners
    for tip in hands:
        assert np.linalg.norm(world_points(a)[tip] - before[partners[tip]]) > 0.6
        bpy.ops.topomatch.show_place(warning=0)
        ends = {a.name: world_points(a)[tip], b.name: world_points(b)[partners[tip]]}
        assert 0.1 < np.linalg.norm(np.subtract(*ends.values())) < 0.5
        assert marked(bpy, addon) == {name: pytest.approx(point, abs=0.05) for name, point in ends.items()}
    bpy.ops.topomatch.show_place(warning=0)
    assert (np.array_equal(world_points(b), before), marked(bpy, addon)) == (True, {})


def test_without_copies_the_place_is_marked_on_the_inputs_as_they_are_posed(bpy, addon, matched, hands):
    a, b = matched.topomatch.a, matched.topomatch.b
    bpy.data.batch_remove(matched.objects[:])
    pose = a.modifiers.new("Pose", "DISPLACE")
    pose.direction, pose.mid_level, pose.strength, b.location.y = "Z", 0, 0.5, 3
    bpy.context.view_layer.update()
    had, partner = census(bpy), addon.storage.load(matched).a.partners[hands[0]]
    bpy.ops.topomatch.show_place(warning=0)
    ends = {"Figure": world_points(a)[hands[0]] + (0, 0, 0.5), "Scan": world_points(b)[partner]}
    assert marked(bpy, addon) == {name: pytest.approx(point, abs=0.05) for name, point in ends.items()}
    assert census(bpy) == had
    a.data.vertices.add(1)
    with pytest.raises(RuntimeError, match="edited after it was matched"):
        bpy.ops.topomatch.show_place(warning=0)


def test_the_view_turns_only_to_a_place_that_it_does_not_show(bpy, addon, matched):
    a, front = matched.topomatch.a, addon.view.framing.FRONT
    x, y, z = (points := world_points(a) - a.location).T
    chest, back = (
        points[(abs(x) < 0.08) & (abs(z - 1.25) < 0.08) & (sign * y > 0.03)] + a.location for sign in (-1, 1)
    )
    assert addon.view.closeup.facing(a, chest, front) == front
    assert addon.view.closeup.facing(a, back, front).to_matrix().col[2].y > 0.5


@pytest.mark.slow
def test_a_remedy_acts_on_the_pair_of_its_warning_and_not_on_the_result(bpy, addon, matched):
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.wrap(select=True)
    assert [x.code for x in addon.view.marking.listed_warnings(bpy.context)] == ["webs"]
    assert "Swap" in sidebar(bpy, addon)["buttons"]
    bpy.ops.topomatch.remedy(warning=0)
    assert [side.name for side in addon.selection.selected_pair(bpy.context)] == ["Figure", "Scan"]


@pytest.mark.slow
def test_a_wrap_inherits_the_warning_with_its_place_though_b_was_moved(bpy, addon, matched, hands):
    b, partner = matched.topomatch.b, addon.storage.load(matched).a.partners[hands[0]]
    b.location.y = 3
    bpy.ops.topomatch.wrap(select=True)
    addon.jobs.Job.last = addon.jobs.Outcome("WARNING", "", True, tuple(addon.storage.stored_report(matched).warnings))
    assert (text(bpy, addon).count("Fingers may be"), "on “Figure on Scan”" in text(bpy, addon)) == (1, True)
    bpy.ops.topomatch.show_place(warning=0)
    assert marked(bpy, addon) == dict.fromkeys(
        ("Figure on Scan", "Scan"), pytest.approx(world_points(b)[partner], abs=0.06)
    )


def test_the_mark_goes_with_its_warning_and_with_its_file(bpy, addon, matched, hands, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "warned.blend"))
    bpy.ops.topomatch.show_place(warning=0)
    bpy.ops.wm.revert_mainfile()
    assert addon.view.marking.Marking.current(bpy.context) is None
    matched = addon.storage.matches()[0]
    bpy.ops.topomatch.show_place(warning=0)
    addon.view.results.update_match(matched, with_doubts(addon, addon.storage.load(matched)))
    assert marked(bpy, addon) == {}


@pytest.mark.slow
def test_with_the_built_in_human_a_warning_is_about_b_and_a_button_makes_the_match_to_pin(bpy, addon, data):
    """The example's scan has no face, which only a rig can do without."""
    select_only, scan = addon.scene.selecting.select_only, bpy.data.objects["Scan"]
    select_only(scan)
    bpy.ops.topomatch.rig()
    assert addon.jobs.Job.last.warnings == ()
    select_only(scan)
    bpy.ops.topomatch.clean()
    assert [(x.code, x.object) for x in addon.jobs.Job.last.warnings] == [("face", "Scan")]
    bpy.ops.topomatch.show_place(warning=0)
    assert marked(bpy, addon) == {"Scan": pytest.approx(np.add(scan.location, (0, 0, 1.63)), abs=0.12)}
    assert "Match to Fix" in sidebar(bpy, addon)["buttons"]
    bpy.ops.topomatch.remedy(warning=0)
    assert [side.name for side in addon.selection.selected_pair(bpy.context)] == ["Base Human", "Scan"]
    assert text(bpy, addon).count("Eyes and lips may be off on “Scan”") == 1
    assert "Match to Fix" not in sidebar(bpy, addon)["buttons"]
    human, figure = (addon.scene.geometry.world_box(bpy.data.objects[name]) for name in ("Base Human", "Figure"))
    assert human[1, 0] < figure[0, 0]  # which stands where the human would


@pytest.mark.slow
def test_what_a_tool_asked_to_be_pinned_is_still_listed_once_the_human_has_joined(bpy, addon, data, monkeypatch):
    scan, exchange, run = bpy.data.objects["Scan"], addon.exchange, addon.worker.engine.run
    foot = exchange.Place(tuple(min(world_points(scan).tolist(), key=lambda x: x[2])), 0.1)
    doubt = exchange.WarningRecord("limp", "doubt", "$object limps.", "Pin it.", "b", "pin", places=(foot,))

    def run_with_doubt(command, *arguments, **options):  # the example gives no tool a cause
        return (yield from run(command, *arguments, **options)) + [doubt] * (command == "clean")

    monkeypatch.setattr(addon.worker.engine, "run", run_with_doubt)
    addon.scene.selecting.select_only(scan)
    bpy.ops.topomatch.clean()
    scan.name = "Limper"
    assert "“Limper” limps" in text(bpy, addon)
    bpy.ops.topomatch.remedy(warning=[x.code for x in addon.jobs.Job.last.warnings].index("limp"))
    listed = addon.view.marking.listed_warnings(bpy.context)
    bpy.ops.topomatch.show_place(warning=[x.code for x in listed].index("limp"))
    assert {name: point[2] < 0.35 for name, point in marked(bpy, addon).items()} == {"Limper": True, "Base Human": True}
    assert "Match to Fix" not in sidebar(bpy, addon)["buttons"]
