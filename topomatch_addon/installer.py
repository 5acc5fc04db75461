"""Make the engine's own Python environment in the extension's user folder."""

import hashlib
import json
import shutil
import sys
from collections.abc import Callable, Generator, Sequence
from functools import cache
from pathlib import Path

import bpy

from . import failures
from .child import Child
from .jobs import Status, UserError

REQUIREMENTS = Path(__file__).parent / "requirements.txt"
BUNDLE = Path(__file__).parent / "bundle"  # wheels, in a zip made with --bundle
TORCH_INDEX = "https://download.pytorch.org/whl/"
# PyPI has the CUDA build for Linux, and the CPU build for the other systems.
TORCH_BUILDS = {("linux", False): "cpu", ("win32", True): "cu130"}


def folder() -> Path:
    return Path(bpy.utils.extension_path_user(__package__))


def log_file() -> Path:
    return folder() / "setup.log"


def interpreter() -> Path:
    return folder() / "env" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def needs_network(cuda: bool) -> bool:
    """Unless the zip carries torch for this Python and system."""
    system = {"win32": "win", "darwin": "macosx"}.get(sys.platform, "manylinux")
    return cuda or not any(BUNDLE.glob(f"torch-*-cp{sys.version_info.major}{sys.version_info.minor}-{system}*.whl"))


def download_size(cuda: bool) -> str:
    return "about 3 GB" if cuda else "about 350 MB"


def obstacle() -> str | None:
    """Why the environment cannot be used, if there is a reason."""
    stamp = _stamp()
    if not stamp:
        return "The engine is not set up yet."
    if stamp.get("python") != _python() or not interpreter().exists():
        return "Blender has changed: set the engine up again."
    if not stamp.get("complete"):
        return "Set-up did not finish: run it again."
    if stamp.get("version") != _version():
        return "TopoMatch was updated: set the engine up again."
    return None


def torch_requirements(build: str | None) -> list[str]:
    """The pins of torch, for a build such as "cpu". Their markers stay, so pip picks the one for this system."""
    lines = [line.partition(";") for line in REQUIREMENTS.read_text().splitlines() if line.startswith("torch==")]
    return [pin + (f"+{build}" if build else "") + semicolon + marker for pin, semicolon, marker in lines]


def install(cuda: bool, torch_index: str) -> Generator[Status, None, None]:
    """Make the environment afresh. pip's cache spares a second download of what has not changed."""
    bpy.utils.extension_path_user(__package__, create=True)
    log_file().write_bytes(b"")
    _write_stamp(complete=False)
    if (folder() / "env").exists():
        shutil.rmtree(folder() / "env")
    yield from _run([sys.executable, "-m", "venv", folder() / "env"], "Making an environment", 0, 0.05)

    pip = [
        str(interpreter()),
        "-m",
        "pip",
        "install",
        "--no-input",
        "--disable-pip-version-check",
        "--only-binary",
        ":all:",
    ]
    build = TORCH_BUILDS.get((sys.platform, cuda))
    if not needs_network(cuda):
        pip, torch_index = [*pip, "--no-index", "--find-links", BUNDLE.as_uri()], ""
    index = ["--index-url", f"{torch_index.rstrip('/')}/{build}"] if build and torch_index else []
    yield from _run([*pip, "--no-deps", *index, *torch_requirements(build)], "Installing torch", 0.05, 0.4)
    yield from _run([*pip, "-r", REQUIREMENTS], "Installing libraries", 0.4, 0.8)
    yield from _run([interpreter(), "-m", "topomatch.cli.warmup"], "Compiling", 0.8, 1, failures.of_engine)
    _write_stamp(complete=True)


def _run(
    command: Sequence[str | Path],
    stage: str,
    start: float,
    end: float,
    explain: Callable[[int, Sequence[str]], str] = failures.of_installer,
) -> Generator[Status, None, None]:
    child, lines = Child(command, log_file()), list[str]()
    try:
        while True:
            exit_code = child.exit_code
            lines += child.new_lines()
            if exit_code is not None:
                break
            yield Status(stage, end - (end - start) * 0.98 ** len(lines))  # pip does not say how far it is
    finally:
        child.kill()
    if exit_code:
        raise UserError(f"Set-up failed at '{stage}'. {explain(exit_code, lines)}")


def _python() -> list[str]:
    return [sys.executable, sys.version, str(folder())]


@cache
def _version() -> str:
    manifest = Path(__file__).parent / "blender_manifest.toml"
    return hashlib.sha256(REQUIREMENTS.read_bytes() + manifest.read_bytes()).hexdigest()


def _stamp() -> dict[str, object]:
    try:
        return dict(json.loads((folder() / "setup.json").read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _write_stamp(complete: bool) -> None:
    (folder() / "setup.json").write_text(json.dumps({"python": _python(), "version": _version(), "complete": complete}))
