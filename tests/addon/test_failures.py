"""What a failed child process is said to have died of. Windows' messages and folders are imitated."""

import sys

import pytest

TRACEBACK = "Traceback (most recent call last):"
NO_TORCH = "ERROR: No matching distribution found for torch==2.13.0+cpu"
RETRY = "WARNING: Retrying (Retry(total=0)) after connection broken by '{}': /whl/cpu/torch/"


@pytest.mark.parametrize(
    ("system", "code", "line", "remedy"),
    [
        ("win32", 1, "ImportError: DLL load failed while importing _typeconv: Module not found.", "Redistributable"),
        ("win32", 1, 'OSError: [WinError 1114] A routine failed. Error loading "c10.dll"', "Redistributable"),
        ("win32", 1, "OSError: Could not find/load shared object file 'llvmlite.dll'", "Redistributable"),
        ("win32", 1, "ImportError: DLL load failed: An Application Control policy has blocked this file.", "Allow"),
        ("win32", 1, 'OSError: [WinError 1455] The paging file is too small. Error loading "a.dll"', "memory"),
        ("win32", 0xC0000135, "", "Redistributable"),
        ("win32", 0xC0000005, "", "Redistributable"),
        ("linux", 1, "OSError: Could not find/load shared object file 'libllvmlite.so'", "Set the engine up"),
        ("linux", 1, "ImportError: libstdc++.so.6: version `GLIBCXX_3.4.29' not found", "too old"),
        ("linux", 1, "ModuleNotFoundError: No module named 'igl'", "lacks a library"),
        ("linux", 1, "ZeroDivisionError: division by zero", "crashed (ZeroDivisionError"),
        ("linux", 1, "torch.OutOfMemoryError: CUDA out of memory. Tried to allocate 20 MiB", "Set Device to CPU"),
        ("linux", -9, "", "memory"),
        ("linux", -11, "", "crashed (exit code -11)"),
        ("linux", -4, "", "processor"),
    ],
)
def test_the_engines_failures(addon, monkeypatch, system, code, line, remedy):
    lines = ["A harmless PermissionError", TRACEBACK, line] if line else []
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        message = addon.worker.failures.of_engine(code, lines)
    assert remedy in message
    assert line in message


@pytest.mark.parametrize(
    ("lines", "remedy"),
    [
        ([RETRY.format("NewConnectionError('Name or service not known')"), NO_TORCH], "Check the connection"),
        ([RETRY.format("SSLError('[SSL: CERTIFICATE_VERIFY_FAILED]')"), NO_TORCH], "PIP_CERT"),
        ([NO_TORCH], "No build"),
        (["ERROR: Cannot install torch==1 because these versions have conflicting dependencies."], "constraints"),
        ([RETRY.format("ReadTimeoutError()"), "ERROR: OSError: [Errno 28] No space left on device"], "disk is full"),
        (["ERROR: Could not install packages due to an OSError: [WinError 5] Access is denied"], "permissions"),
        (["ERROR: [Errno 2] No such file", "HINT: this system does not have Windows Long Path support"], "long paths"),
        (["The virtual environment was not created successfully because ensurepip is not", "available."], "venv"),
        (["ERROR: something new", "more"], "(ERROR: something new)"),
    ],
)
def test_pips_failures(addon, lines, remedy):
    message = addon.worker.failures.of_installer(1, lines)
    assert remedy in message
    assert ("Check the connection" in message) == (remedy == "Check the connection")


def test_blenders_runtime_is_lent_only_until_windows_has_all_of_its_own(addon, tmp_path):
    blenders, system, parts = tmp_path / "blender.crt", tmp_path, ["vcruntime140.dll", "msvcp140.dll"]
    blenders.mkdir()
    for name in (*parts, "api-ms-win-core-file-l1-1-0.dll"):
        (blenders / name).touch()
    for name in parts:
        assert addon.worker.child._runtime_variables(blenders, system)["TOPOMATCH_C_RUNTIME"] == str(blenders)
        (system / name).touch()
    ((name, path),) = addon.worker.child._runtime_variables(blenders, system).items()
    assert (name, path.endswith(str(blenders))) == ("PATH", True)


def test_a_library_that_does_not_load_is_named(bpy, addon, tmp_path, monkeypatch):
    (tmp_path / "topomatch.py").write_text("raise ImportError('libgomp.so.1: cannot open shared object file')")
    monkeypatch.setattr(addon.worker.child, "ENGINE_SOURCE", tmp_path)
    addon.worker.engine.shut_down()
    with pytest.raises(RuntimeError, match=r"libraries do not load.*libgomp.*Nothing was changed"):
        bpy.ops.topomatch.match()
