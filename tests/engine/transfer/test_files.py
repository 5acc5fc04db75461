"""Transfers and bakes between files that have materials, skins and UDIM tiles."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import topomatch
from gltf_files import character, png
from shapes import layer
from topomatch import Attribute, Model, Skeleton, TopoMatchWarning, load_model, save_model
from topomatch.cli import main
from topomatch.files.load import triangles
from topomatch.mesh.core import Mesh

RED, BLUE = (255, 0, 0), (0, 0, 255)


def flat_uvs(mesh, shift=0):
    """Seen from the front; the part above 1 m is moved ``shift`` tiles to the right."""
    uvs = mesh.vertices[mesh.faces.ravel(), ::2] / 2 + [0.5, 0.02]
    return Attribute("UVMap", "corner", uvs + np.outer(np.repeat(mesh.face_centres[:, 2] > 1, 3), [shift, 0]), "uv")


def dressed(mesh, *attributes, **more):
    return replace(Model.of(mesh.vertices, mesh.faces), attributes=attributes, **more)


@pytest.fixture
def bake(example, matched, tmp_path, capsys):
    """Bakes a.obj, with the materials "legs" and "top" and a given library, onto b.obj. Returns other warnings."""

    def run(library, *options, source_shift=0, target_shift=0, out="out.png"):
        names = Attribute("material", "face", np.where(example.a.face_centres[:, 2] > 1, "top", "legs"))
        matched.save(tmp_path)
        (tmp_path / "a.mtl").unlink(missing_ok=True)
        save_model(tmp_path / "a.obj", dressed(example.a, flat_uvs(example.a, source_shift), names))
        save_model(tmp_path / "b.obj", dressed(example.b, flat_uvs(example.b, target_shift)))
        (tmp_path / "a.mtl").write_text(library)
        for name, colour in (("red", RED), ("blue", BLUE), ("tile.1001", RED), ("tile.1002", BLUE)):
            (tmp_path / f"{name}.png").write_bytes(png([[colour]]))
        files = [
            f"--{role}={tmp_path / name}" for role, name in (("source", "a.obj"), ("target", "b.obj"), ("out", out))
        ]
        assert main(["bake", str(tmp_path), *files, "--size=32", *options]) == 0
        *others, overlap = capsys.readouterr().err.splitlines()
        assert "lies on top of other faces" in overlap  # the back lies behind the front
        return "".join(others)

    return run


def low_and_high(path):
    image = Image.open(path)
    return image.getpixel((16, 28)), image.getpixel((16, 8))


@pytest.mark.parametrize(
    ("library", "shift"),
    [
        ("newmtl top\nmap_Kd blue.png\nnewmtl legs\nKd 0.5 0.5 0.5\nmap_Kd red.png", 0),
        ("newmtl top\nKd 0 0 1\nnewmtl legs\nmap_Kd red.png", 0),
        ("newmtl top\nmap_Kd tile.<UDIM>.png\nnewmtl legs\nmap_Kd tile.<UDIM>.png", 1),
    ],
    ids=["two textures", "a plain colour", "UDIM"],
)
def test_bake_finds_the_textures_itself(bake, library, shift, tmp_path):
    assert bake(library, source_shift=shift) == ""
    assert low_and_high(tmp_path / "out.png") == (RED, BLUE)


def test_given_textures_go_to_the_materials_in_the_order_of_their_first_use(bake, example, tmp_path):
    files = ["blue", "red"][:: 1 if example.a.face_centres[0, 2] > 1 else -1]
    assert bake("", *(f"--texture={tmp_path / name}.png" for name in files)) == ""
    assert low_and_high(tmp_path / "out.png") == (RED, BLUE)


def test_each_udim_tile_of_the_target_is_baked_or_named(bake, tmp_path):
    library = "newmtl top\nmap_Kd blue.png\nnewmtl legs\nmap_Kd red.png"
    assert "1002" in bake(library, target_shift=1)
    assert bake(library, target_shift=1, out="out.<UDIM>.png") == ""
    assert (low_and_high(tmp_path / "out.1001.png")[0], low_and_high(tmp_path / "out.1002.png")[1]) == (RED, BLUE)


def test_bake_applies_a_gltfs_texture_transform_and_vertex_colours(tmp_path):
    path = character(tmp_path)  # red then blue, shifted by a half, times orange
    found = topomatch.match(path, path, settings=topomatch.Settings(quality="draft", aligned=True))
    image = topomatch.bake(found, path, path, size=18)
    assert image[9, [4, 13]] == pytest.approx(np.array([[0, 0, 0], [1, 0, 0]]), abs=0.02)


def test_a_rigged_glb_replaces_the_targets_own_rig_and_materials(example, matched, tmp_path):
    def rigged(mesh, names, **more):
        high, heads = 1.0 * (mesh.vertices[:, 2] > 1), np.array([[0, 0, 0.9], [0, 0, 1.1]])
        bones = Skeleton(names, heads, heads + np.array([0, 0, 0.2]), np.array([[0.0, 1, 0]] * 2), np.array([-1, 0]))
        weights = (Attribute(name, "point", w, "weight") for name, w in zip(names, (1 - high, high), strict=True))
        slots = Attribute("material", "face", np.full(len(mesh.faces), "Skin" if more else "Old"))
        return dressed(mesh, flat_uvs(mesh), slots, *weights, skeleton=bones, **more)

    dress = load_model(character(tmp_path))
    source = rigged(example.a, ("low", "high"), materials=dress.materials, left_out=dress.left_out)
    with pytest.warns(TopoMatchWarning, match=r"animations \(Walk\)"):
        save_model(tmp_path / "out.glb", topomatch.transfer_data(matched, source, rigged(example.b, ("x", "y"))))
    moved = load_model(tmp_path / "out.glb")
    assert (moved.skeleton.names, [material.name for material in moved.materials]) == (("low", "high"), ["Skin"])
    assert set(layer(moved, "high")[(moved.vertices[:, 2] > 1.5) & (abs(moved.vertices[:, 0]) < 0.15)]) == {1}
    assert moved.materials[0].textures[0].source == dress.materials[0].textures[0].source


def test_a_match_that_was_stored_with_fans_still_fits_a_concave_polygon():
    dart = Model.of(np.array([[0, 0, 0], [1, 0.5, 0], [2, 0, 0], [1, 2, 0]]), np.array([[0, 1, 2, 3]]))
    found = topomatch.match(dart, dart, settings=topomatch.Settings(quality="draft", aligned=True))
    stored = replace(found, a=Mesh(dart.vertices, np.array([[0, 1, 2], [0, 2, 3]])))
    assert triangles(dart).area == pytest.approx(1.5)
    assert topomatch.wrap(stored, dart).sizes.tolist() == [4]
