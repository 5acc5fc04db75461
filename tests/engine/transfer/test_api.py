"""Transfer, wrap, bake and clean, on the example, whose true map is known."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import topomatch
from shapes import dressed, joined, layer, sphere
from topomatch import Attribute, Skeleton, TopoMatchError
from topomatch.cli import main
from topomatch.evaluate.example import BONES, HAND_ON_HIP, pose_figure
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points

REST = pose_figure({})


def two_islands():
    """Front and back, projected flat, on the left and the right of the layout."""
    back = np.repeat(REST.face_centres[:, 1] > 0.01, 3)
    flat = (REST.vertices[REST.faces.ravel()][:, ::2] + [0.85, 0.05]) / [3.8, 2]
    return Attribute("UVMap", "corner", flat + np.outer(back, [0.55, 0]), "uv")


def test_uvs_are_right_and_no_face_spans_a_seam_or_a_contact(example, truth, matched):
    layout = two_islands()
    side = Attribute("side", "face", (REST.face_centres[:, 1] > 0.01).astype(np.int32) * 7)
    moved = topomatch.transfer_data(matched, dressed(example.a, layout, side))
    uvs = layer(moved, "UVMap").reshape(-1, 3, 2)
    assert np.ptp(uvs, axis=1).max() < 0.1
    assert np.array_equal(layer(moved, "side"), 7 * (uvs[:, 0, 0] > 0.5))
    true = (REST.vertices[truth[example.b.faces]][:, :, ::2] + [0.85, 0.05]) / [3.8, 2]
    assert np.abs(uvs % [0.55, 2] - true).mean() < 0.005


def test_weights_do_not_bleed_and_respect_the_limit_and_what_is_locked(example, truth, matched):
    arm, height = (REST.vertices[:, 0] > 0.3) & (REST.vertices[:, 2] > 0.9), REST.vertices[:, 2] / 1.8
    weights = {"arm": arm * 1.0, "low": ~arm * (1 - height), "high": ~arm * height}
    source = dressed(example.a, *(Attribute(name, "point", w, "weight") for name, w in weights.items()))
    target = dressed(example.b, Attribute("locked", "point", np.full(len(truth), 0.25), "weight"))
    moved = topomatch.transfer_data(matched, source, target, influences=1)
    table = np.column_stack([layer(moved, name) for name in weights])
    assert table.max(axis=1) == pytest.approx(0.75)
    assert table.sum(axis=1) == pytest.approx(0.75)
    assert ((table[:, 0] > 0) == arm[truth]).mean() > 0.99


def test_whole_numbers_are_not_blended(example, matched):
    labels = Attribute("label", "point", 10 * (np.arange(len(REST.vertices)) % 3))
    assert set(layer(topomatch.transfer_data(matched, dressed(example.a, labels)), "label")) == {0, 10, 20}


def test_offsets_turn_and_scale_with_the_surface(example, matched):
    swell = Attribute("swell", "point", 0.01 * example.a.normals, "offset")
    grown = example.b.with_vertices(3 * example.b.vertices[:, [1, 2, 0]] + 5)
    offsets = layer(topomatch.transfer_data(matched, dressed(example.a, swell), dressed(grown)), "swell")
    assert np.median(np.linalg.norm(offsets - 0.03 * grown.normals, axis=1)) < 0.005


@pytest.mark.slow
def test_joints_land_where_the_targets_are(example):
    joints = np.array([bone.joint for bone in BONES.values()], float)
    parents = np.array([list(BONES).index(bone.parent) if bone.parent else -1 for bone in BONES.values()])
    skeleton = Skeleton(
        tuple(BONES), joints, joints + np.array([0, 0, 0.05]), np.tile([0.0, 1, 0], (len(joints), 1)), parents
    )
    fitted = topomatch.transfer_data(topomatch.match(REST, example.b), dressed(REST, skeleton=skeleton)).skeleton
    # The skin round a joint is near enough to a ring, so its centre marks the joint in any pose.
    rings = np.linalg.norm(REST.vertices - joints[:, None], axis=2).argsort(axis=1)[:, :30]
    before, after = (mesh.vertices[rings].mean(axis=1) for mesh in (REST, pose_figure(HAND_ON_HIP)))
    limbs = np.linalg.norm(before - joints, axis=1) < 0.02
    assert limbs.sum() >= 6
    assert np.linalg.norm(fitted.heads - after, axis=1)[limbs].mean() < 0.025


@pytest.mark.slow
def test_wrap_lies_on_the_target_unfolded_and_takes_loose_parts_along(example):
    small, nose = sphere(1), (REST.vertices[:, 1] * (REST.vertices[:, 2] > 1.6)).argmin()
    eyed = joined(REST, small.with_vertices(small.vertices * 0.01 + REST.vertices[nose] + [0, 0.04, 0]))
    wrapped = topomatch.wrap(topomatch.match(eyed, example.b)).vertices
    body, eye = REST.with_vertices(wrapped[: len(REST.vertices)]), wrapped[len(REST.vertices) :]
    assert (
        np.linalg.norm(closest_points(example.b, body.vertices).positions(example.b) - body.vertices, axis=1).mean()
        < 5e-4
    )
    assert ((body.face_normals * pose_figure(HAND_ON_HIP).face_normals).sum(axis=1) < 0).mean() < 0.005
    assert np.linalg.norm(eye.mean(axis=0) - body.vertices[nose]) == pytest.approx(0.04, abs=0.015)
    assert np.linalg.norm(eye - eye.mean(axis=0), axis=1) == pytest.approx(0.01, abs=0.002)


def test_baked_colours_show_at_the_right_texels_and_islands_are_padded(example, truth, matched):
    layout, colours = two_islands(), (REST.vertices + 1) / 3
    scan = dressed(example.b, Attribute("Colour", "point", colours[truth], "colour"))
    image = topomatch.bake(matched.reversed(), scan, dressed(example.a, layout), size=256)
    u, v = (layout.values * 256).astype(int).T
    assert np.abs(image[255 - v, u] - colours[REST.faces.ravel()]).mean() < 0.005
    assert colours.min() - 1e-6 <= image.min() < image.max() <= colours.max() + 1e-6


def test_a_wrapped_limb_does_not_stray_from_the_target():
    """The scan's glued hand is dragged from the figure, unless it is tethered to where the skin takes it."""
    found = topomatch.Match.load(Path(__file__).parents[2] / "data" / "format-1.npz").reversed()
    points = topomatch.wrap(found).vertices
    gaps = np.linalg.norm(closest_points(found.b, points).positions(found.b) - points, axis=1)
    assert np.quantile(gaps, 0.99) < 0.02 * np.sqrt(found.b.area)


def test_another_mesh_than_the_matched_one_is_refused(example, matched):
    with pytest.raises(TopoMatchError, match="not the mesh that was matched"):
        topomatch.wrap(matched, source=example.b)


def test_a_target_that_has_been_posed_since_is_warned_of(example, matched):
    bent = example.b.with_vertices(example.b.vertices + np.outer(example.b.vertices[:, 2] > 1.4, [0.3, 0, 0]))
    with pytest.warns(topomatch.TopoMatchWarning, match="another shape or pose"):
        topomatch.wrap(matched, target=bent)


def test_the_commands(example, matched, tmp_path):
    layout = two_islands()
    matched.save(tmp_path)
    topomatch.save_model(tmp_path / "a.obj", dressed(example.a, layout))
    Image.new("RGB", (4, 4), (10, 200, 30)).save(tmp_path / "green.png")

    def run(command, out, **files):
        options = [f"--{name}={tmp_path / file}" for name, file in files.items()]
        assert main([*command.split(), str(tmp_path), f"--out={tmp_path / out}", *options]) == 0
        return tmp_path / out

    moved = topomatch.load_model(run("transfer", "b.obj", source="a.obj"))
    assert layer(moved, "UVMap") == pytest.approx(
        layer(topomatch.transfer_data(matched, dressed(example.a, layout)), "UVMap"), abs=1e-5
    )
    assert layer(topomatch.load_model(run("wrap", "wrap.obj", source="a.obj")), "UVMap") == pytest.approx(
        layout.values, abs=1e-6
    )
    assert triangles(topomatch.load_model(run("clean", "clean.ply"))).genus == 0
    baked = Image.open(
        run("bake --reverse --size=32", "baked.png", source="b.obj", target="a.obj", texture="green.png")
    )
    assert baked.getcolors() == [(32 * 32, (10, 200, 30))]
