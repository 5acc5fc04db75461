"""A bake of textures whose files are misnamed, missing, damaged or huge."""

import numpy as np
import pytest

from blender import census, set_uvs, values, warned

pytestmark = pytest.mark.slow
GREEN = (0, 1, 0, 1)


@pytest.fixture
def node(bpy, matched, tmp_path):
    """B's image node. Its green picture is Maps/Body/Skin.1001.png, beside the saved .blend."""
    a, b = matched.topomatch.a, matched.topomatch.b
    bpy.context.scene.topomatch.texture_size = 16
    set_uvs(a, "Front", values(a.data.vertices)[:, ::2] / 2 + [0.5, 0.01])
    set_uvs(b, "Middle", (0.5, 0.5))
    image = bpy.data.images.new("Skin", 8, 8)
    image.generated_color, image.filepath_raw = GREEN, str(tmp_path / "Maps" / "Body" / "Skin.1001.png")
    image.save()
    b.data.materials.append(material := bpy.data.materials.new("Scan"))
    material.use_nodes = True
    node = material.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.load(image.filepath_raw)
    material.node_tree.links.new(node.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scan.blend"))
    return node


def bake(bpy, addon):
    """The mean colour, and the warnings about images."""
    bpy.ops.topomatch.bake()
    image = bpy.data.objects["Figure baked"].data.materials[0].node_tree.nodes["Image Texture"].image
    return tuple(np.reshape(image.pixels, (-1, 4)).mean(axis=0)), [x for x in warned(addon) if "image" in x]


@pytest.mark.parametrize(
    "path", ["//maps/BODY/skin.1001.PNG", "//Maps\\Body\\Skin.1001.png", "//MAPS\\body/skin.<UDIM>.png"]
)
def test_a_path_in_another_letter_case_or_with_backslashes_is_found(bpy, addon, node, path):
    node.image.source = "TILED" if "UDIM" in path else "FILE"
    node.image.filepath = path
    had, written = census(bpy)["images"], node.image.filepath
    assert bake(bpy, addon) == (GREEN, [])
    assert (len(bpy.data.images), node.image.filepath) == (len(had) + 1, written)


@pytest.mark.parametrize(
    ("kept", "fault"),
    [
        (None, "is missing: there is no"),
        (0, "is empty"),
        (2, "is damaged, or of an unknown kind"),
        (-30, "ends too early"),
    ],
)
def test_a_missing_empty_or_cut_off_file_is_named(bpy, addon, node, tmp_path, kept, fault):
    file = tmp_path / "Maps" / "Body" / "Skin.1001.png"
    file.unlink() if kept is None else file.write_bytes(file.read_bytes()[:kept])
    (warning,) = bake(bpy, addon)[1]
    assert all(words in warning for words in ("“Scan”", file.name, fault))


def test_a_cut_off_jpeg_is_told_from_a_whole_one(bpy, addon, tmp_path):
    file, made = tmp_path / "Skin.jpg", bpy.data.images.new("Skin", 64, 64)
    made.generated_type, made.filepath_raw, made.file_format = "COLOR_GRID", str(file), "JPEG"
    made.save()
    assert addon.shading.image_files.fault_of(image := bpy.data.images.load(str(file))) is None
    file.write_bytes(file.read_bytes()[:-100])
    assert "ends too early" in addon.shading.image_files.fault_of(image).text


def test_a_missing_tile_is_named(bpy, addon, node):
    node.image.source = "TILED"
    node.image.tiles.new(1002)
    assert "Skin.1002.png" in bake(bpy, addon)[1][0]


def test_a_huge_image_is_left_to_cycles(bpy, addon, node, monkeypatch):
    monkeypatch.setattr(addon.tools.bake.pictures, "MOST_PIXELS", 63)
    assert not addon.tools.bake.pictures._is_plain(node)
    assert bake(bpy, addon) == (GREEN, [])
