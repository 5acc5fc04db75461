"""A run that is resumed redoes just what has changed, and leaves nothing stale. Workers are tested in test_runs.py."""

import csv
import json
import os
import shutil
import zipfile
from contextlib import nullcontext
from dataclasses import make_dataclass
from pathlib import Path

import numpy as np
import pytest
import trimesh

from gltf_files import png
from shapes import sphere
from topomatch import Match, Settings, load_model
from topomatch.batch.fingerprint import fingerprint
from topomatch.batch.pool import Pool, call_guarded
from topomatch.cli import main
from topomatch.files.ply import write_ply
from topomatch.files.record import RECORD

EGG = sphere(2).with_vertices(sphere(2).vertices * (1, 0.7, 0.5))


class InlinePool(Pool):
    size = 1

    def _submit(self, function, arguments):
        return call_guarded(function, *arguments)

    def _outcome(self, future, function, arguments):
        return future


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in the test's folder and in this process, and return its warnings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("topomatch.cli.commands.batch.open_pool", lambda *_: nullcontext(InlinePool()))

    def run(line, code=0):
        assert main([*line.split(), *["--quality=draft"] * ("--quality" not in line)]) == code
        return capsys.readouterr().err

    return run


def take(name, count, height=1.0):
    os.mkdir(name)
    for k in range(count):
        write_ply(Path(name, f"f{k}.ply"), EGG.with_vertices(EGG.vertices * (1, 1, height)))


def frames(out):
    return {row["name"]: row["status"] for row in json.loads(Path(out, "sequence.json").read_text())["frames"]}


def statuses():
    with open("out/summary.csv", encoding="utf-8-sig") as file:
        return [row["status"] for row in csv.DictReader(file)]


def write_gltf(mesh):
    for name, data in trimesh.exchange.gltf.export_gltf(trimesh.Trimesh(mesh.vertices, mesh.faces)).items():
        Path(name).write_bytes(data)


def write_textured_obj():
    lines = [f"v {x} {y} {z}\nvt {x / 2 + 0.5} {y / 2 + 0.5}" for x, y, z in EGG.vertices]
    Path("a.obj").write_text(
        "\n".join(["mtllib a.mtl", *lines, *(f"f {i}/{i} {j}/{j} {k}/{k}" for i, j, k in EGG.faces + 1)])
    )
    Path("a.mtl").write_text("newmtl skin\nmap_Kd skin.png\n")
    Path("skin.png").write_bytes(png([[(255, 0, 0), (0, 0, 255)]]))


def test_a_take_may_be_its_own_output_folder(run):
    take("take", 2)
    assert run("sequence take --out take") + run("sequence take --out take") + run("sequence take --out other") == ""
    assert (frames("take"), list(frames("other"))) == ({"f0": "up to date", "f1": "up to date"}, ["f0", "f1"])


def test_a_shorter_take_leaves_none_of_the_longer_but_the_users_work(run):
    take("first", 4)
    take("second", 2, height=1.6)
    run("sequence first --out out")
    write_ply(Path("out/frames/f3.ply"), EGG)
    Path("out/frames/mine.ply").write_text("mine")
    assert "f3.ply.bak" in run("sequence second --out out")
    assert set(os.listdir("out/frames")) == {"f0.ply", "f0.npz", "f1.ply", "f1.npz", "f3.ply.bak", "mine.ply", RECORD}
    assert np.array_equal(load_model("out/frames/f1.ply").corners, load_model("out/template.obj").corners)


def test_a_touched_up_frame_stays_and_a_damaged_one_is_redone(run):
    take("take", 3)
    run("sequence take --out out")
    write_ply(Path("out/frames/f0.ply"), EGG.with_vertices(2 * EGG.vertices))
    os.truncate("out/frames/f1.ply", 500)
    os.truncate("out/frames/f2.npz", 500)
    run("sequence take --out out")
    assert frames("out") == {"f0": "up to date", "f1": "matched", "f2": "matched"}
    assert np.array_equal(load_model("out/frames/f0.ply").vertices, 2 * EGG.vertices)


@pytest.mark.slow
def test_the_frames_of_a_stored_sequence_of_format_1_are_known_as_its_own(run, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "data" / "format-1-sequence.zip") as archive:
        archive.extractall(tmp_path)
    os.remove("take/f3.ply")
    flags = "--quality draft --template a --device cpu --seed 3 --aligned"
    assert run(f"sequence take --reference base.obj --out out {flags}") == ""
    assert frames("out") == {"f1": "up to date", "f2": "up to date"}
    assert set(os.listdir("out/frames")) - {RECORD} == {"f1.ply", "f1.npz", "f2.ply", "f2.npz"}


def test_a_batch_notices_a_changed_buffer_and_a_damaged_match(run):
    write_gltf(EGG)
    Path("pairs.txt").write_text("model.gltf model.gltf\n")
    assert run("batch pairs.txt --out out") + run("batch pairs.txt --out out") == ""
    assert statuses() == ["up to date"]
    document = Path("model.gltf").read_bytes()
    write_gltf(EGG.with_vertices(EGG.vertices / 2))
    Path("model.gltf").write_bytes(document)
    run("batch pairs.txt --out out")
    assert (statuses(), Match.load("out/model--model").a.vertices.max()) == (
        ["matched"],
        pytest.approx(EGG.vertices.max() / 2),
    )
    os.truncate("out/model--model/match.npz", 1000)
    run("batch pairs.txt --out out")
    assert (statuses(), len(Match.load("out/model--model").a_to_b)) == (["matched"], len(EGG.vertices))


def test_a_batch_uses_colours_and_notices_a_changed_texture(run):
    write_textured_obj()
    Path("pairs.txt").write_text("a.obj a.obj\n")
    run("batch pairs.txt --out out --colours")
    assert not any("Colours" in each for each in Match.load("out/a--a").report["warnings"])
    Path("skin.png").write_bytes(png([[(0, 255, 0)]]))
    run("batch pairs.txt --out out --colours")
    assert statuses() == ["matched"]


def test_a_result_that_the_summary_no_longer_lists_is_named(run):
    write_ply(Path("a.ply"), EGG)
    shutil.copy("a.ply", "b.ply")
    for pair in ("a.ply a.ply", "a.ply b.ply"):
        Path("pairs.txt").write_text(pair)
        said = run("batch pairs.txt --out out")
    assert "earlier results “a--a”" in said


def test_a_new_setting_changes_a_fingerprint_only_when_it_is_used():
    later = make_dataclass("Later", [("new", int, 1)], bases=(Settings,), frozen=True)
    assert fingerprint("1", later()) == fingerprint("1", Settings())
    assert fingerprint("1", later(new=2)) != fingerprint("1", Settings())


def test_an_older_releases_fingerprint_holds_until_a_side_file_is_newer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_textured_obj()
    (result := Path("result")).touch()
    mark = fingerprint("1", Settings(), Path("a.obj"))
    assert mark.fits(mark.main, result)
    os.utime("skin.png", (0, result.stat().st_mtime + 5))
    assert (mark.fits(mark.main, result), mark.fits(str(mark), result)) == (False, True)
