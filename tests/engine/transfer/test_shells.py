"""A bake takes the surface that a viewer sees, and not an outline hull or a transparent cover over it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import topomatch
from shapes import ball, dressed, joined
from topomatch.cli.run import main
from topomatch.files.images import load_pixels
from topomatch.files.material import Material
from topomatch.files.model import Attribute
from topomatch.mesh.core import Mesh
from topomatch.transfer.bake.shells import Coats, seen_faces


def paint(name, colour, alpha=1, **gltf):
    return Material(name, {"pbrMetallicRoughness": {"baseColorFactor": [*colour, alpha]}, **gltf})


def flipped(mesh, chosen=True):
    return Mesh(mesh.vertices, np.where(np.reshape(chosen, (-1, 1)), mesh.faces[:, ::-1], mesh.faces))


def painted(*parts):
    names = np.concatenate([np.full(len(mesh.faces), material.name) for mesh, material in parts])
    materials = tuple({material.name: material for _, material in parts}.values())
    return dressed(joined(*(mesh for mesh, _ in parts)), Attribute("material", "face", names), materials=materials)


BODY, COVER = ball(1, 0), ball(1.02, 0)
VEST = COVER.part(np.abs(COVER.face_centres[:, 2]) < 0.5)[0]
SKIN, INK, CLOTH = paint("Skin", (1, 0, 0)), paint("Ink", (0, 0, 0)), paint("Cloth", (0, 0, 1))
TWO_SIDED = paint("Cloth", (0, 0, 1), doubleSided=True)
CLEAR = paint("Clear", (1, 1, 1), 0, alphaMode="BLEND", doubleSided=True)
# The body, what lies over it, that one's material, whether it is baked, and whether it is named.
CASES = {
    "hull": (BODY, flipped(COVER), INK, False, False),
    "coloured hull": (BODY, flipped(COVER), CLOTH, False, False),
    "hull in the skin's material": (BODY, flipped(COVER), SKIN, False, False),
    "hull of no thickness": (BODY, flipped(BODY), Material("Ink"), False, False),
    "outline on a part": (BODY, flipped(VEST), INK, False, False),
    "two-sided black hull": (BODY, flipped(COVER), paint("Ink", (0, 0, 0), doubleSided=True), False, True),
    "hull in a file without sides": (BODY, flipped(COVER), Material("Ink"), False, True),
    "hull over mixed normals": (flipped(BODY, np.arange(1280) % 2), flipped(COVER), INK, False, False),
    "hull and body both flipped": (flipped(BODY), COVER, INK, False, False),
    "culled flipped vest": (BODY, flipped(VEST), CLOTH, False, True),
    "transparent cover": (BODY, COVER, CLEAR, False, False),
    "transparent cover of a flipped body": (flipped(BODY), COVER, CLEAR, False, False),
    "veil": (BODY, COVER, paint("Veil", (1, 1, 1), 0.3, alphaMode="BLEND"), True, False),
    "transparent part of its own": (BODY, ball(0.5, 2), CLEAR, True, False),
    "flipped part of its own": (BODY, flipped(ball(0.5, 2)), INK, True, False),
    "black suit": (BODY, COVER, INK, True, False),
    "two-sided flipped suit": (BODY, flipped(COVER), TWO_SIDED, True, False),
    "flipped vest in a file without sides": (BODY, flipped(VEST), Material("Cloth"), True, False),
    "suit with mixed normals": (BODY, flipped(COVER, np.arange(1280) % 2), CLOTH, True, False),
    "all flipped": (flipped(BODY), flipped(COVER), CLOTH, True, False),
    "debris": (BODY, flipped(COVER.part(np.arange(1280) == 0)[0]), CLOTH, True, False),
    "inner wall": (BODY, flipped(ball(0.98, 0)), CLOTH, False, False),
    "inside of a mouth": (BODY, flipped(ball(0.2, (0.78, 0, 0))), CLOTH, True, False),
}


@pytest.mark.parametrize("case", CASES)
def test_what_is_left_out_and_what_is_named(case):
    body, cover, material, baked, named = CASES[case]
    model = painted((body, SKIN), (cover, material))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        seen = seen_faces(model, model.triangle_corners(), Coats.of(model))
    assert seen.tolist() == [True] * len(body.faces) + [baked] * len(cover.faces)
    assert [f"“{material.name}”" in str(each.message) for each in said] == [True] * named


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["glb", "obj"])
def test_both_commands_bake_a_toon_figures_skin(example, suffix, tmp_path, capfd):
    hull = flipped(example.a.with_vertices(example.a.vertices + 0.006 * example.a.normals))
    unlit = replace(INK, gltf=INK.gltf | {"extensions": {"KHR_materials_unlit": {}}}) if suffix == "glb" else INK
    toon, base = tmp_path / f"toon.{suffix}", tmp_path / "base.npz"
    topomatch.save_model(toon, painted((hull, unlit), (example.a, SKIN)))
    corners = np.indices((160, 160)).reshape(2, -1).T[: len(example.a.faces), None] + np.array([(0, 0), (1, 0), (0, 1)])
    topomatch.save_model(base, dressed(example.a, Attribute("UVMap", "corner", corners.reshape(-1, 2) / 160, "uv")))
    topomatch.match(base, toon, quality="draft").save(tmp_path / "found")
    common = [str(tmp_path / "found"), "--size=320"]
    assert main(["bake-wrap", *common, f"--source={base}", f"--target={toon}", f"--out={tmp_path / 'out.glb'}"]) == 0
    (material,) = topomatch.load_model(tmp_path / "out.glb").materials
    assert (material.base_colour.tolist(), material.base_texture) == ([1, 0, 0, 1], None)
    files = [f"--source={toon}", f"--target={base}", f"--out={tmp_path / 'out.png'}"]
    assert main(["bake", *common, "--reverse", *files]) == 0
    assert (load_pixels(tmp_path / "out.png") == (1, 0, 0)).all()
    assert "arning" not in capfd.readouterr().err
