"""The pin tool's logic, with rays in place of a mouse."""

import time

import numpy as np
import pytest

from blender import shown_points, values

BELLY, CHEST, HEAD = (0, 1.1), (0, 1.35), (0, 1.65)  # x and z on the example's figure
BROW, CROWN = (0.45, 0.6), (0, 0.7)  # on the monkey


class Tool:
    """Aims along Y at a point (x, z) of an object's own coordinates."""

    def __init__(self, bpy, addon):
        self.bpy, self.addon, self.editor = bpy, addon, addon.pins.editor.Editor()

    @property
    def board(self):
        self.bpy.context.view_layer.update()
        pair = self.addon.selection.selected_pair(self.bpy.context)
        return self.addon.pins.watch.board_of(self.bpy.context.scene, list(pair))

    @property
    def pins(self):
        return self.addon.pins.pins_of(self.bpy.context.scene, *self.board.characters)

    def aim(self, item, x, z):
        from mathutils import Vector

        board = self.board
        return board.under(item.matrix_world @ Vector((x, -2, z)), item.matrix_world.to_3x3() @ Vector((0, 1, 0)))

    def drag(self, start, end=None, grabbed=None):
        self.editor.press(self.board, start, grabbed)
        self.editor.move(end)
        self.editor.release(self.board)

    def settle(self):
        outcomes = []
        while self.editor.updates.busy:
            outcomes.append(self.editor.updates.step())
            time.sleep(0.01)
        return list(filter(None, outcomes))

    def hits(self, pin):
        return self.addon.pins.editor.hits_of(self.board, pin)

    def place(self, hit):
        """On the input, in its own coordinates."""
        figure = next(each for each in self.board.sides[hit.side].figures if each.holds(hit.spot))
        return np.array(figure.item.matrix_world.inverted() @ figure.place(hit.spot))

    def miss(self, pin):
        first, second = self.hits(pin)
        return np.linalg.norm(self.place(self.board.partner(first)) - self.place(second))

    def beside_partner(self, hit, step):
        board, partner = self.board, self.board.partner(hit)
        surface = board.matched[partner.side]
        return type(hit)(partner.side, surface.nearest(surface.at(partner.spot) + step))


@pytest.fixture
def tool(bpy, addon):
    return Tool(bpy, addon)


@pytest.fixture
def twins(bpy, addon):
    """Two monkeys without a match. The second is turned, and has a negative scale."""
    a, b = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    bpy.ops.mesh.primitive_monkey_add()
    bpy.ops.object.subdivision_set(level=1)
    bpy.ops.object.convert(target="MESH")
    a.data, b.data = bpy.context.object.data.copy(), bpy.context.object.data.copy()
    b.rotation_euler.z, b.scale, b.location.x = 0.5, (-2, 2, 2), 6
    addon.scene.selecting.select_only(a, b)
    return a, b


def test_without_a_match_the_second_click_places_the_second_end_anywhere_on_a_face(bpy, tool, twins):
    a, b = twins
    tool.drag(tool.aim(a, 1.2, -0.8))
    assert tool.editor.notice.startswith("That missed")
    tool.drag(tool.aim(a, *CROWN))
    assert not tool.pins
    assert "same point on “Scan”" in tool.editor.prompt(tool.board)
    tool.drag(tool.aim(b, 0.25, 0.7))
    assert tool.settle() == []
    (pin,) = tool.pins  # one end is on the plane, so there is no twin
    places = np.array([tool.place(hit) for hit in tool.hits(pin)])
    assert places[:, ::2] == pytest.approx(np.array([CROWN, (0.25, 0.7)]), abs=1e-5)
    stored, points = bpy.context.scene.topomatch.pins[0], values(a.data.vertices)
    assert stored.vertex_b == np.linalg.norm(points - places[1], axis=1).argmin()
    stored.vertex_b = stored.vertex_b
    assert tool.place(tool.hits(tool.pins[0])[1]) == pytest.approx(points[stored.vertex_b], abs=1e-5)


def test_a_twin_follows_drags_and_deletion(bpy, tool, twins):
    a, b = twins
    tool.drag(tool.aim(a, *BROW), tool.aim(b, *BROW))
    tool.drag(None, tool.aim(b, -0.3, 0.6), grabbed=(tool.pins[1], 1))
    places = np.array([[tool.place(hit)[0] for hit in tool.hits(pin)] for pin in tool.pins])
    assert places == pytest.approx(np.array([[0.45, 0.3], [-0.45, -0.3]]), abs=2e-3)
    tool.editor.delete(tool.board, tool.pins[1])
    assert not tool.pins
    bpy.context.scene.topomatch.mirror_pins = False
    tool.drag(tool.aim(a, *BROW), tool.aim(b, *BROW))
    assert len(tool.pins) == 1
    bpy.context.scene.topomatch.mirror_pins = True
    tool.drag(tool.aim(a, -0.45, 0.6), tool.aim(b, -0.4, 0.6))
    assert len(tool.pins) == 2  # the first is where the twin would be
    bpy.ops.topomatch.clear_pins()
    assert not tool.pins


@pytest.mark.parametrize("displayed", [False, True])
@pytest.mark.parametrize("modifiers", [(), ("MIRROR",), ("MIRROR", "SUBSURF"), ("MASK",)])
def test_pins_on_a_posed_mesh_lie_where_it_is_seen(bpy, addon, tool, twins, modifiers, displayed):
    a, b = twins
    bpy.context.scene.topomatch.as_displayed = displayed
    if "MIRROR" in modifiers:
        a.modifiers.new("Mirror", "MIRROR")
        bpy.context.view_layer.update()
        addon.meshes.whole.cut_to_half(a, np.add(a.location, (1, 0, 0)))
    pose = a.modifiers.new("Pose", "DISPLACE")
    pose.direction, pose.mid_level, pose.strength = "Z", 0, 0.5
    if "SUBSURF" in modifiers:
        a.modifiers.new("Smooth", "SUBSURF").levels = 1
    if "MASK" in modifiers:
        a.vertex_groups.new(name="Top").add(np.flatnonzero(values(a.data.vertices)[:, 2] > 0).tolist(), 1, "REPLACE")
        a.modifiers.new("Mask", "MASK").vertex_group = "Top"
    tool.drag(tool.aim(a, -0.45, 1.1), tool.aim(b, -0.45, 0.6))
    assert [tool.place(tool.hits(pin)[0])[::2] for pin in tool.pins] == [
        pytest.approx((x, 1.1), abs=2e-3) for x in (-0.45, 0.45)
    ]
    with addon.jobs.rollback.temporary():
        sides = [addon.meshes.joined.Joined(side, displayed) for side in tool.board.characters]
        row = addon.pins.engine_pins(bpy.context.scene, *sides)[0]
    assert (row[:3] - a.location)[::2] == pytest.approx((-0.45, 0.6 + 0.5 * displayed), abs=4e-3)
    pose.strength = 0.2
    assert tool.place(tool.hits(tool.pins[0])[0])[2] == pytest.approx(0.8, abs=2e-3)


def test_a_twin_is_found_in_any_plane_and_leaves_a_running_job_alone(bpy, addon, tool, twins):
    from mathutils import Matrix

    a, b = twins
    a.data.transform(Matrix.Translation((0.3, 0, 0)) @ Matrix.Rotation(0.4, 4, "Y"))
    with addon.worker.engine.scratch() as folder:

        def steps():
            yield from addon.worker.engine.run("example", f"--out={folder}")
            return "Done."

        job = addon.jobs.Job(steps())
        job.step()
        tool.drag(tool.aim(a, 0.9, 0.35), tool.aim(b, *BROW))
        while not job.step():
            time.sleep(0.01)
        assert (job.outcome.message, (folder / "a.ply").exists()) == ("Done.", True)
    first, second = (tool.place(tool.hits(pin)[0]) - (0.3, 0, 0) for pin in tool.pins)
    normal = np.array([np.cos(0.4), 0, -np.sin(0.4)])
    assert second == pytest.approx(first - 2 * (first @ normal) * normal, abs=0.01)


def test_without_an_engine_a_pin_has_no_twin_and_the_tool_says_why(tool, twins, monkeypatch):
    monkeypatch.setenv("TOPOMATCH_PYTHON", "no such python")
    tool.drag(*(tool.aim(each, *BROW) for each in twins))
    assert len(tool.pins) == 1
    assert tool.editor.notice.startswith("The pin was not mirrored. There is no Python at")


def test_an_engine_that_does_not_give_the_plane_in_time_is_stopped(addon, tool, twins, monkeypatch):
    monkeypatch.setattr(addon.worker.engine, "PATIENCE_SECONDS", -1)
    tool.drag(*(tool.aim(each, *BROW) for each in twins))
    assert len(tool.pins) == 1
    assert tool.editor.notice.startswith("The pin was not mirrored. The engine did not answer in time")
    assert addon.worker.engine._Worker.current is None


def test_without_an_engine_a_moved_pin_keeps_the_twin_that_it_has(tool, twins, monkeypatch):
    tool.drag(*(tool.aim(each, *BROW) for each in twins))
    for side in tool.board.sides:
        vars(side).pop("plane", None)  # as when the tool starts anew
    monkeypatch.setenv("TOPOMATCH_PYTHON", "no such python")
    tool.drag(None, tool.aim(twins[1], -0.3, 0.6), grabbed=(tool.pins[1], 1))
    assert tool.editor.notice.startswith("The pin was not mirrored.")
    assert [tool.place(tool.hits(pin)[1])[0] for pin in tool.pins] == pytest.approx([0.45, -0.3], abs=2e-3)
    assert tool.pins[0].twins == tool.pins[1].twins > 0


def test_a_twin_may_be_on_another_piece(bpy, addon, tool, twins):
    a, b = twins
    bpy.ops.object.empty_add()
    a.parent = root = bpy.context.object
    for name, x in (("Left", 1.6), ("Right", -1.6)):
        bpy.ops.mesh.primitive_cube_add(size=0.1, location=(a.location.x + x, 0, 1), rotation=(0, 0, x))
        bpy.context.object.name, bpy.context.object.parent = name, root
    addon.scene.selecting.select_only(root, b)
    tool.drag(tool.aim(bpy.data.objects["Right"], 0.01, 0.02), tool.aim(b, *BROW))
    assert [pin.ends[0].item.name for pin in tool.pins] == ["Right", "Left"]
    assert tool.place(tool.hits(tool.pins[1])[0]) == pytest.approx((-0.01, -0.05, 0.02), abs=1e-3)


def test_a_pin_starts_at_the_partner_and_a_drag_updates_the_match(bpy, addon, matched, tool):
    a, copy = matched.topomatch.a, addon.view.results.copies_of(matched)[0]
    before = values(copy.data.attributes["topomatch_partner"].data, "value")
    hit = tool.aim(copy, a.location.x + BELLY[0], BELLY[1])
    assert tool.place(hit)[::2] == pytest.approx(BELLY, abs=1e-5)
    a.location.y, a.scale = 3, (2, 2, 2)  # after the match
    addon.scene.selecting.select_only(matched.topomatch.b, a)  # and the other way round
    tool.drag(hit)
    assert (tool.settle(), tool.miss(tool.pins[0])) == ([], pytest.approx(0, abs=1e-5))
    tool.drag(None, tool.beside_partner(hit, (0, 0, 0.04)), grabbed=(tool.pins[0], 1))
    assert tool.miss(tool.pins[0]) > 0.03
    assert [outcome.finished for outcome in tool.settle()] == [True]
    assert tool.miss(tool.pins[0]) < 0.005
    changed = before != values(copy.data.attributes["topomatch_partner"].data, "value")
    assert 0 < changed.mean() < 0.3


def test_each_drag_is_one_undo_step_though_it_was_made_during_an_update(bpy, addon, matched, tool):
    bpy.ops.ed.undo_push(message="Start")
    hits = [tool.aim(matched.topomatch.a, *place) for place in (BELLY, HEAD, CHEST)]
    for hit in hits:
        tool.drag(hit, tool.beside_partner(hit, (0.02, 0, 0.02)))
        tool.editor.updates.step()
    assert tool.editor.updates.take_back()
    assert len(tool.settle()) == 2
    assert [tool.miss(pin) < 0.005 for pin in tool.pins] == [True, True]
    partners = [tool.place(tool.board.partner(hit)) for hit in hits]
    for count in (1, 0):
        bpy.ops.ed.undo()
        assert [tool.miss(pin) < 0.005 for pin in tool.pins] == [True] * count
        assert np.linalg.norm(tool.place(tool.board.partner(hits[count])) - partners[count]) > 0.01


def test_a_failed_or_undone_update_leaves_the_match(bpy, addon, matched, tool):
    a, stored = matched.topomatch.a, bytes(matched["_topomatch_match"])
    hit = tool.aim(a, *BELLY)
    tool.drag(hit, tool.beside_partner(hit, (0, 0, 0.04)))
    tool.editor.updates.step()
    tool.editor.updates.take_back()
    tool.settle()
    assert not tool.pins
    bpy.ops.topomatch.add_pin(vertex_a=10**6)
    tool.drag(hit, tool.beside_partner(hit, (0, 0, 0.04)))
    assert "Pin 1 is on a vertex that “Figure” no longer has" in tool.settle()[0].message
    assert (len(tool.pins), bytes(matched["_topomatch_match"])) == (2, stored)


def test_a_script_refines(bpy, addon, matched):
    a, b = matched.topomatch.a, matched.topomatch.b
    with pytest.raises(RuntimeError, match="no pins"):
        bpy.ops.topomatch.refine()
    vertex = int(values(a.data.vertices)[:, 2].argmax())
    partner = shown_points(bpy, b)[addon.storage.load(matched).to_arrays()["a_to_b"][vertex]]
    wanted = int(np.linalg.norm(shown_points(bpy, b) - partner - (0.05, 0, 0), axis=1).argmin())
    bpy.ops.topomatch.add_pin(vertex_a=vertex, vertex_b=wanted)
    assert bpy.ops.topomatch.refine() == {"FINISHED"}
    assert addon.storage.load(matched).to_arrays()["a_to_b"][vertex] == wanted
    assert addon.storage.stored_report(matched)["refined"] == "neighbourhood"
    a.data.vertices.add(1)
    with pytest.raises(RuntimeError, match="edited after it was matched"):
        bpy.ops.topomatch.refine()


@pytest.mark.parametrize("reopened", [False, True])
def test_deleting_a_pin_takes_back_what_it_did(bpy, addon, matched, tool, reopened):
    start = tool.aim(matched.topomatch.a, *BELLY)
    before = tool.place(tool.board.partner(start))
    tool.drag(start, tool.beside_partner(start, (0.04, 0, 0)))
    tool.settle()
    assert np.linalg.norm(tool.place(tool.board.partner(start)) - before) > 0.03
    if reopened:
        addon.pins.updates._UNPINNED.clear()
        assert bpy.ops.topomatch.clear_pins() == {"FINISHED"}
    else:
        tool.editor.delete(tool.board, tool.pins[0])
        tool.settle()
    assert not tool.pins
    assert tool.place(tool.board.partner(start)) == pytest.approx(before, abs=0.005 if reopened else 1e-6)
