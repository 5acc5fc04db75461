"""The zip, installed in real bpy. ``TOPOMATCH_PYTHON`` names the engine's interpreter; `build.py test` sets it."""

import pytest

from build import build_zip
from devtools.environments import ROOT
from devtools.headless import install, leave


def pytest_sessionfinish(session, exitstatus):
    session.config.add_cleanup(lambda: leave(int(exitstatus)))


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def addon(archive, tmp_path_factory):
    addon = install(archive, tmp_path_factory.mktemp("Blender ü's home"))
    addon.child.ENGINE_SOURCE = ROOT / "engine"  # whose kernels are compiled already; set-up's tests use the zip's
    return addon


@pytest.fixture(scope="session")
def scenes(addon, tmp_path_factory):
    """A folder with the example before and after Match."""
    import bpy

    folder = tmp_path_factory.mktemp("scenes")
    assert bpy.ops.topomatch.add_example() == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "example.blend"), copy=True)
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "matched.blend"), copy=True)
    return folder


@pytest.fixture
def bpy(addon, scenes):
    """Blender with the example open, and its two meshes selected."""
    import bpy

    bpy.ops.wm.open_mainfile(filepath=str(scenes / "example.blend"))
    yield bpy
    addon.jobs.stop()


@pytest.fixture
def matched(bpy, scenes):
    """The collection of the example's match, saved and opened again."""
    bpy.ops.wm.open_mainfile(filepath=str(scenes / "matched.blend"))
    return bpy.data.collections["Match Figure - Scan"]
