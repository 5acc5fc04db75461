"""The vision model's file, from a hub that is served here, and a match without it."""

import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import topomatch
from devtools.wheels import fetch_vision
from shapes import big_headed, errors
from topomatch import Settings, TopoMatchError
from topomatch.evaluate.example import pose_figure
from topomatch.files.data import data_folder
from topomatch.version import VISION_FILE, VISION_SOURCE
from topomatch.vision.weights import weights_file


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Where the hub would have the weights, if they were put there, and the real ones."""
    real, file = weights_file(data_folder()), tmp_path / "hub" / VISION_SOURCE
    file.parent.mkdir(parents=True)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "hub")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
        yield file, real.read_bytes()
        server.shutdown()


def test_the_weights_are_downloaded_at_first_use_and_for_a_bundle(served, tmp_path):
    file, weights = served
    file.write_bytes(weights)
    assert weights_file(tmp_path / "data").read_bytes() == weights
    assert fetch_vision(tmp_path) == tmp_path / VISION_FILE
    file.unlink()
    assert weights_file(tmp_path).read_bytes() == weights


@pytest.mark.parametrize(("content", "cause"), [(None, "answered 404"), (b"<html>Log in", "another file came")])
def test_a_failed_download_names_its_cause_and_leaves_nothing(served, tmp_path, content, cause):
    if content:
        served[0].write_bytes(content)
    with pytest.raises(TopoMatchError, match=f"{cause}.*put model.safetensors"):
        weights_file(tmp_path / "data")
    assert not any((tmp_path / "data").iterdir())


def test_a_damaged_file_is_named_and_kept(tmp_path):
    (tmp_path / VISION_FILE).write_bytes(b"half")
    with pytest.raises(TopoMatchError, match="is damaged"):
        weights_file(tmp_path)
    assert (tmp_path / VISION_FILE).read_bytes() == b"half"


def test_a_python_without_safetensors_is_told_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "safetensors", None)
    with pytest.raises(TopoMatchError, match="Install safetensors"):
        weights_file(tmp_path)


@pytest.mark.slow
def test_without_the_weights_a_hard_pair_is_matched_by_its_shapes_and_says_so(example, tmp_path, monkeypatch):
    monkeypatch.setenv("TOPOMATCH_DATA", str(tmp_path))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    a, b = pose_figure({}), big_headed(pose_figure({}))
    blind, chosen = (topomatch.match(a, b, settings=Settings(quality="draft", vision=x)) for x in (True, False))
    assert "by their shapes alone" in blind.report["warnings"][0]
    assert blind.report["warnings"][1:] == chosen.report["warnings"]
    assert np.array_equal(blind.a_to_b, chosen.a_to_b)
    assert errors(a, blind.a_to_b, np.arange(len(a.vertices))).mean() < 4
    assert not topomatch.match(example.a, example.b, quality="draft").report["warnings"]  # an easy pair needs no look
