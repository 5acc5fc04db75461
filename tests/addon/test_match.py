import os
import re
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from blender import census, step_until, values, world_points


def test_blenders_validator_accepts_the_zip(bpy, archive):
    scripts = Path(bpy.utils.system_resource("SCRIPTS"))
    validator = scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py"
    done = subprocess.run([sys.executable, validator, "validate", archive], capture_output=True, text=True, check=False)
    assert (done.returncode, "Success" in done.stdout) == (0, True)


def test_the_result_is_five_objects_side_by_side(matched):
    assert [item.name for item in matched.objects] == [
        "Figure matched", "Scan matched", "Template", "Template on A", "Template on B",
    ]  # fmt: skip
    spans = [world_points(item)[:, 0] for item in matched.objects]
    assert all(left.max() < right.min() for left, right in pairwise(spans))


def test_the_copies_carry_the_map_and_matching_colours(bpy, matched):
    a, b = (matched.objects[name].data.attributes for name in ("Figure matched", "Scan matched"))
    partners = values(b["topomatch_partner"].data, "value")
    colours_a, colours_b = (values(x["topomatch_colour"].data, "color") for x in (a, b))
    assert np.abs(colours_a[partners] - colours_b).mean() < 0.02 < colours_b.std(axis=0)[:3].min()
    gaps = values(b["topomatch_partner_position"].data, "vector") - world_points(bpy.data.objects["Figure"])[partners]
    assert np.linalg.norm(gaps, axis=1).max() < 0.04
    assert np.median(values(b["topomatch_confidence"].data, "value")) > 0.7


def test_the_match_survives_save_and_reopen(addon, matched):
    stored = addon.storage.load(matched).to_arrays()
    assert np.array_equal(
        stored["a_to_b"], values(matched.objects[0].data.attributes["topomatch_partner"].data, "value")
    )
    assert (matched.topomatch.a.name, matched.topomatch.b.name) == ("Figure", "Scan")


@pytest.mark.slow
def test_format_1_opens_whole_and_a_newer_format_is_explained(bpy, addon):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "data" / "format-1.blend"))
    pair = addon.selection.selected_pair(bpy.context)
    assert [end.vertex for pin in addon.pins.pins_of(bpy.context.scene, *pair) for end in pin.ends] == [3, 5]
    bpy.ops.topomatch.wrap()
    assert world_points(bpy.data.objects["Figure on Scan"]).min(axis=0) == pytest.approx(
        world_points(pair[1].root).min(axis=0), abs=0.03
    )
    addon.storage.match_of(*pair)["_topomatch_format"] = addon.storage.FORMAT_VERSION + 1
    with pytest.raises(RuntimeError, match="newer TopoMatch"):
        bpy.ops.topomatch.wrap()


@pytest.mark.slow
def test_inputs_are_untouched_and_one_undo_removes_the_result(bpy):
    def inputs():
        meshes = [bpy.data.objects[name] for name in ("Figure", "Scan")]
        return [(world_points(item).tolist(), item.data.attributes.keys(), len(item.data.materials)) for item in meshes]

    before, had = inputs(), census(bpy)
    bpy.context.scene.topomatch.quality = "draft"
    bpy.ops.ed.undo_push(message="start")
    bpy.ops.topomatch.match("EXEC_DEFAULT", True)
    assert len(bpy.data.objects) == 7
    assert inputs() == before
    bpy.ops.ed.undo()
    assert census(bpy) == had


def test_swap_and_the_reason_for_a_grey_button(bpy, addon):
    bpy.ops.topomatch.swap()
    assert [item.name for item in addon.selection.selected_pair(bpy.context)] == ["Scan", "Figure"]
    addon.scene.selecting.select_only()
    with pytest.raises(RuntimeError, match="Select two meshes"):
        bpy.ops.topomatch.match()


def test_the_engines_refusal_names_the_object(bpy):
    bpy.data.objects["Scan"].scale = (0, 0, 1)
    had = census(bpy)
    with pytest.raises(RuntimeError, match="“Scan” has no area"):
        bpy.ops.topomatch.match()
    assert census(bpy) == had


MISHAPS = {
    "Cancelled": lambda bpy, process: bpy.ops.topomatch.cancel(),
    "The engine (was killed|crashed)": lambda bpy, process: process.kill(),
    "“Scan” was deleted": lambda bpy, process: bpy.data.objects.remove(bpy.data.objects["Scan"]),
    "another file was opened": lambda bpy, process: bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath),
}


@pytest.mark.parametrize("message", MISHAPS)
@pytest.mark.slow
def test_a_mishap_gives_a_message_and_leaves_nothing(bpy, addon, message, tmp_path, monkeypatch):
    addon.worker.engine.shut_down()
    monkeypatch.setattr(tempfile, "tempdir", os.fspath(tmp_path))
    job = addon.jobs.Job(addon.tools.match.operators.match_steps(bpy.context))
    step_until(job, lambda: job.status.fraction > 0)
    process = addon.worker.engine._Worker.current.child._process
    MISHAPS[message](bpy, process)
    assert re.search(message, step_until(job).message)
    assert process.poll() is not None
    assert not any(tmp_path.iterdir())
    assert set(bpy.data.objects.keys()) <= {"Figure", "Scan"}
    assert len(bpy.data.meshes) == 2
