import json
from dataclasses import replace

import DracoPy
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from gltf_files import SQUARE, TWO_FACES, Gltf, character
from shapes import layer
from topomatch import Attribute, Model, TopoMatchError, load_model, save_model
from topomatch.files.images import load_pixels
from topomatch.files.load import triangles


def test_a_skinned_mesh_is_placed_by_its_joints_and_keeps_all_its_data(tmp_path):
    model = load_model(character(tmp_path))
    assert model.vertices == pytest.approx(SQUARE + np.outer([0, 0, 1, 1], [0, 0, 0.5]))
    assert layer(model, "UVMap") == pytest.approx(np.c_[SQUARE[:, 0], 1 - SQUARE[:, 1]][TWO_FACES])
    assert layer(model, "Colour")[0] == pytest.approx([1, 0.5, 0, 1], abs=1e-3)
    assert (layer(model, "knee").tolist(), layer(model, "_HEAT").tolist()) == ([0, 0.25, 1, 1], [1, 2, 3, 4])
    assert layer(model, "smile")[2] == pytest.approx([0, 0, 2])
    bones = model.skeleton
    assert (bones.names, bones.parents.tolist()) == (("hip", "knee"), [-1, 0])
    assert np.r_[bones.heads[1], bones.tails[0]] == pytest.approx([0, 1, 0] * 2)
    assert (set(layer(model, "material")), set(model.objects), model.left_out) == (
        {"Skin"},
        {"Body"},
        ("the animations (Walk)",),
    )
    assert load_pixels(model.materials[0].textures[0].source).tolist() == [[[1, 0, 0], [0, 0, 1]]]


@pytest.mark.parametrize("name", ["out.glb", "out.npz"])
def test_all_of_it_survives_writing(name, tmp_path):
    model = load_model(character(tmp_path))
    save_model(tmp_path / name, model)
    again = load_model(tmp_path / name)
    assert again.vertices == pytest.approx(model.vertices, abs=1e-6)
    for each in model.attributes:
        same = np.array_equal if each.name == "material" else lambda x, y: np.allclose(x, y, atol=1e-5)
        assert same(layer(again, each.name), each.values), each.name
    assert [key.applied for key in again.with_role("offset")] == [0.25]
    for part in ("heads", "tails", "rolls", "parents"):
        assert getattr(again.skeleton, part) == pytest.approx(getattr(model.skeleton, part), abs=1e-6)
    assert again.materials[0].gltf == model.materials[0].gltf
    assert again.materials[0].textures[1].source == model.materials[0].textures[1].source


def test_another_reader_agrees_on_a_written_file_whose_seam_splits_vertices(tmp_path):
    uvs = SQUARE[TWO_FACES, :2] / 2 + np.repeat([[0, 0], [0.5, 0]], 3, axis=0)
    save_model(tmp_path / "m.glb", replace(Model.of(SQUARE, TWO_FACES.reshape(-1, 3)), attributes=(
        Attribute("UVMap", "corner", uvs, "uv"), Attribute("material", "face", np.array(["a", "a"])),
    )))  # fmt: skip
    (mesh,) = trimesh.load_scene(tmp_path / "m.glb", process=False).geometry.values()
    assert (len(mesh.vertices), mesh.triangles.reshape(-1, 3).tolist()) == (6, SQUARE[TWO_FACES].tolist())
    assert mesh.visual.uv[mesh.faces.ravel()] == pytest.approx(uvs)


def test_unweighted_vertices_and_a_fifth_influence_are_kept(tmp_path):
    model = load_model(character(tmp_path))
    bones = replace(model.skeleton, names=tuple("abcde"), parents=np.arange(5) - 1)
    bones = replace(bones, **{part: getattr(bones, part)[[0, 1, 1, 1, 1]] for part in ("heads", "tails", "rolls")})
    weights = tuple(Attribute(name, "point", np.array([0.2, 0.2, 0.2, 0]), "weight") for name in bones.names)
    save_model(tmp_path / "m.glb", replace(model, skeleton=bones, attributes=weights))
    again = load_model(tmp_path / "m.glb")
    assert (layer(again, "e")[0], layer(again, "neutral_bone")[3]) == pytest.approx((0.2, 1))
    assert again.vertices == pytest.approx(model.vertices, abs=1e-6)


@pytest.mark.parametrize(("mode", "indices"), [(5, [1, 2, 0, 3]), (6, [0, 1, 2, 3]), (6, None)])
def test_strips_and_fans(mode, indices, tmp_path):
    file = Gltf()
    primitive = {"attributes": {"POSITION": file.array(SQUARE)}, "mode": mode}
    primitive |= {"indices": file.array(indices, "u1")} if indices else {}
    mesh = triangles(load_model(file.write(tmp_path, [primitive])))
    assert mesh.area_vectors.tolist() == [[0, 0, 0.5]] * 2


def test_interleaved_normalised_and_sparse_accessors(tmp_path):
    file, packed = Gltf(), np.c_[SQUARE * [32767, -32768, 0], np.full(4, 9)].astype("i2")
    sparse = {"count": 1, "indices": {"bufferView": file.view(bytes([3])), "componentType": 5121}}
    sparse["values"] = {"bufferView": file.view(np.array([0, -32767, 32767], "i2").tobytes())}
    view = file.view(packed.tobytes(), byteStride=8)
    position = file.describe(packed[:, :3], bufferView=view, normalized=True, sparse=sparse)
    path = file.write(tmp_path, [file.square(POSITION=position)], extensionsRequired=["KHR_mesh_quantization"])
    assert load_model(path).vertices.tolist() == [[0, 0, 0], [1, 0, 0], [1, -1, 0], [0, -1, 1]]


def test_only_the_default_scene_is_read_and_a_mirrored_copy_still_faces_outwards(tmp_path):
    file, nodes = Gltf(), [{"mesh": 0}, {"mesh": 0, "translation": [5, 0, 0]}, {"mesh": 0, "scale": [-1, 1, 1]}]
    scenes = [{"nodes": [0]}, {"nodes": [1, 2]}]
    mesh = triangles(load_model(file.write(tmp_path, [file.square()], nodes, scenes=scenes, scene=1)))
    assert mesh.vertices[:, 0].tolist() == [0, -1, -1, 0, 5, 6, 6, 5]  # the order that stored matches have
    assert mesh.face_normals[:, 2] == pytest.approx(1)


def test_a_mesh_that_hangs_on_a_joint_gets_its_weight(tmp_path):
    whole = json.loads(character(tmp_path).read_text())
    whole["nodes"][3]["children"] = [4]
    whole["nodes"].append({"name": "Sword", "mesh": 0})
    (tmp_path / "m.gltf").write_text(json.dumps(whole))
    model = load_model(tmp_path / "m.gltf")
    assert layer(model, "knee")[model.corners[np.repeat(model.objects == "Sword", 3)]].tolist() == [1] * 6


@pytest.mark.parametrize(("name", "uri"), [("my scan é.bin", "my%20scan%20%C3%A9.bin"), ("50%25.bin", "50%25.bin")])
def test_a_buffers_name_is_read_escaped_or_not(name, uri, tmp_path):
    file = Gltf()
    path = file.write(tmp_path, [file.square()], uri=uri)
    with pytest.raises(TopoMatchError, match="needs the file"):
        load_model(path)
    (tmp_path / name).write_bytes(file.data)
    assert load_model(path).vertices.tolist() == SQUARE.tolist()


def test_draco(tmp_path):
    file, faces = Gltf(), TWO_FACES.reshape(-1, 3)
    packed = DracoPy.encode(SQUARE, faces, 16, preserve_order=True, generic_attributes={5: SQUARE[:, :2].copy()})
    ids = {"POSITION": DracoPy.decode(packed).get_attribute_by_type(0)["unique_id"], "TEXCOORD_0": 5}
    primitive = {"attributes": {"POSITION": file.describe(SQUARE), "TEXCOORD_0": file.describe(SQUARE[:, :2])}}
    primitive["extensions"] = {"KHR_draco_mesh_compression": {"bufferView": file.view(packed), "attributes": ids}}
    model = load_model(file.write(tmp_path, [primitive], extensionsRequired=list(primitive["extensions"])))
    assert model.vertices[model.corners] == pytest.approx(SQUARE[TWO_FACES], abs=1e-4)
    assert layer(model, "UVMap")[:, 0].tolist() == SQUARE[TWO_FACES, 0].tolist()


def test_other_compression_is_refused_by_name(tmp_path):
    file, name = Gltf(), "ACME_geometry"
    with pytest.raises(TopoMatchError, match=name):
        load_model(file.write(tmp_path, [file.square()], extensionsRequired=[name]))


def places(value):
    """Every container of a JSON value, with each of its keys."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [place for key in keys for place in [(value, key), *places(value[key])]]


@settings(max_examples=400)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, -1, 0, 1, 2, 7, 10**12, 0.5, 1e308, "", "x", [], [0], {}, True, "gone"]),
)
@pytest.mark.filterwarnings("ignore::topomatch.TopoMatchWarning")
def test_any_wrong_value_is_refused_or_gives_a_model_that_can_be_written(tmp_path_factory, place, wrong):
    folder = tmp_path_factory.getbasetemp()
    whole = json.loads(character(folder).read_text())
    owner, key = places(whole)[place % len(places(whole))]
    owner[key] = wrong
    if wrong == "gone":
        del owner[key]
    (folder / "m.gltf").write_text(json.dumps(whole))
    try:
        model = load_model(folder / "m.gltf")
    except TopoMatchError:
        return
    for name in ("out.glb", "out.obj"):
        save_model(folder / name, model)
        assert len(load_model(folder / name).sizes) == len(model.sizes)
