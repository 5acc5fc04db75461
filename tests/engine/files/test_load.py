import numpy as np
import pytest
import trimesh

from shapes import sphere
from topomatch.files.load import load_mesh


@pytest.mark.parametrize("name", ["m.obj", "m.ply", "m.off", "m.glb", "M.PLY"])
def test_files_keep_their_vertex_order(name, tmp_path):
    mesh = sphere(1)
    trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(tmp_path / name)
    loaded = load_mesh(tmp_path / name, "A")
    assert loaded.vertices == pytest.approx(mesh.vertices, abs=1e-6)
    assert np.array_equal(loaded.faces, mesh.faces)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii"])
def test_stl_has_three_vertices_a_facet(kind, tmp_path):
    mesh = sphere(1)
    trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(tmp_path / "m.stl", kind)
    assert load_mesh(tmp_path / "m.stl", "A").vertices == pytest.approx(mesh.vertices[mesh.faces.ravel()], abs=1e-6)


def test_obj_is_not_split_along_uv_seams_and_keeps_unused_vertices(tmp_path):
    text = "v 9 9 9\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 1\nf 2/1 3/1 4/1 5/1\nf 4/2 3/2 2/2\n"
    (tmp_path / "m.obj").write_text(text)
    mesh = load_mesh(tmp_path / "m.obj", "A")
    assert mesh.vertices[:, 0].tolist() == [9, 0, 1, 1, 0]
    assert mesh.faces.tolist() == [[1, 2, 3], [1, 3, 4], [3, 2, 1]]
