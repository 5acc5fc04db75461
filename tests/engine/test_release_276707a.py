"""A program written against release 276707a. It uses what that release's reference and formats pages added.

Never change it to suit new code.
"""

import inspect
import json
import os
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import topomatch

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[1] / "data"


def command(folder, line):
    """Run ``topomatch line`` in the folder, and return the messages of its warnings."""
    environment = os.environ | {"PYTHONPATH": str(Path(topomatch.__file__).parents[1])}
    words = [sys.executable, "-m", "topomatch", *line.split(), "--progress", "json"]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return [event["message"] for event in map(json.loads, done.stdout.splitlines()) if event["event"] == "warning"]


def gap(points, others):
    return np.median([np.linalg.norm(others - point, axis=1).min() for point in points[::17]])


def weights(model):
    return np.array([each.values for each in model.attributes if each.role == "weight"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example, its A with UVs and a rig as a.npz, a vest for that, a red B as b.npz, and their match in found/."""
    folder = tmp_path_factory.mktemp("release")
    command(folder, "example --out .")
    a, b = (topomatch.load_model(folder / f"{side}.ply") for side in "ab")
    high = np.clip(10 * (a.vertices[:, 2] - 1), 0, 1)
    attributes = (
        topomatch.Attribute("UVMap", "corner", a.vertices[a.corners, ::2] / 2 + [0.5, 0.02], "uv"),
        topomatch.Attribute("top", "point", high, "weight"),
        topomatch.Attribute("bottom", "point", 1 - high, "weight"),
    )
    heads, rolls = np.array([[0, 0, 0.9], [0, 0, 1.1]]), np.array([[0.0, 1, 0]] * 2)
    bones = topomatch.Skeleton(("bottom", "top"), heads, heads + np.array([0, 0, 0.2]), rolls, np.array([-1, 0]))
    topomatch.save_model(folder / "a.npz", replace(a, attributes=attributes, skeleton=bones))
    red = topomatch.Attribute("Colour", "point", np.tile([1.0, 0, 0], (len(b.vertices), 1)), "colour")
    topomatch.save_model(folder / "b.npz", replace(b, attributes=(red,)))
    faces = a.corners.reshape(-1, 3)
    x, _, z = a.vertices[faces].mean(axis=1).T
    used, vest = np.unique(faces[(abs(x) < 0.2) & (abs(z - 1.2) < 0.08)], return_inverse=True)
    np.savez(folder / "vest.npz", vertices=a.vertices[used] * (1.05, 1.05, 1), faces=vest.reshape(-1, 3))
    command(folder, "match a.npz b.npz --out found --quality draft")
    return folder


def test_the_new_commands_and_flags(folder):
    def made(line, name="out.npz"):
        command(folder, f"{line} --out {name}")
        return topomatch.load_model(folder / name)

    a, b = (topomatch.load_model(folder / f"{side}.npz") for side in "ab")
    rigged = made("rig a.npz b.npz --match found --rest-pose B --influences 1 --keep-bridges")
    assert (rigged.vertices, weights(rigged).max(axis=0)) == (pytest.approx(b.vertices), pytest.approx(1))
    assert weights(made("pieces a.npz vest.npz --influences 2"))[0] == pytest.approx(1, abs=0.1)
    assert gap(made("fit found --pieces vest.npz --source a.npz --target b.npz").vertices, b.vertices) < 0.03
    wrap = made("wrap found --source a.npz --smoothness 0.5 --match-out on")
    assert topomatch.Match.load(folder / "on").a.vertices == pytest.approx(wrap.vertices)
    assert len(made("bake-wrap found --source a.npz --target b.npz --size 16", "out.glb").materials) == 1
    assert len(made("transfer found --source a.npz --target b.npz --cut-seams").vertices) >= len(b.vertices)
    (folder / "pins.txt").write_text(" ".join(map(str, [*a.vertices[9], *wrap.vertices[9] + 0.005])))
    command(folder, "refine found --pins pins.txt --out refined.npz")
    assert topomatch.Match.load(folder / "refined.npz").report["refined"] == "neighbourhood"
    head = made("human --head --rig none --up z")
    assert (head.skeleton, np.ptp(head.vertices[:, 2]) < 0.5) == (None, True)


def test_the_new_functions(folder):
    a, b = (topomatch.load_model(folder / f"{side}.npz") for side in "ab")
    found = topomatch.Match.load(folder / "found")
    assert (type(found.report["parts_resized"]), found.report["pins"]) == (bool, {"a": [], "b": []})
    goal = np.linalg.norm(b.vertices - b.vertices[found.a_to_b[9]] - 0.02, axis=1).argmin()
    assert topomatch.refine(found, [(9, goal)], ignore_a=None, ignore_b=None, progress=None).a_to_b[9] == goal
    rigged = topomatch.rig(a, b, match=found, rest_pose="A", influences=4, cut=True)
    assert weights(rigged).sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert gap(topomatch.wrap(found, a, b, symmetric=False, smoothness=0).vertices, b.vertices) < 0.02
    assert gap(topomatch.fit_pieces(found, folder / "vest.npz", a, b, influences=4).vertices, b.vertices) < 0.03
    assert len(topomatch.bake_wrap(found, a, b, size=16).vertices) == len(a.vertices)
    assert topomatch.base_human(rig="mixamo", build="woman", head=False, up="y").skeleton.names[0] == "mixamorig:Hips"
    human, match = topomatch.match_human(
        b, rig=None, up="z", settings=topomatch.Settings(quality="draft", colours=False)
    )
    assert (len(match.a_to_b), type(match.report["human"])) == (len(human.vertices), str)


def test_warnings_are_sentences_in_the_report_in_json_and_in_python(folder):
    said = command(folder, "match a.ply b.ply --out bare --quality standard --colours")
    assert said == json.loads((folder / "bare" / "report.json").read_text())["warnings"]
    assert said[0].startswith("Colours were not used")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        topomatch.save_model(folder / "bare.obj", topomatch.load_model(folder / "a.npz"))
    assert [(x.category, "the skeleton" in x.message.args[0]) for x in caught] == [(topomatch.TopoMatchWarning, True)]


def test_a_match_with_warnings_that_the_release_stored_opens_whole(tmp_path):
    stored, found = np.load(DATA / "warned-276707a.npz"), topomatch.Match.load(DATA / "warned-276707a.npz")
    assert (type(found.report), found.report) == (dict, json.loads(str(stored["report"])))
    assert {"mesh", "reason", "centre", "radius", "share"} <= set(found.report["doubtful_regions"][0])
    assert len(found.reversed().report["warnings"]) == len(found.report["warnings"]) > 0
    found.save(tmp_path)
    again = np.load(tmp_path / "match.npz")
    assert [x for x in stored if not x.endswith("_colours") and not np.array_equal(stored[x], again[x])] == []
    assert gap(topomatch.wrap(found).vertices, found.b.vertices) < 0.05


@pytest.mark.parametrize(
    ("function", "names"),
    [
        ("refine", "match pins"), ("base_human", "rig build"), ("match_human", "target"), ("rig", "source target"),
        ("fit_pieces", "match pieces source target"), ("bake_wrap", "match source target"),
    ],
)  # fmt: skip
def test_positional_arguments_keep_their_order_and_names(function, names):
    assert list(inspect.signature(getattr(topomatch, function)).parameters)[: len(names.split())] == names.split()
