"""A command replaces its own earlier output, whole, and nothing else."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import topomatch
from gltf_files import SQUARE, png
from topomatch import Attribute, Match, Model, TopoMatchWarning, load_model, save_model
from topomatch.cli import main
from topomatch.files.atomic import scratch_folder
from topomatch.files.images import load_pixels, save_tiles
from topomatch.files.material import Material, Texture
from topomatch.files.record import RECORD, checksum
from topomatch.result.match import FILE_NAMES

pytestmark = pytest.mark.filterwarnings("error::topomatch.TopoMatchWarning")

RED, GREEN = (255, 0, 0), (0, 255, 0)
STORED = Path(__file__).parents[2] / "data" / "format-1.npz"


def painted(colour):
    """A square with a texture of one colour."""
    texture = Texture("skin", png([[colour]]))
    material = Material("Skin", {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}, (texture,))
    layers = Attribute("UVMap", "corner", SQUARE[:, :2], "uv"), Attribute("material", "face", np.array(["Skin"]))
    return replace(Model.of(SQUARE, np.array([[0, 1, 2, 3]])), attributes=layers, materials=(material,))


def colour_of(path):
    return tuple(255 * load_pixels(load_model(path).materials[0].textures[0].source)[0, 0])


def names(folder):
    return set(os.listdir(folder)) - {RECORD}


def test_a_match_moves_the_users_files_aside_and_replaces_its_own(matched, tmp_path):
    theirs = {"template.ply": "my base mesh", "report.json": "my report", "preview.png": "my render"}
    for name, text in theirs.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(TopoMatchWarning) as said:
        matched.save(tmp_path)
    assert sorted(each.message.record.names for each in said) == [("report.json.bak",), ("template.ply.bak",)]
    matched.reversed().save(tmp_path)
    assert names(tmp_path) == {*FILE_NAMES, "template.ply.bak", "report.json.bak"}
    kept = [(tmp_path / name).read_text() for name in ("template.ply.bak", "report.json.bak", "preview.png")]
    assert kept == list(theirs.values())

    (tmp_path / "template.ply").write_text("sculpted")
    with pytest.warns(TopoMatchWarning, match=r"template\.ply” was in the way.*template\.ply\.2\.bak"):
        matched.save(tmp_path)
    assert (tmp_path / "template.ply.2.bak").read_text() == "sculpted"


def test_a_match_folder_without_a_record_is_known_by_its_content(matched, tmp_path):
    Match.load(STORED).save(tmp_path, preview=True)
    (tmp_path / RECORD).unlink()
    (tmp_path / "b_to_a.txt").write_text("corrected")
    with pytest.warns(TopoMatchWarning, match="b_to_a.txt"):
        matched.save(tmp_path)
    assert names(tmp_path) == {*FILE_NAMES, "b_to_a.txt.bak"} - {"preview.png"}


def test_a_model_takes_its_side_files_with_it(tmp_path):
    save_model(tmp_path / "fresh" / "m.obj", painted(GREEN))
    for colour in (RED, GREEN):
        save_model(tmp_path / "again" / "m.obj", painted(colour))
    assert names(tmp_path / "again") == names(tmp_path / "fresh")
    assert colour_of(tmp_path / "again" / "m.obj") == GREEN
    save_model(tmp_path / "again" / "m.obj", Model.of(SQUARE, np.array([[0, 1, 2]])))
    assert names(tmp_path / "again") == {"m.obj"}


@pytest.mark.parametrize("act", [shutil.copy, shutil.move])
def test_a_copy_of_an_earlier_model_keeps_its_look(act, tmp_path):
    save_model(tmp_path / "m.obj", painted(RED))
    act(tmp_path / "m.obj", tmp_path / "first.obj")
    for _ in range(2):
        save_model(tmp_path / "m.obj", painted(GREEN))
    assert (colour_of(tmp_path / "first.obj"), colour_of(tmp_path / "m.obj"), len(names(tmp_path))) == (RED, GREEN, 6)


def test_images_stay_only_while_another_file_names_them(tmp_path):
    save_model(tmp_path / "m.obj", painted(RED))
    (tmp_path / "first.obj").write_text((tmp_path / "m.obj").read_text().replace("m.mtl", "first.mtl"))
    (tmp_path / "m.mtl").rename(tmp_path / "first.mtl")
    save_model(tmp_path / "m.obj", painted(GREEN))
    assert colour_of(tmp_path / "first.obj") == RED

    save_model(tmp_path / "embedded.glb", load_model(tmp_path / "m.obj"))
    (tmp_path / "arm.obj").write_text("mtllib arm.mtl")
    before = names(tmp_path)
    save_model(tmp_path / "m.obj", Model.of(SQUARE, np.array([[0, 1, 2]])))
    assert sorted(Path(name).suffix for name in before - names(tmp_path)) == [".mtl", ".png"]


def test_a_copy_of_a_glb_keeps_its_displacement_map(tmp_path):
    model, extras = painted(RED), {"extras": {"displacement": {"index": 0, "scale": 1, "midlevel": 0.5}}}
    save_model(tmp_path / "é.glb", replace(model, materials=(replace(model.materials[0], gltf=extras),)))
    shutil.copy(tmp_path / "é.glb", tmp_path / "first.glb")
    save_model(tmp_path / "é.glb", model)
    assert (tmp_path / load_model(tmp_path / "first.glb").materials[0].gltf["extras"]["displacement"]["file"]).exists()


def test_a_model_does_not_take_a_match_for_its_earlier_self(matched, tmp_path):
    matched.save(tmp_path)
    before = names(tmp_path)
    with pytest.warns(TopoMatchWarning, match=r"match\.npz\.bak"):
        save_model(tmp_path / "match.npz", painted(RED))
    save_model(tmp_path / "match.npz", painted(GREEN))
    assert names(tmp_path) == {*before, "match.npz.bak"}


def test_an_edited_model_is_moved_aside_and_keeps_its_look(tmp_path):
    save_model(tmp_path / "m.obj", painted(RED))
    (tmp_path / "m.obj").write_text((tmp_path / "m.obj").read_text().replace("v 1.0", "v 2.0"))
    with pytest.warns(TopoMatchWarning, match=r"m\.obj\.bak"):
        save_model(tmp_path / "m.obj", painted(GREEN))
    edited = (tmp_path / "m.obj.bak").rename(tmp_path / "edited.obj")
    assert (load_model(edited).vertices.max(), colour_of(edited), colour_of(tmp_path / "m.obj")) == (2, RED, GREEN)


def test_an_empty_file_is_filled_without_a_word(tmp_path):
    (tmp_path / "m.glb").touch()
    save_model(tmp_path / "m.glb", painted(RED))
    assert (names(tmp_path), colour_of(tmp_path / "m.glb")) == ({"m.glb"}, RED)


def test_a_bake_with_fewer_tiles_leaves_none_of_the_old(tmp_path):
    save_tiles(tmp_path / "skin.<UDIM>.png", dict.fromkeys((1001, 1002), np.ones((2, 2, 3))))
    save_tiles(tmp_path / "skin.<UDIM>.png", {1001: np.zeros((2, 2, 3))})
    assert names(tmp_path) == {"skin.1001.png"}


@pytest.mark.parametrize("record", [b"\xff\0[1, 2\n", b'["m.glb", 3]\n', b'["m.glb", {"../mine": "DIGEST"}]\n'])
def test_a_damaged_record_costs_no_work(record, tmp_path):
    (tmp_path / "mine").write_text("mine")
    (out := tmp_path / "out").mkdir()
    (out / "m.glb").write_text("mine too")
    (out / RECORD).write_bytes(record.replace(b"DIGEST", checksum(tmp_path / "mine").encode()))
    with pytest.warns(TopoMatchWarning):
        save_model(out / "m.glb", painted(RED))
    assert [path.read_text() for path in (tmp_path / "mine", out / "m.glb.bak")] == ["mine", "mine too"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A match of two files that TopoMatch wrote itself."""
    folder, stored = tmp_path_factory.mktemp("project"), Match.load(STORED)
    for name, mesh in (("a.ply", stored.a), ("b.ply", stored.b)):
        save_model(folder / name, Model.of(mesh.vertices, mesh.faces))
    assert main(["match", f"{folder}/a.ply", f"{folder}/b.ply", f"--out={folder}/found", "--quality=draft"]) == 0
    (folder / "a_to_b.txt").write_text("0 0\n")
    return folder


@pytest.mark.parametrize(
    "line",
    [
        "wrap found --out a.ply",
        "clean found/match.npz --out new/../b.ply",
        "wrap found --out found/template.ply",
        "evaluate found --truth a_to_b.txt --out a.ply",
        "match a.ply b.ply --pins a_to_b.txt --out .",
        "refine found --pins a_to_b.txt --out .",
    ],
)
def test_no_command_replaces_what_it_reads_or_what_was_matched(line, project, monkeypatch, capsys):
    monkeypatch.chdir(project)
    before = {file: file.read_bytes() for file in project.rglob("*.*")}
    assert main(line.split()) == 1
    assert "would replace the input" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in project.rglob("*.*")} == before


@pytest.mark.parametrize(("out", "folder"), [("new/match.npz", "new"), ("new.obj", "new.obj")])
def test_two_outputs_of_a_command_cannot_share_a_path(out, folder, project, tmp_path, capsys):
    assert main(["wrap", str(project / "found"), f"--out={tmp_path / out}", f"--match-out={tmp_path / folder}"]) == 1
    assert ("would both write" in capsys.readouterr().err, names(tmp_path)) == (True, set())


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_an_original_is_known_through_a_link(project, tmp_path, capsys):
    (tmp_path / "link").symlink_to(project)
    assert main(["wrap", str(project / "found"), "--out", str(tmp_path / "link" / "a.ply")]) == 1
    assert "would replace the input" in capsys.readouterr().err


def test_refining_a_folders_arrays_renews_the_whole_folder(project, tmp_path):
    folder = shutil.copytree(project / "found", tmp_path / "found")
    (tmp_path / "pins.txt").write_text(f"0 {Match.load(folder).a_to_b[0]}\n")
    assert main(["refine", str(folder), f"--pins={tmp_path / 'pins.txt'}", f"--out={folder / 'match.npz'}"]) == 0
    assert json.loads((folder / "report.json").read_text())["pins"] == Match.load(folder).report["pins"] != {}
    assert names(folder) == names(project / "found")


def test_the_scratch_of_a_killed_run_is_cleared_and_that_of_a_live_one_is_not(tmp_path):
    killed = (
        "import os, pathlib, sys; from topomatch.files.atomic import scratch_folder\n"
        "with scratch_folder(pathlib.Path(sys.argv[1])) as folder: (folder / 'half').touch(); os._exit(1)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(topomatch.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", killed, tmp_path], env=environment, check=False)
    assert len(list(tmp_path.glob("*/half"))) == 1
    with scratch_folder(tmp_path) as live:
        (live / "half").touch()
        save_model(tmp_path / "m.glb", painted(RED))
        assert names(tmp_path) == {"m.glb", live.name}
