import json

import numpy as np
import pytest

from shapes import sheet
from topomatch.cli import main
from topomatch.evaluate.scores import chamfer, geodesic_errors
from topomatch.mesh.core import Mesh


def test_errors_run_along_edges_even_in_a_triangle_soup():
    flat = sheet().with_vertices(sheet().vertices * 7)
    assert geodesic_errors(flat, np.array([0, 0, 5]), np.array([3, 12, 5])) == pytest.approx([30, 10 * 2**0.5, 0])
    soup = Mesh(flat.vertices[flat.faces.ravel()], np.arange(flat.faces.size).reshape(-1, 3))
    assert geodesic_errors(soup, np.array([0]), np.array([9])) == pytest.approx([30])


def test_chamfer_of_two_parallel_sheets():
    assert chamfer(sheet().with_vertices(sheet().vertices + np.array([0, 0, 0.2])), sheet()) == pytest.approx(
        4, rel=0.01
    )


def test_the_command_reads_vts_files_counted_from_one(matched, tmp_path):
    matched.save(tmp_path)
    some = np.arange(0, len(matched.a_to_b), 50)
    np.savetxt(tmp_path / "a.vts", some + 1, fmt="%d")
    np.savetxt(
        tmp_path / "b.vts", np.r_[matched.a_to_b[some[:45]], matched.a_to_b[some[:45]], matched.a_to_b[some[90:]]] + 1
    )
    files = [str(tmp_path / name) for name in ("a.vts", "b.vts")]
    assert main(["evaluate", str(tmp_path), "--vts", *files, "--out", str(tmp_path / "scores.json")]) == 0
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert scores["curve"]["share_within"][0] == pytest.approx(1 - 45 / len(some))
    assert scores["error"] > 5
    assert scores["chamfer"] < 0.12


def test_the_example_is_scored_against_its_own_true_map(matched, truth, tmp_path):
    matched.save(tmp_path)
    np.savetxt(tmp_path / "true.txt", truth, fmt="%d")
    out = tmp_path / "scores.json"
    assert main(["evaluate", str(tmp_path), "--reverse", f"--truth={tmp_path / 'true.txt'}", f"--out={out}"]) == 0
    assert 0 < json.loads(out.read_text())["error"] < 1.5
