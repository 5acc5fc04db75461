"""Bake onto the wrap, on a ball and on sheets whose maps are known."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import topomatch
from shapes import ball, joined, sheet, sphere
from topomatch.cli.run import main
from topomatch.files.images import load_pixels, load_texels, png_bytes
from topomatch.files.material import REPEAT, Material, Texture
from topomatch.files.model import Attribute, Model
from topomatch.files.shading import bilinear
from topomatch.mesh.core import Mesh
from topomatch.mesh.rays import RayTree
from topomatch.mesh.tangents import smooth_normals
from topomatch.mesh.texels import at_points
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.maps import MIDLEVEL, Canvas, bake_maps
from topomatch.transfer.bake.placing import find_placement
from topomatch.transfer.link import Link

SIZE, SLOPE = 32, 0.04
FLAT = [128, 128, 255]


def ramp():
    """A sheet that rises along X."""
    flat = sheet(21)
    return flat.with_vertices(flat.vertices + SLOPE * (flat.vertices[:, :1] - 0.5) * [0, 0, 1])


def maps(wrap, scan, uvs=None, materials=0, textured=False, matrix=(1, 1, 1)):
    """The scan's colour is its place. The wrap's UVs are X and Y unless they are given."""
    count, matrix = len(wrap.faces), np.diag(np.array(matrix, float))
    layout = Layout((wrap.vertices[:, :2] if uvs is None else uvs)[wrap.faces], SIZE)
    normals = smooth_normals(wrap.with_vertices(wrap.vertices @ np.linalg.inv(matrix)))[wrap.faces]
    groups = np.broadcast_to(materials, count), np.full(count, textured)
    canvas = Canvas(wrap, layout, normals, np.tile(matrix, (count, 1, 1)), *groups)
    places = scan.vertices[scan.faces]
    return bake_maps(
        canvas, scan, smooth_normals(scan)[scan.faces], lambda x: {"colour": at_points(places, x.faces, x.weights)}
    )


def heights(found):
    return (found.tiles[1001]["displacement"][..., 0] / 65535 - MIDLEVEL) * found.scale


def test_lines_find_the_nearest_front():
    two = joined(sphere(), ball(2, 0))
    lines = np.random.default_rng(0).normal(size=(200, 3))
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    tree, reach = RayTree.of(two, np.empty(0, int)), np.full(200, 0.9)
    for radius, wanted in ((1.2, -0.2), (1.7, 0.3)):
        points, steps = tree.crossings(radius * lines, lines, reach)
        assert steps == pytest.approx(wanted, abs=0.01)
        assert points.positions(two) == pytest.approx((radius + steps[:, None]) * lines)
    assert (tree.crossings(1.2 * lines, -lines, reach)[0].faces == -1).all()


@pytest.mark.parametrize(("mirrored", "stretch"), [(False, 1), (True, 1), (False, 3)])
def test_a_slope_gives_its_normal_height_and_colour(mirrored, stretch):
    wrap, way = sheet(), -1 if mirrored else 1
    (found,) = maps(wrap, ramp(), 0.5 + (wrap.vertices[:, :2] - 0.5) * [way, 1], matrix=(stretch, 1, 0.5))
    images, across = found.tiles[1001], ((np.arange(SIZE) + 0.5) / SIZE)[::way]
    normal = np.array([-way * SLOPE * stretch, 0, 0.5])
    assert np.abs(images["normal"] - 127.5 * (1 + normal / np.linalg.norm(normal))).max() <= 0.51
    assert np.abs(heights(found) - 2 * SLOPE * (across - 0.5)).max() < 1e-5
    assert np.abs(images["colour"][..., 0] / 255 - across).max() < 0.003
    assert images["colour"][0, 0, 1] > 250  # the top row comes first


@pytest.mark.parametrize("textured", [False, True])
def test_a_hole_is_flat_and_is_filled_unless_a_has_a_picture_for_it(textured):
    scan = ramp()
    scan = Mesh(scan.vertices, scan.faces[np.abs(scan.face_centres[:, :2] - [0.3, 0.5]).max(axis=1) > 0.2])
    (found,) = maps(sheet(21), scan, textured=textured)
    assert (len(found.faces) < 800) == textured
    assert (found.tiles[1001]["normal"][16, 9].tolist(), heights(found)[16, 9]) == (FLAT, pytest.approx(0, abs=1e-7))
    assert textured or found.tiles[1001]["colour"][16, 9, :2] / 255 == pytest.approx([0.3, 0.5], abs=0.03)


def test_a_plain_skin_is_filled_though_the_scan_has_less_than_half_of_it():
    scan = sheet(5)
    (found,) = maps(sheet(21), scan.with_vertices(scan.vertices * [0.3, 1, 1]))
    assert len(found.faces) == 800


def test_parts_behind_the_skin_and_trimmings_on_it_are_not_baked():
    skin, teeth, lash = sheet(), sheet(), sheet(3)
    wrap = joined(
        skin,
        teeth.with_vertices(teeth.vertices / 2 - [0, 0, 0.01]),
        lash.with_vertices(lash.vertices / 20 + [0.5, 0.5, 0]),
    )
    (found,) = maps(wrap, sheet(5))
    assert found.faces.tolist() == list(range(len(skin.faces)))


def test_a_small_part_with_no_skin_beneath_it_is_baked():
    skin, thumb = sheet(), sheet(3)
    wrap = joined(
        skin.with_vertices(skin.vertices * [0.9, 1, 1]), thumb.with_vertices(thumb.vertices / 16 + [0.92, 0.5, 0])
    )
    (found,) = maps(wrap, sheet(5))
    assert len(found.faces) == len(wrap.faces)


def test_overlapping_materials_get_their_own_images_and_other_overlaps_a_warning():
    wrap = joined(sheet(), sheet().with_vertices(sheet().vertices + np.array([1.1, 0, 0])))
    uvs, halves = np.tile(sheet().vertices[:, :2], (2, 1)), np.repeat([0, 1], 200)
    assert [list(each.tiles) for each in maps(wrap, wrap, uvs, halves)] == [[1001], [1001]]
    assert [list(each.tiles) for each in maps(wrap, wrap, uvs + np.repeat([0, 1], 121)[:, None], halves)] == [
        [1001, 1012]
    ]
    with pytest.warns(topomatch.TopoMatchWarning, match="on top of other faces"):
        maps(wrap, wrap, uvs)


def test_uvs_outside_the_udim_grid_repeat():
    (found,) = maps(sheet(4), sheet(), sheet(4).vertices[:, :2] - [0.5, 3])
    assert found.tiles[1001]["colour"][5, :, 0] / 255 == pytest.approx(
        (np.arange(SIZE) + 16.5) % SIZE / SIZE, abs=0.003
    )


def unwrapped(mesh, *more):
    """Each triangle has a cell of its own, in one of two tiles."""
    count = len(mesh.faces)
    side = int(np.sqrt(count / 2)) + 1
    cells = np.stack(np.divmod(np.arange(count), side), axis=1)
    uvs = (cells[:, None] + np.array([(0.02, 0.02), (0.98, 0.02), (0.02, 0.98)])).reshape(-1, 2) / side
    return replace(Model.of(mesh.vertices, mesh.faces), attributes=(Attribute("UVMap", "corner", uvs, "uv"), *more))


@pytest.fixture(scope="module")
def scan(example):
    """Half see-through, with textures for roughness and the normal, and a plain metallic."""
    colours = [(200, 100, 50, 128), (0, 51, 0), (218, 128, 218)]
    textures = tuple(Texture("", png_bytes(np.full((2, 2, len(x)), x, np.uint8))) for x in colours)
    pbr = {"baseColorTexture": {"index": 0}, "metallicRoughnessTexture": {"index": 1}, "roughnessFactor": 0.5}
    gltf = {
        "pbrMetallicRoughness": pbr,
        "normalTexture": {"index": 2},
        "alphaMode": "BLEND",
        "emissiveFactor": [0, 0.5, 0],
    }
    model = unwrapped(example.b, Attribute("material", "face", np.full(len(example.b.faces), "Skin")))
    return replace(model, materials=(Material("Skin", gltf, textures),))


def middle(material, slot):
    return 255 * np.median(load_pixels(material.textures[slot["index"]].source), axis=(0, 1))


@pytest.mark.slow
def test_the_command_writes_all_maps_and_constants(example, matched, scan, tmp_path):
    matched.save(tmp_path)
    topomatch.save_model(tmp_path / "a.npz", unwrapped(example.a))
    topomatch.save_model(tmp_path / "b.npz", scan)
    files = [str(tmp_path), f"--source={tmp_path / 'a.npz'}", f"--target={tmp_path / 'b.npz'}", "--size=256"]
    assert main(["bake-wrap", *files, f"--out={tmp_path / 'out.ply'}"]) == 1
    assert main(["bake-wrap", *files, f"--out={tmp_path / 'out.glb'}"]) == 0
    model = topomatch.load_model(tmp_path / "out.glb")
    assert [material.name for material in model.materials] == ["Baked 1001", "Baked 1002"]
    for material in model.materials:
        gltf, pbr = material.gltf, material.gltf["pbrMetallicRoughness"]
        assert middle(material, pbr["baseColorTexture"]) == pytest.approx([200, 100, 50, 128])
        assert middle(material, pbr["metallicRoughnessTexture"])[1:] == pytest.approx([26, 0], abs=1)
        assert middle(material, gltf["normalTexture"])[2] == pytest.approx(218, abs=4)
        assert (gltf["alphaMode"], gltf["emissiveFactor"], "emissiveTexture" in gltf) == ("BLEND", [0, 0.5, 0], False)
        with Image.open(tmp_path / gltf["extras"]["displacement"]["file"]) as image:
            assert (image.size, np.median(image)) == ((256, 256), pytest.approx(32768, abs=2000))
    assert gltf["extras"]["displacement"].keys() == {"file", "scale", "midlevel"}


@pytest.mark.slow
def test_a_wrap_is_baked_as_it_is_and_an_obj_keeps_its_maps(example, matched, scan, tmp_path):
    base = unwrapped(example.a)
    assert find_placement(Link.of(matched, base, scan)) is None
    sculpted = topomatch.wrap(matched, base)
    sculpted.vertices[sculpted.vertices[:, 2] > 1.6] += 0.004
    baked = topomatch.bake_wrap(matched, sculpted, scan, size=128)
    assert (baked.vertices == sculpted.vertices).all()
    topomatch.save_model(tmp_path / "out.obj", baked)
    words = {line.split()[0] for name in ("out.mtl", "out.obj") for line in (tmp_path / name).read_text().splitlines()}
    assert {"map_Kd", "map_d", "map_Pr", "map_Pm", "map_Bump", "disp", "vn"} <= words

    again = topomatch.match(baked, baked, settings=topomatch.Settings(quality="draft", aligned=True))
    with pytest.warns(topomatch.TopoMatchWarning, match="were not baked"):  # its displacement
        material = topomatch.bake_wrap(again, baked, tmp_path / "out.obj", size=128).materials[0]
    pbr = material.gltf["pbrMetallicRoughness"]
    assert (middle(material, pbr["baseColorTexture"])[3], middle(material, pbr["metallicRoughnessTexture"])[1]) == (
        pytest.approx(128),
        pytest.approx(26, abs=1),
    )


def test_bad_input_is_refused(example, matched):
    with pytest.raises(topomatch.TopoMatchError, match="no UV map"):
        topomatch.bake_wrap(matched, example.a, example.b)
    with pytest.raises(topomatch.TopoMatchError, match="cannot be 9000 pixels"):
        topomatch.bake_wrap(matched, unwrapped(example.a), example.b, size=9000)
    reset = Attribute("UVMap", "corner", np.tile([(0.0, 0), (1, 0), (0, 1)], (len(example.a.faces), 1)), "uv")
    with pytest.raises(topomatch.TopoMatchError, match="times over"):
        topomatch.bake_wrap(matched, replace(unwrapped(example.a), attributes=(reset,)), example.b)


def test_a_texture_stays_in_bytes_and_gives_fractions():
    pixels = np.random.default_rng(0).integers(0, 256, (600, 4, 3), np.uint8)
    texels = load_texels(png_bytes(pixels))
    assert (texels.dtype, texels.tolist()) == (np.uint8, pixels.tolist())
    found = bilinear(texels, np.array([[0.125, 1 - 300.5 / 600]]), REPEAT, REPEAT, np.arange(4))
    assert found[0] == pytest.approx([*pixels[300, 0] / 255, 1])
