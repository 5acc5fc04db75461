"""A pipeline's script: bpy 4.5 and TopoMatch, as pip installed it, in one process and on Blender's numpy."""

import sys
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
import trimesh

import topomatch
from topomatch.cli import main


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    assert main(["example", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def found(pair):
    """The match of a mesh from Blender's scene with a file, saved and read again."""
    bpy.ops.wm.ply_import(filepath=str(pair / "a.ply"))
    mesh = bpy.context.object.data
    a = np.array([vertex.co for vertex in mesh.vertices]), np.array([face.vertices for face in mesh.polygons])
    topomatch.match(a, pair / "b.ply", quality="draft").save(pair / "found", preview=True)
    return topomatch.Match.load(pair / "found")


def miss(points, pair):
    """Mean distance of one point for each vertex of B from its true partner on A, in metres."""
    truth = topomatch.load_model(pair / "a.ply").vertices[np.loadtxt(pair / "true_b_to_a.txt", int)]
    return np.linalg.norm(points - truth, axis=1).mean()


def test_the_installed_package_runs_on_blenders_numpy():
    assert Path(topomatch.__file__).is_relative_to(sys.prefix)
    assert np.__version__.startswith("1.26.")


def test_a_match(found, pair):
    assert miss(found.a.vertices[found.b_to_a], pair) < 0.04


def test_a_part_is_found_on_a_whole_body(pair):
    whole, posed = (trimesh.load(pair / name, process=False) for name in ("a.ply", "b.ply"))
    truth = whole.vertices[np.loadtxt(pair / "true_b_to_a.txt", int)]
    faces = posed.faces[truth[posed.faces, 2].min(axis=1) > 1.0]
    found = topomatch.match((whole.vertices, whole.faces), (posed.vertices, faces), quality="draft")
    assert np.linalg.norm(whole.vertices[found.b_to_a] - truth, axis=1)[faces].mean() < 0.05


def test_transferred_colours_and_uvs_reach_blender_and_bake(found, pair):
    source = topomatch.load_model(pair / "a.ply")
    low, size = source.vertices.min(axis=0), np.ptp(source.vertices, axis=0)
    colours = (source.vertices - low) / size
    paint = topomatch.Attribute("Colour", "point", colours, "colour")
    layout = topomatch.Attribute("UVMap", "corner", colours[source.corners, ::2], "uv")
    source = replace(source, attributes=(paint, layout))
    result = topomatch.transfer_data(found, source)
    moved = next(item.values for item in result.attributes if item.name == "Colour")
    assert miss(moved[:, :3] * size + low, pair) < 0.04

    topomatch.save_model(pair / "result.obj", result)
    bpy.ops.wm.obj_import(filepath=str(pair / "result.obj"))
    mesh = bpy.context.object.data
    assert (len(mesh.vertices), len(mesh.uv_layers), len(mesh.color_attributes)) == (len(result.vertices), 1, 1)
    red = topomatch.bake(found, source, result, size=32)[..., 0]
    assert red[:, 20:].mean() > red[:, :12].mean()  # red grows with u


@pytest.mark.parametrize("suffix", ["obj", "ply"])
def test_a_wrapped_mesh_is_written_and_read_again(found, tmp_path, suffix):
    wrapped = topomatch.wrap(found)
    topomatch.save_model(tmp_path / f"wrapped.{suffix}", wrapped)
    again = topomatch.load_model(tmp_path / f"wrapped.{suffix}")
    assert np.allclose(again.vertices, wrapped.vertices, atol=1e-5)
    assert np.array_equal(again.corners, wrapped.corners)


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl", "glb"])
def test_blenders_files_are_read(tmp_path, suffix):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_cube_add(size=3)
    export = bpy.ops.export_scene.gltf if suffix == "glb" else getattr(bpy.ops.wm, f"{suffix}_export")
    export(filepath=str(tmp_path / f"cube.{suffix}"))
    vertices = topomatch.load_model(tmp_path / f"cube.{suffix}").vertices
    assert (len(np.unique(vertices, axis=0)), set(np.abs(vertices).flat)) == (8, {1.5})
