import re
from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from topomatch import Match, TopoMatchError, wrap

STORED = Path(__file__).parents[2] / "data" / "format-1.npz"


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


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7))
def test_a_flipped_bit_is_refused_or_harmless(tmp_path_factory, share, bit):
    data, file = bytearray(STORED.read_bytes()), tmp_path_factory.getbasetemp() / "flipped.npz"
    headers = [found.start() + k for found in re.finditer(rb"PK\x03\x04|PK\x01\x02", data) for k in range(160)]
    data[headers[int(share * len(headers))] % len(data)] ^= 1 << bit
    file.write_bytes(data)
    try:
        found = Match.load(file)
    except TopoMatchError:
        return
    assert np.array_equal(found.points_on_b.positions(found.b), (x := Match.load(STORED)).points_on_b.positions(x.b))


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("a_to_b_face", lambda x: x + 10**6, "a_to_b_face has an index out of range"),
        ("b_confidence", lambda x: x[1:], "b_confidence has the shape"),
        ("a_skin_posed", lambda x: x * np.nan, "a_skin_posed is not finite"),
        ("report", lambda _: "{}", "its report is not a match's"),
    ],
)
def test_arrays_that_do_not_fit_are_named(name, spoil, cause, tmp_path):
    with np.load(STORED) as stored:
        np.savez(tmp_path / "match.npz", **dict(stored) | {name: spoil(stored[name])})
    with pytest.raises(TopoMatchError, match=f"match.npz is damaged.*{cause}"):
        Match.load(tmp_path)


def test_format_1_opens_whole():
    found = Match.load(STORED)
    with np.load(STORED) as stored:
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
