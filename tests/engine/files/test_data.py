"""UVs, colours, materials and polygons in OBJ, PLY, OFF and STL, and images."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from gltf_files import SQUARE, character, png
from shapes import layer
from topomatch import Attribute, Model, TopoMatchError, TopoMatchWarning, load_model, save_model
from topomatch.files.images import load_pixels
from topomatch.files.load import triangles

OBJ = "v 0 0 0{0}\nv 1 0 0{0}\nv 1 1 0{0}\nv 0 1 0{0}\n"
QUAD = Model.of(SQUARE, np.array([[0, 1, 2, 3]]))


def read(folder, name, data):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_model(folder / name)


def ply(folder, vertex="", row="", face="", face_row="", stray=""):
    """The square as one quad. ``vertex`` and ``face`` declare more properties, with commas between."""
    more, more_of_faces = ("".join(f"property {each}\n" for each in text.split(",") if each) for text in (vertex, face))
    header = (
        f"ply\nformat ascii 1.0\n{stray}element vertex 4\nproperty float x\nproperty float y\nproperty float z\n{more}"
    )
    header += f"element face 1\nproperty list uchar int vertex_indices\n{more_of_faces}end_header\n"
    return read(folder, "m.ply", header + OBJ.format(f" {row}").replace("v ", "") + f"4 0 1 2 3 {face_row}\n")


@given(st.lists(st.sampled_from([0.2, 0.5, 1.0]), min_size=4, max_size=30), st.integers(0, 99))
def test_the_triangles_of_any_star_cover_it_exactly(radii, seed):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    flat = np.c_[np.cos(angles), np.sin(angles), 0 * angles] * np.array(radii)[:, None]
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    mesh = triangles(Model.of(flat @ turn, np.arange(len(radii))[None]))
    normal = np.cross(flat @ turn, np.roll(flat, -1, axis=0) @ turn).sum(axis=0) / 2
    assert (len(mesh.faces), mesh.area) == (len(radii) - 2, pytest.approx(np.linalg.norm(normal)))
    assert mesh.area_vectors.sum(axis=0) == pytest.approx(normal)


def test_a_concave_polygon_with_corners_in_line_keeps_all_its_edges():
    outline = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 3), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    mesh = triangles(Model.of(np.c_[outline, np.zeros(11)], np.arange(11)[None]))
    assert mesh.area == pytest.approx(7)
    assert sorted(mesh.half_edges[mesh.valence == 1].tolist()) == [[k, (k + 1) % 11] for k in range(11)]


@pytest.mark.parametrize(
    ("properties", "row"),
    [
        ("uchar red,uchar green,uchar blue", "255 51 0"),
        ("uchar diffuse_red,uchar diffuse_green,uchar diffuse_blue", "255 51 0"),
        ("ushort red,ushort green,ushort blue", "65535 13107 0"),
        ("float red,float green,float blue", "255 51 0"),
        ("float r,float g,float b", "1 0.2 0"),
    ],
)
def test_ply_colours(properties, row, tmp_path):
    assert layer(ply(tmp_path, properties, row), "Colour")[0] == pytest.approx([1, 0.2, 0])


@pytest.mark.parametrize("names", ["s t", "u v", "texture_u texture_v"])
def test_ply_uvs_on_vertices(names, tmp_path):
    model = ply(tmp_path, ",".join(f"float {name}" for name in names.split()), "0.25 0.5", stray="Made by a scanner\n")
    assert [(each.role, each.values.tolist()) for each in model.attributes] == [("uv", [[0.25, 0.5]] * 4)]


def test_ply_uvs_and_texture_as_meshlab_writes_them(tmp_path):
    model = ply(
        tmp_path, face="list uchar float texcoord", face_row="8 0 0 1 0 1 1 0 1", stray="comment TextureFile a b.png\n"
    )
    assert layer(model, "UVMap").tolist() == SQUARE[:, :2].tolist()
    assert model.materials[0].textures[0].source == tmp_path / "a b.png"


def test_ply_strips(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n"
    header += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    model = read(tmp_path, "m.ply", header + OBJ.format("").replace("v ", "") + "9 1 2 0 3 3 -1 0 1 2\n")
    assert triangles(model).area_vectors.tolist() == [[0, 0, 0.5]] * 3


@pytest.mark.parametrize(("colour", "end"), [(" 255 51 0", ""), (" 1 0.2 0", ""), ("", "#MRGB " + "ffff3300" * 4)])
def test_obj_colours(colour, end, tmp_path):
    model = read(tmp_path, "m.obj", f"{OBJ.format(colour)}{end}\nf 1 2 3 4\n")
    assert layer(model, "Colour") == pytest.approx(np.tile([1, 0.2, 0], (4, 1)))


def test_obj_materials_are_read_and_written_with_their_images(tmp_path):
    (tmp_path / "my skin.png").write_bytes(png([[(255, 0, 0)]]))
    library = "newmtl Material #2\nNs 96\nmap_Kd -s 2 2 1 C:\\art\\My Skin.png\nnewmtl Material #3\nKd 0 1 0\n"
    (tmp_path / "out.mtl").write_text(library)
    faces = "o Left\nusemtl Material #3\nf 1 2 3\no Right\nusemtl Material #2 # the face\nf 1 3 4\n"
    model = read(tmp_path, "m.obj", f"mtllib out.mtl\n{OBJ.format('')}{faces}")
    save_model(tmp_path / "out.obj", model)
    assert (tmp_path / "out.mtl").read_text() == library  # the user's own
    (tmp_path / "my skin.png").unlink()
    again = load_model(tmp_path / "out.obj")
    assert (layer(again, "material").tolist(), again.objects.tolist()) == (
        ["Material #3", "Material #2"],
        ["Left", "Right"],
    )
    green, skin = again.materials
    assert (green.base_colour.tolist(), skin.mtl) == ([0, 1, 0, 1], (("Ns 96", -1), ("map_Kd -s 2 2 1", 0)))
    assert load_pixels(skin.textures[0].source).tolist() == [[[1, 0, 0]]]


def test_off_without_its_keyword_and_stl_with_trailing_bytes(tmp_path):
    assert read(tmp_path, "m.off", "4 1 0\n" + OBJ.format("").replace("v ", "") + "4 0 1 2 3\n").sizes.tolist() == [4]
    facet = bytes(12) + SQUARE[:3].tobytes() + bytes(2)
    stl = b"solid".ljust(80) + (1).to_bytes(4, "little") + facet + b"made by a scanner" * 9
    assert read(tmp_path, "m.stl", stl).vertices.tolist() == SQUARE[:3].tolist()


@pytest.mark.parametrize(
    ("name", "pixel"), [("m.png", np.uint16(13107)), ("m.tif", np.uint16(13107)), ("m.tif", np.float32(0.2))]
)
def test_deep_images_keep_their_brightness(name, pixel, tmp_path):
    Image.fromarray(np.full((2, 2), pixel)).save(tmp_path / name)
    assert load_pixels(tmp_path / name) == pytest.approx(np.full((2, 2, 3), 0.2))


@given(st.integers(0, 70), st.binary(max_size=3), st.booleans())
def test_a_damaged_image_is_refused_or_read(place, junk, cut):
    whole = png([[(255, 0, 0)]])
    try:
        assert load_pixels(whole[:place] + junk + whole[place + 2 :] * (not cut)).shape[2] in (3, 4)
    except TopoMatchError:
        return


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("out.obj", r"weights \(hip, knee\).*shape keys \(smile\).*_HEAT.*skeleton.*occlusionTexture of Skin"),
        ("out.ply", r"shape keys \(smile\).*materials \(Skin\).*skeleton"),
    ],
)
def test_what_a_format_cannot_hold_is_named(name, words, tmp_path):
    model = load_model(character(tmp_path))
    with pytest.warns(TopoMatchWarning, match=words):
        save_model(tmp_path / name, model)
    assert layer(load_model(tmp_path / name), "UVMap") == pytest.approx(layer(model, "UVMap"))


def test_a_ply_keeps_a_seam_and_says_who_reads_it(tmp_path):
    uvs = np.arange(12).reshape(6, 2) / 16
    model = replace(Model.of(SQUARE, triangles(QUAD).faces), attributes=(Attribute("UVMap", "corner", uvs, "uv"),))
    with pytest.warns(TopoMatchWarning, match="For Blender"):
        save_model(tmp_path / "m.ply", model)
    assert layer(load_model(tmp_path / "m.ply"), "UVMap").tolist() == uvs.tolist()


def test_a_file_that_is_no_image_is_never_copied_into_a_result(tmp_path):
    (tmp_path / "notes.txt").write_text("private")
    (tmp_path / "m.mtl").write_text("newmtl a\nmap_Kd notes.txt\n")
    model = read(tmp_path, "m.obj", f"mtllib m.mtl\n{OBJ.format('')}usemtl a\nf 1 2 3\n")
    for name in ("m.glb", "m.npz", "m.obj"):
        with pytest.warns(TopoMatchWarning, match="unreadable image notes.txt"):
            save_model(tmp_path / "out" / name, model)
    assert not any(b"private" in file.read_bytes() for file in (tmp_path / "out").iterdir())


@pytest.mark.filterwarnings("error::topomatch.TopoMatchWarning")
def test_a_ply_keeps_normals_alpha_and_numbers_of_any_name(tmp_path):
    attributes = (
        Attribute("Colour", "point", np.c_[SQUARE, [0, 0.2, 0.4, 1]], "colour"),
        Attribute("mixamorig:Hips", "point", np.array([0, 0.25, 0.5, 1])),
        Attribute("Face Colour", "face", np.array([[1, 0.2, 0]]), "colour"),
        Attribute("Face part", "face", np.array([7])),
    )
    save_model(tmp_path / "m.ply", replace(QUAD, attributes=attributes, normals=np.tile([0.6, 0, 0.8], (4, 1))))
    again = load_model(tmp_path / "m.ply")
    assert again.normals == pytest.approx(np.tile([0.6, 0, 0.8], (4, 1)))
    for each in attributes:
        assert layer(again, each.name) == pytest.approx(each.values)


def test_a_ply_keeps_an_even_alpha_and_double_precision(tmp_path):
    glass, times = np.c_[SQUARE, [0.2] * 4], 3e8 + np.arange(4) / 8
    attributes = Attribute("Colour", "point", glass, "colour"), Attribute("time", "point", times)
    save_model(tmp_path / "m.ply", replace(QUAD, attributes=attributes))
    again = load_model(tmp_path / "m.ply")
    assert (layer(again, "Colour").tolist(), layer(again, "time").tolist()) == (glass.tolist(), times.tolist())


def test_what_a_ply_holds_or_lacks_beyond_that_is_named(tmp_path):
    assert ply(tmp_path, "list uchar int bones", "2 5 6").left_out == ("the PLY lists (bones)",)
    halves = Model.of(SQUARE, triangles(QUAD).faces)
    with pytest.warns(TopoMatchWarning, match=r"objects \(Left, Right\), the hard edges"):
        save_model(
            tmp_path / "out.ply", replace(halves, objects=np.array(["Left", "Right"]), corner_normals=np.eye(6, 3))
        )
