"""Set-up with real venv and pip, but offline: the "libraries" are a wheel that links to the tests' own."""

import os
import subprocess
import sys
import zipfile

import pytest

from blender import step_until

pytestmark = pytest.mark.slow


@pytest.fixture
def offline_index(bpy, addon, tmp_path, monkeypatch):
    ask = [
        os.environ["TOPOMATCH_PYTHON"],
        "-c",
        "import sys, sysconfig; print(sysconfig.get_path('purelib'), sys.version)",
    ]
    libraries = subprocess.run(ask, capture_output=True, text=True, check=True).stdout
    if f" {sys.version_info.major}.{sys.version_info.minor}." not in libraries:
        pytest.skip("the engine's libraries are for another version of Python than this Blender's")
    with zipfile.ZipFile(tmp_path / "torch-1+cpu-py3-none-any.whl", "w") as wheel:
        wheel.writestr("libraries.pth", libraries.rpartition("site-packages")[0] + "site-packages")
        wheel.writestr("torch-1+cpu.dist-info/METADATA", "Metadata-Version: 2.1\nName: torch\nVersion: 1+cpu\n")
        wheel.writestr("torch-1+cpu.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("torch-1+cpu.dist-info/RECORD", "")
    (tmp_path / "requirements.txt").write_text("torch==1\n")
    monkeypatch.setattr(addon.installer, "REQUIREMENTS", tmp_path / "requirements.txt")
    monkeypatch.setattr(addon.child, "ENGINE_SOURCE", addon.installer.BUNDLE.with_name("engine"))
    monkeypatch.delenv("TOPOMATCH_PYTHON")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    monkeypatch.setattr(bpy.context.preferences.system, "use_online_access", True)
    return tmp_path


def test_set_up_recovers_from_an_interruption_and_notices_a_new_blender(bpy, addon, offline_index, monkeypatch):
    job = addon.jobs.Job(addon.installer.install(False, ""))
    step_until(job, lambda: job.status.stage == "Making an environment")
    bpy.ops.topomatch.cancel()
    with pytest.raises(RuntimeError, match=r"set the engine up again|run it again"):
        bpy.ops.topomatch.match()

    assert bpy.ops.topomatch.set_up() == {"FINISHED"}
    assert "Successfully installed torch" in addon.installer.log_file().read_text()
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    assert addon.engine._Worker.current.python == addon.installer.interpreter()

    monkeypatch.setattr("sys.version", "3.99")
    assert "Blender has changed" in addon.engine.obstacle()


def test_a_failed_download_names_its_cause(bpy, addon, offline_index):
    next(offline_index.glob("*.whl")).unlink()
    with pytest.raises(RuntimeError, match=r"Installing torch.*torch==1"):
        bpy.ops.topomatch.set_up()
    assert addon.engine.obstacle() == "Set-up did not finish: run it again."


def test_a_bundle_needs_no_online_access_on_the_python_it_was_made_for(bpy, addon, tmp_path, monkeypatch):
    monkeypatch.setattr(addon.installer, "BUNDLE", tmp_path)
    for version, allowed in (("27", False), (f"3{sys.version_info.minor}", True)):
        for system in ("win_amd64", "macosx_14_0_arm64", "manylinux_2_28_x86_64"):
            (tmp_path / f"torch-1-cp{version}-cp{version}-{system}.whl").touch()
        assert bpy.ops.topomatch.set_up.poll() == allowed


def test_each_systems_torch_is_asked_for_in_the_chosen_build(addon):
    assert addon.installer.torch_requirements("cpu") == [
        'torch==2.13.0+cpu; sys_platform != "win32"',
        'torch==2.12.1+cpu; sys_platform == "win32"',
    ]


def test_nothing_is_downloaded_without_online_access(bpy):
    assert not bpy.app.online_access
    with pytest.raises(RuntimeError, match="Online access is off"):
        bpy.ops.topomatch.set_up()


def test_a_wrong_interpreter_is_explained(bpy, monkeypatch, tmp_path):
    monkeypatch.setenv("TOPOMATCH_PYTHON", str(tmp_path / "python"))
    with pytest.raises(RuntimeError, match="There is no Python at"):
        bpy.ops.topomatch.match()
