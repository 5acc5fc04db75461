"""Set-up with real venv and pip, but offline: the "libraries" are a wheel that links to the tests' own."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from blender import step_until

pytestmark = pytest.mark.slow


def write_wheel(folder, name, version, file, text):
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(file, text)
        about = f"{name}-{version}.dist-info"
        wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{about}/RECORD", "")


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
    link = f"import site; site.addsitedir({libraries.rpartition('site-packages')[0] + 'site-packages'!r})"
    write_wheel(tmp_path, "torch", "1" if sys.platform != "linux" else "1+cpu", "libraries.pth", link)
    (tmp_path / "requirements.txt").write_text("torch==1\n")
    monkeypatch.setattr(addon.worker.installer, "REQUIREMENTS", tmp_path / "requirements.txt")
    monkeypatch.delenv("TOPOMATCH_PYTHON")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    monkeypatch.setattr(bpy.context.preferences.system, "use_online_access", True)
    monkeypatch.setenv("TOPOMATCH_HOME", str(tmp_path / "Zoë 山田"))
    yield tmp_path
    bpy.ops.topomatch.remove_engine()


def copy_python(folder):
    """This Python's base interpreter, installed once more in the folder. Returns its path within that."""
    if sys.platform == "win32":
        needless = shutil.ignore_patterns("site-packages", "test", "*.pdb")
        shutil.copytree(sys.base_prefix, folder, ignore=needless, dirs_exist_ok=True)
        return "python.exe"
    (folder / "bin").mkdir(parents=True)
    (folder / "lib").symlink_to(Path(sys.base_prefix, "lib"))
    shutil.copy(sys._base_executable, folder / (name := f"bin/python3.{sys.version_info.minor}"))
    return name


def said(python, code):
    return subprocess.check_output([python, "-I", "-X", "utf8", "-c", code], encoding="utf-8").strip()


def test_set_up_recovers_from_an_interruption_and_notices_a_new_blender(bpy, addon, offline_index, monkeypatch):
    job = addon.jobs.Job(addon.worker.installer.install(False, ""))
    step_until(job, lambda: job.status.stage == "Making an environment")
    bpy.ops.topomatch.cancel()
    with pytest.raises(RuntimeError, match=r"set the engine up again|run it again"):
        bpy.ops.topomatch.match()

    for lent in list(addon.worker.child.ENGINE_SOURCE.rglob("*.nbc")):  # a user's set-up has to compile them
        lent.unlink()
    assert bpy.ops.topomatch.set_up() == {"FINISHED"}
    assert "Successfully installed torch" in addon.worker.installer.log_file().read_text()
    assert (addon.worker.human_data.folder() / "dinov2-small.safetensors").is_file()
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    assert addon.worker.engine._Worker.current.python == addon.worker.installer.interpreter()

    monkeypatch.setattr("sys.version", "3.99")
    assert "Blender has changed" in addon.worker.engine.obstacle()


def test_an_earlier_releases_engine_outlasts_updates_of_blender_and_the_addon(bpy, addon, offline_index, monkeypatch):
    bpy.context.scene.topomatch.quality = "draft"
    # As the first release left it: in the extension's folder, on the Python of one revision of a Snap.
    earlier, name = addon.worker.environment.extension_folder(), copy_python(first := offline_index / "101")
    subprocess.run([first / name, "-m", "venv", earlier / "env"], check=True)
    stamp = {"python": [str(first / name), sys.version, str(earlier)], "version": "a hash", "complete": True}
    (earlier / "setup.json").write_text(json.dumps(stamp))
    subprocess.run([addon.worker.installer.interpreter(), "-m", "pip", "install", "--quiet", "torch"], check=True)
    next(offline_index.glob("*.whl")).unlink()  # torch cannot be downloaded again

    monkeypatch.setattr(sys, "executable", str(first.rename(offline_index / "102") / name))
    monkeypatch.setattr(sys, "version", f"3.{sys.version_info.minor}.99")
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    assert addon.worker.engine._Worker.current.python.is_relative_to(earlier.resolve())
    assert Path(said(addon.worker.installer.interpreter(), "import sys; print(sys._base_executable)")) == Path(
        sys.executable
    )

    (earlier / "extras" / "own_library.py").write_text("print('found')")
    (earlier / "extras" / "numpy.py").write_text("raise ImportError('the pinned libraries come first')")
    write_wheel(offline_index, "New_Library", "2", "new_library.py", "")
    (pins := offline_index / "next.txt").write_text("# The next release's\ntorch==1\nnew-library==2\n")
    monkeypatch.setattr(addon.worker.installer, "REQUIREMENTS", pins)
    assert "TopoMatch was updated" in addon.worker.engine.obstacle()
    assert addon.worker.installer.download_size(cuda=False) == "only what is new"
    assert addon.worker.installer.download_size(cuda=True) == "about 3 GB, once"
    assert bpy.ops.topomatch.set_up() == {"FINISHED"}
    assert addon.worker.installer.describe_engine().startswith("The engine is ready, on the ")
    folder = addon.worker.environment.folder()
    assert folder.parent == (offline_index / "Zoë 山田").resolve()
    assert {x.name for x in earlier.iterdir()} == {"dinov2-small.safetensors"}  # data is no part of the engine
    assert said(addon.worker.installer.interpreter(), "import new_library, own_library") == "found"

    assert bpy.ops.topomatch.remove_engine() == {"FINISHED"}
    assert [path.name for path in folder.iterdir()] == ["extras"]
    assert addon.worker.engine.obstacle() == "The engine is not set up yet."


def test_the_real_libraries_are_found_to_be_the_pinned_ones(addon, monkeypatch):
    numpy = said(os.environ["TOPOMATCH_PYTHON"], "import importlib.util as u; print(u.find_spec('numpy').origin)")
    monkeypatch.setattr(addon.worker.environment, "libraries", lambda: Path(numpy).parents[1])
    assert addon.worker.installer._has_pinned_libraries()


def test_a_failed_download_names_its_cause(bpy, addon, offline_index):
    next(offline_index.glob("*.whl")).unlink()
    with pytest.raises(RuntimeError, match=r"Installing torch.*torch==1"):
        bpy.ops.topomatch.set_up()
    assert addon.worker.engine.obstacle() == "Set-up did not finish: run it again."
    bpy.ops.topomatch.remove_engine()
    assert list((offline_index / "Zoë 山田").iterdir()) == []


def test_a_bundle_needs_no_online_access_on_the_python_it_was_made_for(bpy, addon, tmp_path, monkeypatch):
    monkeypatch.setattr(addon.worker.installer, "BUNDLE", tmp_path)
    for version, allowed in (("27", False), (f"3{sys.version_info.minor}", True)):
        for system in ("win_amd64", "macosx_14_0_arm64", "manylinux_2_28_x86_64", "manylinux_2_28_aarch64"):
            (tmp_path / f"torch-1-cp{version}-cp{version}-{system}.whl").touch()
        assert bpy.ops.topomatch.set_up.poll() == allowed


def test_each_systems_torch_is_asked_for_in_the_chosen_build(addon):
    assert addon.worker.installer.torch_requirements("cpu") == [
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
