"""Each OBJ statement is kept, applied, or named in a warning."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from gltf_files import png
from shapes import layer
from topomatch import TopoMatchError, TopoMatchWarning, load_model, save_model
from topomatch.files.channels import Channels
from topomatch.files.images import encode_image, load_texels
from topomatch.files.load import files_of
from topomatch.files.material import Material, texture_slots
from topomatch.files.mtl import list_unconverted
from topomatch.files.paths import find_file

pytestmark = pytest.mark.filterwarnings("error::topomatch.TopoMatchWarning")

POINTS = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
FLOOR, WALL = "f 1 2 3\n", "f 2 1 4\n"  # they face +Z and +Y, and share an edge
FLAT = [[0, 0, 1]] * 3 + [[0, 1, 0]] * 3
ROUND = [[0, 0.5**0.5, 0.5**0.5]] * 2 + [[0, 0, 1]] + [[0, 0.5**0.5, 0.5**0.5]] * 2 + [[0, 1, 0]]


def read(folder, text, library=None):
    if library:
        (folder / "m.mtl").write_text(library)
    (folder / "m.obj").write_text("mtllib m.mtl\n" * bool(library) + POINTS + text)
    return load_model(folder / "m.obj")


@pytest.mark.parametrize("suffix", [".obj", ".npz"])
@pytest.mark.parametrize(
    ("text", "normals"),
    [
        ("vn 0 0 2\nvn 0 1 0\nf 1//1 2//1 3//1\nf 2//-1 1//-1 4//-1\n", FLAT),
        ("vn 0.6 0 0.8\nvn 0 0 0\nf 1//1 2//1 3//1\ns off\nf 2//2 1//9 4\n", [[0.6, 0, 0.8]] * 3 + FLAT[3:]),
        (f"s off\n{FLOOR}{WALL}", FLAT),
        (f"s 1\n{FLOOR}s 2\n{WALL}", FLAT),
        (f"s 1\n{FLOOR}s 2\ns 1\n{WALL}s 0\n{FLOOR}", ROUND + FLAT[:3]),
    ],
)
def test_normals_and_smoothing_groups_come_out_again(text, normals, suffix, tmp_path):
    save_model(tmp_path / f"out{suffix}", read(tmp_path, text))
    assert load_model(tmp_path / f"out{suffix}").normals_at_corners() == pytest.approx(np.array(normals), abs=1e-5)


def test_groups_are_kept_and_a_lone_one_names_the_object(tmp_path):
    save_model(tmp_path / "out.obj", read(tmp_path, f"o Body\ng left arm\n{FLOOR}g head\n{WALL}g unused\n"))
    model = load_model(tmp_path / "out.obj")
    assert (model.objects.tolist(), layer(model, "Group").tolist()) == (["Body"] * 2, ["left arm", "head"])
    model = read(tmp_path, f"g default\ng Body\n{FLOOR}{WALL}")
    assert (model.objects.tolist(), model.attributes, model.normals_at_corners()) == (["Body"] * 2, (), None)


@pytest.mark.parametrize(
    "statement",
    "l p vp cstype deg bmat step curv curv2 surf parm trim hole scrv sp end con mg bevel c_interp d_interp lod "  # noqa: SIM905
    "maplib usemap shadow_obj trace_obj ctech stech call csh unheard_of".split(),
)
def test_every_other_statement_is_named(statement, tmp_path):
    (words,) = read(tmp_path, f"{FLOOR}{statement} 1 2\n").left_out
    assert words.startswith(f"the OBJ statements ({statement}")


@pytest.mark.parametrize(
    ("text", "words"),
    [("vt 0 0 0.5\nf 1/1 2/1 3/1", "third coordinate"), ("vt 0 0 0\nf 1/1 2/1 3/2", "UVs that faces name")],
)
def test_uvs_that_are_not_read_are_named(text, words, tmp_path):
    (said,) = read(tmp_path, text).left_out
    assert words in said


@pytest.mark.parametrize(
    ("use", "library", "colour", "left_out"),
    [
        ("", "newmtl skin\nKd 1 0 0", [1, 0, 0, 1], None),
        ("usemtl SKIN\n", "newmtl skin\nKd 0,25 0,5 1\nTr 0,25", [0.25, 0.5, 1, 0.75], None),
        ("usemtl None\n", "newmtl skin\nKd 1 0 0", [1, 1, 1, 1], None),
        ("usemtl Skin.001\n", "newmtl skin\nKd 1 0 0", [1, 1, 1, 1], "(Skin.001), which m.mtl does not define"),
        ("", "newmtl skin\nnewmtl hair", None, "of m.mtl, which no usemtl gives to a face"),
    ],
)
def test_materials_are_found_or_named(use, library, colour, left_out, tmp_path):
    model = read(tmp_path, use + FLOOR, library)
    assert [each.base_colour.tolist() for each in model.materials] == [colour] * bool(colour)
    assert model.left_out == (f"the materials {left_out}",) * bool(left_out)


def test_shininess_becomes_roughness_and_what_gltf_lacks_is_named(tmp_path):
    (material,) = read(tmp_path, FLOOR, "newmtl coat\nNs 640\nPc 0.5\nPs 0\nTf 1 1 1\nKm 2").materials
    assert material.gltf["pbrMetallicRoughness"]["roughnessFactor"] == pytest.approx(0.2)
    assert list_unconverted(material) == ["Pc of coat", "Km of coat"]


def test_a_texture_is_found_in_any_letter_case_of_any_folder(tmp_path):
    for name in ("Art/Maps/Skin.PNG", "Textures/Hair.png"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_bytes(png([[(255, 0, 0)]]))
    assert find_file(tmp_path, "art\\MAPS\\skin.png").samefile(tmp_path / "Art/Maps/Skin.PNG")
    assert find_file(tmp_path / "Textures", "../ART/maps/skin.png").samefile(tmp_path / "Art/Maps/Skin.PNG")
    assert find_file(tmp_path, "D:\\work\\hair.PNG").samefile(tmp_path / "Textures/Hair.png")
    read(tmp_path, FLOOR, "newmtl skin\nmap_Kd gone.png")
    assert files_of(tmp_path / "m.obj") == [tmp_path / name for name in ("m.obj", "m.mtl", "gone.png")]


def test_a_16k_texture_is_passed_on_and_a_larger_one_than_32k_is_named(tmp_path):
    usual = Image.MAX_IMAGE_PIXELS
    Image.new("1", (16384, 16384)).save(tmp_path / "scan.png")
    assert encode_image(tmp_path / "scan.png", ("png",)) == ((tmp_path / "scan.png").read_bytes(), "png")
    (tmp_path / "vast.ppm").write_bytes(b"P6 40000 40000 255 ")
    with pytest.raises(TopoMatchError, match=r"vast\.ppm has 40000 x 40000 pixels"):
        encode_image(tmp_path / "vast.ppm", None)
    assert usual == Image.MAX_IMAGE_PIXELS


@pytest.mark.parametrize(
    ("name", "start", "face"),
    [
        ("m.obj", POINTS, " f\t1 2 3\n"),
        ("m.off", "OFF 0 50000 0\n", "3 0 1 2\n"),
        ("m.stl", "endsolid\n", "endfacet\n"),
    ],
)
def test_the_limit_is_tested_before_the_faces_are_parsed(name, start, face, tmp_path, monkeypatch):
    monkeypatch.setattr("topomatch.files.model.MOST_FACES", 1000)
    size = (tmp_path / name).write_text(start + face * 50_000)
    tracemalloc.start()
    with pytest.raises(TopoMatchError, match="has 50,000 faces, and the limit is 1,000"):
        load_model(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * size


def as_glb(folder, library, **images):
    """The material of an OBJ with that library after it has been written as a GLB, and the pixels of its slots."""
    for name, pixels in images.items():
        Image.fromarray(np.uint8(pixels)).save(folder / f"{name}.png")
    save_model(folder / "out.glb", read(folder, "vt 0 0\nvt 1 0\nvt 0 1\nf 1/1 2/2 3/3", f"newmtl m\n{library}"))
    (material,) = load_model(folder / "out.glb").materials
    sources = {key: material.textures[slot["index"]].source for key, _, slot in texture_slots(material.gltf)}
    return material.gltf, {key: load_texels(source).tolist() for key, source in sources.items()}


@pytest.mark.parametrize(
    ("library", "pixels", "mode"),
    [
        ("map_Kd hair.png\nmap_d hair.png\nmap_Ka hair.png", [(9, 8, 7, 50), (9, 8, 7, 255)], "BLEND"),
        ("map_Ka red.png\nmap_Kd red.png\nmap_d grey.png", [(255, 0, 0, 10), (255, 0, 0, 200)], "BLEND"),
        ("map_d grey.png", [(255, 255, 255, 10), (255, 255, 255, 200)], "BLEND"),
        ("map_Kd red.png\nmap_d red.png", [(255, 0, 0)], "OPAQUE"),
    ],
)
def test_an_opacity_map_becomes_the_alpha_of_the_base_colour(library, pixels, mode, tmp_path):
    images = {"hair": [[(9, 8, 7, 50), (9, 8, 7, 255)]], "red": [[(255, 0, 0)]], "grey": [[10, 200]]}
    gltf, found = as_glb(tmp_path, library, **images)
    assert (gltf["alphaMode"], found) == (mode, {"baseColorTexture": [list(map(list, pixels))]})


def test_reflection_roughness_and_normal_maps_go_to_a_glb_and_back(tmp_path):
    library = "Ks 0.1 0.2 0\nNi 1.33\nPm 0.25\nmap_Pr rough.png\nmap_Bump -bm 0.5 -clamp on blue.png"
    first = as_glb(tmp_path, library, rough=[[51, 102]], blue=[[(128, 128, 255)]])
    gltf, pixels = first
    assert gltf["extensions"] == {
        "KHR_materials_specular": {"specularColorFactor": [0.2, 0.4, 0]},
        "KHR_materials_ior": {"ior": 1.33},
    }
    assert pixels == {
        "metallicRoughnessTexture": [[[255, 51, 255], [255, 102, 255]]],
        "normalTexture": [[[128, 128, 255]]],
    }
    assert (gltf["pbrMetallicRoughness"]["metallicFactor"], gltf["normalTexture"]["scale"]) == (0.25, 0.5)

    save_model(tmp_path / "back.obj", load_model(tmp_path / "out.glb"))
    library = (tmp_path / "back.mtl").read_text()
    assert all(words in library for words in ("Ks 0.1 0.2 0\n", "Ni 1.33\n", "map_Bump -bm 0.5 -clamp on back-"))
    again, pixels = as_glb(tmp_path, library.partition("newmtl m\n")[2])
    assert (again["extensions"], pixels["metallicRoughnessTexture"][0][1]) == (gltf["extensions"], [255, 102, 64])


def test_a_map_of_heights_and_a_missing_one_are_named(tmp_path):
    with pytest.warns(TopoMatchWarning, match=r"without the map grey\.png of m, the map gone\.png of m\."):
        assert as_glb(tmp_path, "bump grey.png\nmap_d gone.png", grey=[[10, 200]])[1] == {}


def test_what_an_mtl_cannot_hold_of_a_gltf_material_is_named(tmp_path):
    extensions = {"KHR_materials_transmission": {}, "KHR_materials_emissive_strength": {"emissiveStrength": 4}}
    gltf = {"pbrMetallicRoughness": {"baseColorFactor": [1, 1, 1, 0]}, "emissiveFactor": [1, 0.5, 0]}
    glass = Material("glass", gltf | {"extensions": extensions})
    with pytest.warns(TopoMatchWarning, match=r"without KHR_materials_transmission of glass\."):
        save_model(tmp_path / "out.obj", replace(read(tmp_path, f"usemtl glass\n{FLOOR}"), materials=(glass,)))
    assert {"Ke 4 2 0", "d 1"} <= set((tmp_path / "out.mtl").read_text().splitlines())


@pytest.mark.parametrize("name", ["skin.png", "skin.jpg"])
def test_an_image_that_is_cut_off_is_named(name, tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8)).save(file := tmp_path / name)
    assert as_glb(tmp_path, f"map_Kd {name}")[1] == {"baseColorTexture": load_texels(file).tolist()}
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.warns(TopoMatchWarning, match=f"unreadable image {name}"):
        assert as_glb(tmp_path, f"map_Kd {name}")[1] == {}


def test_a_missing_library_is_named_even_without_usemtl(tmp_path):
    assert read(tmp_path, f"mtllib gone.mtl\n{FLOOR}").left_out == ("the materials of gone.mtl, which was not found",)


def test_a_damaged_gltf_material_is_named(tmp_path):
    model = replace(read(tmp_path, f"usemtl m\n{FLOOR}"), materials=(Material("m", {"emissiveFactor": ["x", 0, 0]}),))
    with pytest.warns(TopoMatchWarning, match="without the damaged material m"):
        save_model(tmp_path / "out.obj", model)
    with pytest.raises(TopoMatchError, match="The material m is damaged"):
        Channels(model, model.triangle_corners(), np.array([FLAT[:3]]))


def test_saving_names_what_was_not_read(tmp_path):
    with pytest.warns(TopoMatchWarning, match="l for loose edges"):
        save_model(tmp_path / "out.obj", read(tmp_path, f"{FLOOR}l 1 4\n"))


@pytest.mark.parametrize("suffix", [".obj", ".glb", ".npz"])
def test_normals_follow_what_a_program_does_to_the_mesh(suffix, tmp_path):
    def saved(model):
        save_model(tmp_path / f"out{suffix}", model)
        return load_model(tmp_path / f"out{suffix}").normals_at_corners()

    model, turn = read(tmp_path, f"s off\n{FLOOR}{WALL}"), np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    ahead = replace(model, corner_normals=model.corner_normals @ turn)
    for each in (model, ahead):
        assert saved(replace(each, vertices=model.vertices @ turn)) == pytest.approx(FLAT @ turn, abs=1e-5)
    wall = replace(model, corners=model.corners[3:], sizes=model.sizes[1:])
    assert load_model(wall).corner_normals is None
    floor = read(tmp_path, f"s off\n{FLOOR}")
    assert load_model(replace(floor, corners=floor.corners[::-1])).normals is None
    model.vertices[:] = model.vertices @ turn
    assert saved(model) == pytest.approx(FLAT @ turn, abs=1e-5)
