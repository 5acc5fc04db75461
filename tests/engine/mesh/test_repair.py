from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shapes import ball, is_sound, joined, sheet, sphere
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.cracks import stitch_cracks
from topomatch.mesh.cropping import crop_surface
from topomatch.mesh.repair import prepare, prepare_cached

BALL = sphere(4)


def soup(mesh, rng):
    return Mesh(mesh.vertices[mesh.faces.ravel()], np.arange(mesh.faces.size).reshape(-1, 3))


def mixed_winding(mesh, rng):
    return Mesh(
        mesh.vertices,
        np.where(rng.random((len(mesh.faces), 1)) < rng.choice([0.5, 1]), mesh.faces[:, ::-1], mesh.faces),
    )


def litter(mesh, rng):
    some = mesh.faces[rng.integers(len(mesh.faces), size=30)]
    return Mesh(
        np.r_[mesh.vertices, rng.normal(size=(5, 3)) * 99], np.r_[mesh.faces, some, some[:, ::-1], some[:, [0, 0, 1]]]
    )


def fins(mesh, rng):
    some = mesh.faces[rng.integers(len(mesh.faces), size=5), :2]
    return Mesh(
        np.r_[mesh.vertices, 1.05 * mesh.vertices[some[:, 0]]],
        np.r_[mesh.faces, np.c_[some, len(mesh.vertices) + np.arange(5)]],
    )


def holes(mesh, rng):
    return Mesh(mesh.vertices, mesh.faces[rng.random(len(mesh.faces)) > 0.02])


def crack(mesh, rng):
    normal = rng.normal(size=3)
    return Mesh(mesh.vertices, mesh.faces[abs(mesh.face_centres @ normal) > 0.04 * np.linalg.norm(normal)])


def debris_and_inner_parts(mesh, rng):
    small = sphere(1)
    return joined(
        mesh,
        small.with_vertices(small.vertices * 0.1 + 0.3),
        small.with_vertices(small.vertices * 0.05 + rng.uniform(2, 3, 3)),
    )


SPOILERS = [soup, mixed_winding, litter, fins, holes, crack, debris_and_inner_parts]


@given(st.lists(st.sampled_from(SPOILERS), min_size=1, max_size=4, unique=True), st.integers(0, 10**6))
def test_any_mix_of_faults_is_repaired_to_the_same_ball(spoilers, seed):
    mesh, rng = BALL, np.random.default_rng(seed)
    for spoil in spoilers:
        mesh = spoil(mesh, rng)
    before = mesh.vertices.copy(), mesh.faces.copy()
    surface = prepare(mesh)
    repaired = surface.frame.from_unit(surface.mesh)
    assert is_sound(repaired)
    assert repaired.genus == 0
    assert repaired.area == pytest.approx(BALL.area, rel=0.02)
    assert np.linalg.norm(repaired.vertices, axis=1) == pytest.approx(1, abs=0.06)
    assert surface.repairs
    assert all(np.array_equal(x, y) for x, y in zip(before, (mesh.vertices, mesh.faces), strict=True))


def test_the_report_counts_what_was_repaired():
    repairs = prepare(soup(Mesh(BALL.vertices, BALL.faces[1:, ::-1]), None)).repairs
    assert repairs == {"split vertices welded": 3 * 5119 - 2562, "faces turned outwards": 5119, "holes closed": 1}


@pytest.mark.slow
def test_a_shirt_is_set_aside_and_separate_limbs_are_fused():
    shirt, _ = ball(1.03, 0, 4).part(abs(BALL.face_centres[:, 2]) < 0.5)
    assert prepare(joined(BALL, shirt)).repairs == {"loose parts set aside": 1}
    surface = prepare(joined(BALL, ball(0.7, [1.5, 0, 0])))
    assert surface.repairs == {"parts fused": 2}
    assert surface.frame.from_unit(surface.mesh).vertices[:, 0].max() == pytest.approx(2.2, abs=0.03)


def test_rims_that_run_along_each_other_are_a_crack_and_rims_that_only_pass_are_not():
    bowl, _ = BALL.part(BALL.face_centres[:, 2] < 0)

    def cracks(shift):
        """Between the bowl and a copy that is turned upside down."""
        pair = joined(bowl, bowl.with_vertices(bowl.vertices * (1, -1, -1) + shift))
        return stitch_cracks(Frame.of(pair).to_unit(pair))[1]

    assert cracks((0, 0, 0.1)) == 1
    assert cracks((0.9, 0, 0.15)) == 0


def test_an_open_sheet_keeps_its_own_side():
    surface = prepare(sheet())
    own = (surface.origins[surface.mesh.faces] == Origin.SEEN).all(axis=1)
    assert (surface.mesh.valence == 2).all()
    assert surface.mesh.area_vectors[own].sum(axis=0) * surface.frame.size**2 == pytest.approx([0, 0, 1], abs=0.05)


def test_a_preparation_is_reused_until_the_mesh_or_its_mask_changes():
    ball = sphere(3)
    points = ball.vertices.copy()
    first = prepare_cached(Mesh(points, ball.faces))
    assert prepare_cached(ball).mesh is first.mesh
    assert prepare_cached(ball).given is ball
    assert prepare_cached(ball, points[:, 2] > 0.5).mesh is not first.mesh
    points *= 2
    assert prepare_cached(Mesh(points, ball.faces)).frame.size == pytest.approx(2 * first.frame.size)


def test_the_lid_of_a_cropped_cavity_belongs_to_the_cavity():
    surface = prepare(sphere(4))
    z = surface.mesh.vertices[:, 2]
    crop = crop_surface(replace(surface, origins=np.where(z > 0, Origin.INNER, Origin.SEEN)), z < -0.2)
    heights = crop.frame.from_unit(crop.mesh).vertices[:, 2]
    assert (crop.origins[heights > 0.1] == Origin.INNER).all()
    assert crop.origins[heights.argmin()] == Origin.LID
