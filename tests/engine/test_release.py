"""A program written against release 7c63520. It uses only what that release's reference and formats pages name.

Add to it after each release. Never change it to suit new code.
"""

import csv
import inspect
import json
import os
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

import topomatch

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[1] / "data"
MATCH_FILES = {
    "a_to_b.txt", "b_to_a.txt", "template.ply", "template_on_a.ply", "template_on_b.ply", "report.json", "match.npz",
}  # fmt: skip
SIDE_KEYS = (
    "A_vertices A_faces A_to_B A_to_B_face A_to_B_barycentric A_confidence A_colours A_cuts template_on_A_vertices "
    "A_skin_vertices A_skin_faces A_skin_posed A_skin_origins"
)
SETTINGS = {
    "quality": "standard", "template": "auto", "device": "auto", "seed": 0, "aligned": False, "candidate": 0,
    "topology": True, "iterations": None, "topology_start": None, "field_iterations": None, "period": 10,
    "association_steps": 1, "deformation_steps": 10, "topology_steps": 5, "association_rate": 1e-3,
    "deformation_rate": 1e-3, "topology_rate": 1e-4, "bijective": True, "rigid": True, "periodic": True,
    "anchored": True, "patches": 200, "channels": 64, "heads": 4, "temperature": 0.02, "sinkhorn_steps": 30,
    "permutation_weight": 1e4, "association_match_weight": 5e3, "deformation_match_weight": 1e4,
    "silhouette_weight": 5e2, "rigidity_weight": 1e6, "views": 50, "pixels": 256, "blur_size": 5, "blur_sigma": 1,
    "field_resolution": 128, "field_features": 8, "field_samples": 500_000, "field_batch": 16_384,
    "field_uniform_share": 0.2, "field_band": 0.05, "field_rate": 1e-3, "field_halvings": 4, "field_blur_size": 3,
    "field_blur_sigma": 1, "sdf_weight": 1, "eikonal_weight": 0.1, "smoothing_weight": 5e4, "decay_weight": 1e-4,
    "topology_silhouette_weight": 1, "anchor_weight": 5e2, "topology_eikonal_weight": 2,
    "topology_smoothing_weight": 5e4, "anchor_tolerance": 2e-4,
}  # fmt: skip
SETTING_FLAGS = "--quality draft --template a --device cpu --seed 3 --aligned --candidate 0 --set topology=true"


def command(folder, line, code=0):
    """Run ``topomatch line`` in the folder, and return what it printed."""
    environment = os.environ | {"PYTHONPATH": str(Path(topomatch.__file__).parents[1])}
    words = [sys.executable, "-m", "topomatch", *line.split()]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stderr
    return done.stdout


def layer(model, name):
    return next(attribute.values for attribute in model.attributes if attribute.name == name)


def misses(folder, b_to_a):
    """The mean distance on A, in metres, between a map's vertices and the true ones."""
    a, true = topomatch.load_model(folder / "a.ply").vertices, np.loadtxt(folder / "true_b_to_a.txt", int)
    return np.linalg.norm(a[b_to_a] - a[true], axis=1).mean()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example, its A with data of every role as a.npz and a.obj, and their match in found/."""
    folder = tmp_path_factory.mktemp("release")
    command(folder, "example --out . --progress none")
    a, true = topomatch.load_model(folder / "a.ply"), np.loadtxt(folder / "true_b_to_a.txt", int)
    high = 1.0 * (a.vertices[:, 2] > 1)
    attributes = (
        topomatch.Attribute("UVMap", "corner", a.vertices[a.corners, ::2] / 2 + [0.5, 0.02], "uv"),
        topomatch.Attribute(name="Colour", domain="point", values=np.outer(high, [1, 0, 0]), role="colour"),
        topomatch.Attribute("height", "point", a.vertices[:, 2]),
        topomatch.Attribute("top", "point", high, "weight"),
        topomatch.Attribute("bottom", "point", 1 - high, "weight"),
        topomatch.Attribute("hat", "point", high, "group"),
        topomatch.Attribute("lift", "point", np.outer(high, [0, 0, 0.1]), "offset"),
    )
    heads, rolls = np.array([[0, 0, 0.9], [0, 0, 1.1]]), np.array([[0.0, 1, 0]] * 2)
    bones = topomatch.Skeleton(("bottom", "top"), heads, heads + np.array([0, 0, 0.2]), rolls, np.array([-1, 0]))
    for name in ("a.npz", "a.obj"):
        topomatch.save_model(folder / name, topomatch.Model(a.vertices, a.corners, a.sizes, attributes, bones))
    (folder / "pins.txt").write_text(f"# a comment\n{true[5]} 5\n")
    (folder / "mask.txt").write_text("7\n")
    guides = "--pins pins.txt --ignore-a mask.txt --ignore-b mask.txt --preview"
    said = command(folder, f"match a.ply b.ply --out found {guides} {SETTING_FLAGS} --progress json")
    (folder / "said.json").write_text(said)
    return folder


def test_the_files_of_a_match(folder):
    found = folder / "found"
    assert {file.name for file in found.iterdir()} >= MATCH_FILES | {"preview.png"}
    assert misses(folder, np.loadtxt(found / "b_to_a.txt", int)) < 0.04
    report = json.loads((found / "report.json").read_text())
    assert set(report) >= {"settings", "seconds", "template_from", "scores", "repairs", "cuts", "warnings"}
    assert (report["template_from"], report["settings"]["seed"], report["settings"]["aligned"]) == ("a", 3, True)
    assert set(report["cuts"][0]) >= {"mesh", "kind", "kept", "refused_because", "centre", "length", "change"}
    with np.load(found / "match.npz", allow_pickle=False) as stored:
        keys = [SIDE_KEYS.replace("A", own).replace("B", other) for own, other in ("ab", "ba")]
        keys.append("format_version report template_colours template_cuts template_vertices template_faces")
        assert set(stored) >= set(" ".join(keys).split())
        assert np.array_equal(stored["a_to_b"], np.loadtxt(found / "a_to_b.txt"))
        assert (stored["a_confidence"][7], stored["b_confidence"][7]) == (0, 0)
        for name in ("template", "template_on_a", "template_on_b"):
            assert np.array_equal(topomatch.load_model(found / f"{name}.ply").vertices, stored[f"{name}_vertices"])
    *steps, last = map(json.loads, (folder / "said.json").read_text().splitlines())
    assert set(steps[0]) >= {"event", "stage", "fraction", "seconds_left"}
    assert (steps[0]["event"], last["event"], "found" in last["message"]) == ("progress", "done", True)


def test_the_commands_that_use_a_match(folder):
    b = topomatch.load_model(folder / "b.ply")
    command(folder, "transfer found --source a.npz --target b.ply --influences 1 --out moved.npz --progress bar")
    with np.load(folder / "moved.npz") as stored:
        layout = json.loads(str(stored["layout"]))
        assert set(stored) >= {"vertices", "corners", "sizes", "attribute_0", "heads", "tails", "rolls", "parents"}
    assert layout["bones"] == ["bottom", "top"]
    assert layout["attributes"][0].items() >= {"name": "UVMap", "domain": "corner", "role": "uv"}.items()
    assert set(layer(topomatch.load_model(folder / "moved.npz"), "top").round(5)) == {0, 1}

    command(folder, "wrap found/match.npz --source a.obj --target b.ply --out wrapped.obj --progress auto")
    wrapped = topomatch.load_model(folder / "wrapped.obj").vertices
    assert wrapped.max(axis=0) == pytest.approx(b.vertices.max(axis=0), abs=0.05)

    command(folder, "clean found --target b.ply --match-out again --out cleaned.ply")
    assert trimesh.load_mesh(folder / "cleaned.ply", process=False).is_watertight
    assert {file.name for file in (folder / "again").iterdir()} >= MATCH_FILES

    Image.new("RGB", (2, 2), (9, 99, 199)).save(folder / "blue.png")
    command(folder, "bake found --reverse --source moved.npz --target a.obj --texture blue.png --size 16 --out o.png")
    assert Image.open(folder / "o.png").getcolors() == [(256, (9, 99, 199))]

    command(folder, "transfer found --reverse --source moved.npz --out back.ply")
    a = topomatch.load_model(folder / "back.ply")
    assert np.abs(layer(a, "height") - a.vertices[:, 2]).mean() < 0.02
    for name, count in (("wrap", len(b.vertices)), ("clean", len(a.vertices))):
        command(folder, f"{name} found --reverse --out other.npz")
        assert len(topomatch.load_model(folder / "other.npz").vertices) == pytest.approx(
            count, abs=20 * (name != "wrap")
        )


def test_evaluate(folder):
    true = np.loadtxt(folder / "true_b_to_a.txt", int)
    np.savetxt(folder / "a.vts", true + 1, fmt="%d")
    np.savetxt(folder / "b.vts", np.arange(len(true)) + 1, fmt="%d")
    for truth in ("--reverse --truth true_b_to_a.txt", "--vts a.vts b.vts"):
        command(folder, f"evaluate found {truth} --out scores.json")
        scores = json.loads((folder / "scores.json").read_text())
        assert 0 < scores["error"] < 3
        assert scores["chamfer"] < 0.2
        assert len(scores["curve"]["error"]) == len(scores["curve"]["share_within"])


def test_refusals_and_their_exit_codes(folder):
    assert (
        json.loads(command(folder, "wrap missing --out x.obj --progress json", 1).splitlines()[-1])["event"] == "error"
    )
    command(folder, "match a.ply", 2)
    (folder / "one.txt").write_text("a.ply b.ply\n")
    with socket.socket() as silent:  # this test's own port, on which nothing listens
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert address in command(folder, f"batch one.txt --out none --scheduler {address} --progress json", 1)


def test_batch(folder):
    (folder / "pairs.txt").write_text("a.ply b.ply\n")
    command(folder, f"batch pairs.txt --out results --workers 1 {SETTING_FLAGS}")
    assert misses(folder, topomatch.Match.load(folder / "results" / "a--b").b_to_a) < 0.04
    with (folder / "results" / "summary.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert set(row) >= {"a", "b", "folder", "status", "seconds", "residual", "cuts", "message"}
    assert (row["folder"], row["status"]) == ("a--b", "matched")


def test_a_stored_sequence_of_format_1_resumes(tmp_path):
    """The archive holds three frames and a base mesh, and that release's output for them."""
    with zipfile.ZipFile(DATA / "format-1-sequence.zip") as archive:
        archive.extractall(tmp_path)
    frames = tmp_path / "out" / "frames"
    before = {file.name: file.read_bytes() for file in (frames / "f1.ply", frames / "f2.ply")}
    last = topomatch.load_model(frames / "f3.ply")
    (frames / "f3.ply").unlink()
    command(tmp_path, f"sequence take --reference base.obj --out out --workers 1 {SETTING_FLAGS}")
    summary = json.loads((tmp_path / "out" / "sequence.json").read_text())
    assert [(row["name"], row["status"], row["flagged"], row["message"]) for row in summary["frames"]] == [
        ("f1", "up to date", False, ""), ("f2", "up to date", False, ""), ("f3", "matched", False, ""),
    ]  # fmt: skip
    assert Path(summary["frames"][0]["input"]) == Path("take/f1.ply")
    assert {name: (frames / name).read_bytes() for name in before} == before
    again = topomatch.load_model(frames / "f3.ply")
    assert np.array_equal(again.corners, topomatch.load_model(tmp_path / "out" / "template.obj").corners)
    assert np.linalg.norm(again.vertices - last.vertices, axis=1).mean() < 0.01  # metres


def test_the_python_api(folder, tmp_path):
    a, b, steps = topomatch.load_model(folder / "a.npz"), trimesh.load_mesh(folder / "b.ply", process=False), []
    true = np.loadtxt(folder / "true_b_to_a.txt", int)
    found = topomatch.match(
        (a.vertices, a.corners.reshape(-1, 3)), b, quality="draft", template="b", pins=[(true[5], 5)], ignore_a=[7],
        ignore_b=np.arange(len(true)) == 7, device="cpu", seed=1, settings=topomatch.Settings(aligned=True),
        progress=steps.append,
    )  # fmt: skip
    assert isinstance(steps[-1], topomatch.Progress)
    assert (steps[0].stage, steps[-1].fraction, steps[-1].seconds_left) == ("Reading", 1, None)
    assert misses(folder, found.b_to_a) < 0.04
    assert (found.confidence_a[7], found.confidence_b[7], found.report["template_from"]) == (0, 0, "b")
    for points, mesh, nearest in (
        (found.points_on_b, found.b, found.a_to_b),
        (found.points_on_a, found.a, found.b_to_a),
    ):
        places = np.einsum("kc,kcd->kd", points.weights, mesh.vertices[mesh.faces[points.faces]])
        assert np.linalg.norm(places - mesh.vertices[nearest], axis=1).max() < 0.04
    assert len(found.template_cuts) == len(found.template.vertices) == len(found.template_on_a.vertices)
    assert np.array_equal(found.template.faces, found.template_on_b.faces)
    found.save(tmp_path, preview=False)
    assert np.array_equal(topomatch.Match.load(tmp_path / "match.npz").reversed().a_to_b, found.b_to_a)

    moved = topomatch.transfer_data(found, source=a, target=folder / "b.ply", influences=0)
    assert np.abs(layer(moved, "height") - a.vertices[true, 2]).mean() < 0.02
    assert layer(moved, "top") + layer(moved, "bottom") == pytest.approx(1, abs=1e-5)
    assert np.median(np.linalg.norm(layer(moved, "lift")[layer(moved, "hat") > 0.9], axis=1)) == pytest.approx(
        0.1, abs=0.02
    )
    assert (moved.skeleton.names, moved.skeleton.parents.tolist()) == (("bottom", "top"), [-1, 0])
    assert moved.skeleton.heads == pytest.approx(a.skeleton.heads, abs=0.05)
    assert np.array_equal(layer(topomatch.wrap(found, source=a, target=None), "UVMap"), layer(a, "UVMap"))
    image = topomatch.bake(found, a, moved, textures=(), size=32)
    assert (image.shape, image[5, 16].tolist(), image[-3, 16].tolist()) == (
        (32, 32, 3),
        pytest.approx([1, 0, 0]),
        [0, 0, 0],
    )
    green = topomatch.bake(found, source=a, target=moved, textures=[np.tile([0.0, 1, 0], (2, 2, 1))], size=16)
    assert green.mean(axis=(0, 1)) == pytest.approx([0, 1, 0], abs=1e-5)
    cleaned, again = topomatch.clean(found, target=None)
    assert np.array_equal(again.b.vertices, cleaned.vertices)
    with pytest.raises(topomatch.TopoMatchError, match="cannot be read"):
        topomatch.load_model(tmp_path / "missing.obj")


def test_every_setting_keeps_its_name_and_its_default():
    assert {name: getattr(topomatch.Settings(), name) for name in SETTINGS} == SETTINGS
    assert topomatch.Settings(**SETTINGS) == topomatch.Settings()
    for quality in ("draft", "standard", "thorough", "paper"):
        assert topomatch.Settings(quality=quality).quality == quality


@pytest.mark.parametrize(
    ("function", "names"),
    [
        ("match", "a b"), ("transfer_data", "match source target"), ("wrap", "match source target"),
        ("bake", "match source target"), ("clean", "match target"), ("save_model", "path model"),
        ("Model", "vertices corners sizes attributes skeleton"), ("Attribute", "name domain values role"),
        ("Skeleton", "names heads tails rolls parents"), ("Progress", "stage fraction seconds_left"),
    ],
)  # fmt: skip
def test_positional_arguments_keep_their_order_and_names(function, names):
    assert list(inspect.signature(getattr(topomatch, function)).parameters)[: len(names.split())] == names.split()
