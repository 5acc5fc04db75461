"""Wrap and its shape keys, on heads whose match is as rough as a real one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

import topomatch
from heads import AROUND, OUTSIDE, RIM, Head, other_build, rings, sealed
from shapes import layer
from topomatch import Match, TopoMatchError, TopoMatchWarning
from topomatch.cli import main
from topomatch.compute.arrays import dot, norm
from topomatch.deform.space import Handles
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points
from topomatch.transfer.link import Link
from topomatch.transfer.wrapped import wrapped_match, wrapped_model

pytestmark = pytest.mark.filterwarnings("error::topomatch.TopoMatchWarning")
MOUTH, EYE = Head.with_mouth(), Head.with_eye()
SKIN = len(MOUTH.skin.vertices)
LOOSE, OUTER = slice(SKIN, None), slice(OUTSIDE * AROUND)


def roughly(head, target, skin=None):
    """The match with the target in another build. The skin's pose is noisy."""
    posed = other_build(head.skin.vertices if skin is None else skin)
    noise = np.random.default_rng(0).normal(0, 0.012, posed.shape)
    return head.matched(target.with_vertices(other_build(target.vertices)), posed + noise)


def nearness(points, width):
    return np.exp(-((norm(points - [0, 0, 1]) / width) ** 2))[:, None]


def jaw(points):
    """Everything under the mouth drops, and so does the last tooth."""
    lower = np.clip(-points[:, 1:2] / (0.002 + 2 * np.maximum(np.abs(points[:, :1]) - 0.1, 0) ** 2), 0, 1)
    offsets = lower * nearness(points, 0.7) * [0, -0.25, 0]
    offsets[LOOSE] = np.outer(points[LOOSE, 0] > 0.048, [0, -0.2, 0])
    return offsets


def width(points):
    return points[RIM[0], 1] - points[RIM[1], 1]


def gaps(points, mesh):
    return norm(closest_points(mesh, points).positions(mesh) - points)


@pytest.fixture(scope="module")
def on_scan():
    """The match has pushed the lips through each other, as it does on a scan."""
    points = MOUTH.skin.vertices
    return roughly(MOUTH, sealed(0.001), points - np.sign(points[:, 1:2]) * nearness(points, 0.15) * [0, 0.03, 0])


def test_the_wrap_lies_on_the_target_with_even_edges_and_lips_apart(on_scan):
    points, truth = topomatch.wrap(on_scan, MOUTH.model).vertices, other_build(MOUTH.model.vertices)
    stretch = on_scan.a.with_vertices(points).edge_lengths / on_scan.a.with_vertices(truth).edge_lengths
    assert gaps(points[OUTER], on_scan.b).mean() < 0.002
    assert (np.maximum(stretch, 1 / stretch) > 1.5).mean() < 0.005
    assert 0 < width(points) < 0.03


def test_teeth_keep_their_shape_and_place_and_the_lining_stays_inside(on_scan):
    points, rest = topomatch.wrap(on_scan, MOUTH.model).vertices, MOUTH.model.vertices
    scales = pdist(points[LOOSE]) / pdist(rest[LOOSE])
    assert np.ptp(scales) < 1e-6
    assert norm(points - other_build(rest))[OUTER.stop :].mean() < 0.06


@pytest.mark.parametrize("height", [0.03, 0.12])
def test_an_eyeball_stays_round_behind_lids_that_a_blink_closes(height):
    rest = EYE.model.vertices
    blink = nearness(rest, 0.4) * (rest[:, 1:2] > 0) * np.minimum(rest[:, 1:2], 0.08) * [0, -1.9, 0]
    blink[LOOSE] = 0
    wrap = topomatch.wrap(roughly(EYE, sealed(height), rings(height).vertices), EYE.keyed(blink=blink))
    points, centre = wrap.vertices, wrap.vertices[LOOSE].mean(axis=0)
    radii = norm(points[LOOSE] - centre)
    assert np.ptp(radii) < 1e-6
    assert norm(points[:SKIN] - centre).min() > radii[0]
    assert width(points) == pytest.approx(4.8 * height, rel=0.3)
    assert -0.03 < width(points + layer(wrap, "blink")) < 0.005
    assert not layer(wrap, "blink")[~blink.any(axis=1)].any()


def test_a_jaw_takes_its_teeth_along_and_a_corrective_key_still_closes_the_lips(on_scan):
    opening = jaw(rest := MOUTH.model.vertices)
    closing = -opening * nearness(rest, 0.5) / nearness(rest[RIM[1:]], 0.5)
    closing[LOOSE] = 0
    wrap = topomatch.wrap(on_scan, MOUTH.keyed(opening=opening, closing=closing))
    opened, tooth = wrap.vertices + layer(wrap, "opening"), np.flatnonzero(opening[:, 1] == -0.2)
    assert width(opened) == pytest.approx(width(other_build(rest + opening)), rel=0.1)
    assert np.ptp(layer(wrap, "opening")[tooth], axis=0).max() < 1e-4
    assert width(opened + layer(wrap, "closing")) == pytest.approx(width(wrap.vertices), abs=0.005)


def test_a_key_is_the_same_when_it_is_worked_out_on_its_surroundings_alone(on_scan, monkeypatch):
    for head, match in ((MOUTH, on_scan), (EYE, roughly(EYE, sealed(0.03), rings(0.03).vertices))):
        rest = head.model.vertices
        upper = (nearness(rest, 0.4) > 0.5) * (rest[:, 1:2] > 0) * np.minimum(rest[:, 1:2], 0.08) * [0, -1.9, 0]
        upper[LOOSE], found = 0, []
        for share in (0, 1):
            monkeypatch.setattr("topomatch.transfer.keys.on_wrap.LOCAL", share)
            found.append(layer(topomatch.wrap(match, head.keyed(upper=upper)), "upper"))
        assert found[0].any()
        assert found[1] == pytest.approx(found[0], abs=1e-7)


def test_a_key_opens_a_mouth_that_the_target_has_and_is_warned_of_on_a_sealed_one(on_scan):
    source = MOUTH.keyed(opening=jaw(MOUTH.model.vertices), swell=0.05 * MOUTH.model.vertices)
    moved = topomatch.transfer_data(roughly(MOUTH, triangles(MOUTH.skin)), source)
    truth = other_build(source.vertices + layer(source, "opening"))[:SKIN]
    assert norm(moved.vertices + layer(moved, "opening") - truth)[OUTER].max() < 0.08
    assert width(moved.vertices + layer(moved, "opening")) == pytest.approx(width(truth), rel=0.1)
    with pytest.warns(TopoMatchWarning, match="closed lips.*: “opening”. Use Wrap"):
        topomatch.transfer_data(on_scan, source)


def test_a_sealed_mouth_is_warned_of_in_a_transfer_from_the_wrap_too(on_scan):
    link = Link.of(on_scan, MOUTH.keyed(opening=jaw(MOUTH.model.vertices)), None)
    with pytest.warns(TopoMatchWarning, match="closed lips.*: “opening”"):
        topomatch.transfer_data(again := wrapped_match(link), wrapped_model(link))
    assert gaps(again.skin_a.rest.vertices, again.a).max() < 1e-6


@pytest.mark.parametrize("side", ["source", "target"])
def test_keys_are_the_same_after_a_mesh_was_mirrored(on_scan, side):
    opening, flip = jaw(MOUTH.model.vertices) + nearness(MOUTH.model.vertices, 0.5) * [0, 0, 0.1], np.array([-1, 1, 1])
    wanted = layer(topomatch.wrap(on_scan, MOUTH.keyed(opening=opening)), "opening")
    own, other = (flip, 1) if side == "source" else (1, flip)
    source = replace(MOUTH.keyed(opening=opening * own), vertices=MOUTH.model.vertices * own)
    target = topomatch.Model.of(on_scan.b.vertices * other, on_scan.b.faces)
    with pytest.warns(TopoMatchWarning, match="inside out"):
        assert layer(topomatch.wrap(on_scan, source, target), "opening") == pytest.approx(wanted * other, abs=0.005)
    with pytest.warns(TopoMatchWarning, match="closed lips"):
        topomatch.transfer_data(on_scan, source, target)


def test_teeth_left_together_in_an_open_mouth_are_warned_of():
    with pytest.warns(TopoMatchWarning, match="mouth of mesh B is open"):
        topomatch.wrap(roughly(MOUTH, sealed(0.12), rings(0.12).vertices))


def test_webs_are_warned_of(matched):
    with pytest.warns(TopoMatchWarning, match="has stretched faces"):
        topomatch.wrap(matched.reversed())


def test_smoothness_leaves_out_noise():
    clean = sealed(0.004)
    noisy = clean.with_vertices(
        clean.vertices + clean.normals * np.random.default_rng(1).normal(0, 0.01, (len(clean.vertices), 1))
    )
    found, truth = roughly(MOUTH, noisy), clean.with_vertices(other_build(clean.vertices))
    rough, smooth = (topomatch.wrap(found, smoothness=each).vertices[OUTER] for each in (0, 1))
    outside = triangles(rings(0.004, OUTSIDE))
    heights = (dot(each - truth.vertices[OUTER], truth.normals[OUTER]) for each in (rough, smooth))
    before, after = (np.std(each - outside.smooth(each, 1)) for each in heights)
    assert after < before / 4
    assert gaps(rough, found.b).mean() < gaps(smooth, found.b).mean() / 2
    with pytest.raises(TopoMatchError, match="Use 0 to 1"):
        topomatch.wrap(found, smoothness=1.5)


@pytest.mark.parametrize("wobble", [0, 0.002])
def test_a_symmetric_wrap_is_its_own_mirror_image_though_the_source_is_not_quite(on_scan, wobble):
    rest = MOUTH.model.vertices
    source = replace(MOUTH.model, vertices=rest + np.random.default_rng(0).normal(0, wobble, rest.shape) * [1, 0, 1])
    points = topomatch.wrap(on_scan, source, symmetric=True).vertices
    for axis in (0, 1):  # either of the head's planes will do
        spans = points - points[cKDTree(rest).query(rest * np.where(np.arange(3) == axis, -1, 1))[1]]
        if np.linalg.svd(spans, compute_uv=False)[1] < 1e-9:
            assert np.ptp((points - spans / 2) @ spans[norm(spans).argmax()]) < 1e-9
            return
    pytest.fail("The wrap has no plane of symmetry.")


def test_a_source_that_is_not_symmetric_is_refused(matched):
    with pytest.raises(TopoMatchError, match="not its own mirror image"):
        topomatch.wrap(matched, symmetric=True)


def test_the_wrap_is_matched_with_the_target(example, matched, tmp_path):
    matched.save(tmp_path / "found")
    assert main(["wrap", str(tmp_path / "found"), f"--out={tmp_path / 'on.npz'}", f"--match-out={tmp_path}"]) == 0
    again, wrap = Match.load(tmp_path), topomatch.load_model(tmp_path / "on.npz")
    assert np.array_equal(again.a.vertices, wrap.vertices)
    assert norm(again.points_on_a.positions(again.a) - example.b.vertices).mean() < 0.002
    assert norm(topomatch.wrap(again, wrap).vertices - wrap.vertices).mean() < 0.002


def test_space_follows_the_nearest_limb_and_not_one_that_leaves():
    sheet = np.c_[np.indices((30, 30)).reshape(2, -1).T / 30, np.zeros(900)]
    rest, turn = np.r_[sheet, sheet + np.array([0, 0, 0.1])], np.array([[0, -2.0, 0], [2, 0, 0], [0, 0, 2]])
    posed = rest @ turn.T + np.outer(rest[:, 2] > 0, [5, 0, 0])
    points = np.array([[0.5, 0.5, 0.04], [0.3, 0.6, -0.2]])
    carried, moves = Handles(rest, posed, np.full(1800, 1 / 900), np.tile(turn, (1800, 1, 1))).carry(points)
    assert carried == pytest.approx(points @ turn.T, abs=2e-3)
    assert moves == pytest.approx(np.array([turn, turn]))
