from pathlib import Path

import numpy as np
import pytest
import trimesh

from topomatch import Match, TopoMatchError, wrap


def test_a_saved_match_loads_whole(matched, tmp_path):
    matched.save(tmp_path)
    loaded = Match.load(tmp_path)
    assert np.array_equal(loaded.a_to_b, np.loadtxt(tmp_path / "a_to_b.txt"))
    assert np.array_equal(loaded.b_to_a, matched.b_to_a)
    assert np.array_equal(loaded.points_on_b.weights, matched.points_on_b.weights)
    assert loaded.confidence_b == pytest.approx(matched.confidence_b, abs=1e-6)
    assert loaded.report == matched.report
    on_b = trimesh.load(tmp_path / "template_on_b.ply", process=False)
    assert np.array_equal(on_b.vertices, loaded.template_on_b.vertices)
    assert np.array_equal(on_b.faces, matched.template.faces)


def test_an_interrupted_save_leaves_the_earlier_result(matched, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("mine")
    matched.save(tmp_path, preview=True)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", interrupt)
        for folder in (tmp_path, tmp_path / "new"):
            with pytest.raises(KeyboardInterrupt):
                matched.save(folder)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before

    matched.save(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == set(before) - {"preview.png"}


def test_foreign_and_newer_files_are_refused(tmp_path):
    with pytest.raises(TopoMatchError, match="cannot be read"):
        Match.load(tmp_path)
    (tmp_path / "match.npz").write_bytes(b"PK\x03\x04 cut off")
    with pytest.raises(TopoMatchError, match="damaged"):
        Match.load(tmp_path)
    np.savez(tmp_path / "match.npz", format_version=2)
    with pytest.raises(TopoMatchError, match="Update TopoMatch"):
        Match.load(tmp_path)


def test_format_1_opens_whole():
    found = Match.load(Path(__file__).parents[2] / "data" / "format-1.npz")
    with np.load(Path(__file__).parents[2] / "data" / "format-1.npz") as stored:
        assert stored["format_version"] == 1
        assert np.array_equal(found.a_to_b, stored["a_to_b"])
        assert np.array_equal(found.template_on_b.vertices, stored["template_on_b_vertices"])
    assert [(cut["mesh"], cut["kind"]) for cut in found.report["cuts"] if cut["kept"]] == [("b", "handle")]
    assert wrap(found).vertices.min(axis=0) == pytest.approx(found.b.vertices.min(axis=0), abs=0.03)


def test_a_file_that_is_open_elsewhere_leaves_the_earlier_result_whole(matched, tmp_path, monkeypatch):
    matched.save(tmp_path)
    before, move = {file.name: file.read_bytes() for file in tmp_path.iterdir()}, Path.replace

    def locked(source, target):
        if source == tmp_path / "template.ply":
            raise PermissionError(13, "In use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(TopoMatchError, match=r"template\.ply.*Close the program"):
        matched.reversed().save(tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before
