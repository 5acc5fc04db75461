"""What set-up says of a machine before it downloads anything. Other systems and NVIDIA's driver are imitated."""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

DRIVER = """
#include <string.h>
static const struct { const char *name; int major, minor; } cards[] = {CARDS};
int cuDriverGetVersion(int *version) { *version = VERSION; return 0; }
int cuInit(unsigned flags) { return STATUS; }
int cuDeviceGetCount(int *count) { *count = sizeof cards / sizeof *cards; return 0; }
int cuDeviceGet(int *card, int number) { *card = number; return 0; }
int cuDeviceGetName(char *name, int size, int card) { strncpy(name, cards[card].name, size); return 0; }
int cuDeviceGetAttribute(int *value, int attribute, int card) {
    *value = attribute == 75 ? cards[card].major : attribute == 76 ? cards[card].minor : -1;
    return 0;
}
"""
OLD, NEW = '{"GeForce GTX 1080", 6, 1}', '{"GeForce RTX 2060", 7, 5}'


@pytest.fixture
def home(bpy, tmp_path, monkeypatch):
    """For the engine, which is not set up."""
    monkeypatch.delenv("TOPOMATCH_PYTHON")
    monkeypatch.setenv("TOPOMATCH_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(bpy.context.preferences.system, "use_online_access", True)
    return tmp_path / "home"


def imitate(patch, system, build, machine, version=""):
    patch.setattr(sys, "platform", system)
    patch.setattr(sysconfig, "get_platform", lambda: build)
    patch.setattr(platform, "machine", lambda: machine)
    patch.setattr(platform, "mac_ver", lambda: (version, (), ""))
    patch.setattr(platform, "libc_ver", lambda: ("", version))


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (("win32", "win-arm64", "ARM64"), "Windows on ARM.*x64 build"),
        (("darwin", "macosx-11.2-x86_64", "x86_64", "15.1"), "Intel Macs.*Apple silicon"),
        (("darwin", "macosx-11.2-arm64", "arm64", "13.7.1"), "macOS 14 or later, and this is 13.7.1"),
        (("linux", "linux-x86_64", "x86_64", "2.9"), "glibc 2.28 or later, and this system has 2.9"),
        (("linux", "linux-x86_64", "x86_64"), "glibc 2.28 or later, and this system has none"),
        (("freebsd14", "freebsd-14-amd64", "amd64"), "freebsd14 on amd64.*Existing Python"),
    ],
)
def test_a_system_without_wheels_is_named_at_once(bpy, addon, home, monkeypatch, machine, words):
    with monkeypatch.context() as patch:
        imitate(patch, *machine)
        for operator in (bpy.ops.topomatch.set_up, bpy.ops.topomatch.match):
            with pytest.raises(RuntimeError, match=words):
                operator()
    assert not home.exists()


@pytest.mark.parametrize(
    "machine",
    [
        ("win32", "win-amd64", "AMD64"),
        ("win32", "win-amd64", "ARM64"),  # emulated
        ("darwin", "macosx-11.2-arm64", "arm64", "14.0"),
        ("linux", "linux-aarch64", "aarch64", "2.28"),
    ],
)
def test_a_system_with_wheels_passes(addon, monkeypatch, machine):
    with monkeypatch.context() as patch:
        imitate(patch, *machine)
        assert addon.worker.system.obstacle() is None


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="builds a stand-in for libcuda.so")
@pytest.mark.parametrize(
    ("cards", "version", "status", "words"),
    [
        (OLD, 13000, "0", "GTX 1080 has compute capability 6.1.*needs 7.5.*Nothing was downloaded"),
        (OLD, 12080, "0", "GTX 1080"),  # a newer driver would not help
        (NEW, 12080, "0", "driver is too old: it runs CUDA 12.8.*580"),
        (NEW, 13000, "100", r"no card that it can use \(CUDA error 100\)"),
        (NEW, 13000, "(__builtin_trap(),0)", "driver does not answer"),
        (f"{OLD}, {NEW}", 13000, "0", None),
    ],
)
def test_the_card_is_checked_before_anything_is_made(addon, home, tmp_path, monkeypatch, cards, version, status, words):
    values = [f"-DCARDS={cards}", f"-DVERSION={version}", f"-DSTATUS={status}"]
    build = ["cc", "-shared", "-fPIC", "-x", "c", "-", *values, "-o", tmp_path / "libcuda.so.1"]
    subprocess.run(build, input=DRIVER, text=True, check=True)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path), prepend=os.pathsep)
    steps = addon.worker.installer.install(True, "")
    if words is None:
        assert any(status.stage == "Making an environment" for status in steps)
        steps.close()
    else:
        with pytest.raises(addon.jobs.UserError, match=words):
            list(steps)
        assert (addon.worker.environment.stamp(), addon.worker.environment.venv().exists()) == ({}, False)


def test_a_missing_driver_is_named(addon):
    assert addon.worker.system.card_obstacle({}).startswith("No NVIDIA driver was found.")


def test_on_windows_the_engine_lies_outside_appdata_and_its_paths_fit(addon, home, monkeypatch):
    monkeypatch.delenv("TOPOMATCH_HOME")
    for letters, fits in ((60, True), (90, False)):
        profile = Path(Path.cwd().anchor, "Users", "é" * letters)
        with monkeypatch.context() as patch:
            for name in ("HOME", "USERPROFILE"):
                patch.setenv(name, str(profile))
            imitate(patch, "win32", "win-amd64", "AMD64")
            assert addon.worker.environment.folder().parent == profile / ".topomatch"
            assert ("TOPOMATCH_HOME" not in addon.worker.engine.obstacle()) == fits


@pytest.mark.skipif(sys.platform == "win32", reason="making a link needs a privilege")
def test_the_engine_is_started_by_its_real_path(addon, home, tmp_path):
    home.symlink_to(real := tmp_path.resolve() / "real")
    assert addon.worker.installer.interpreter().is_relative_to(real)
