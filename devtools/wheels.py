"""Fetch the engine's pinned libraries and data, for any platform, for a zip that sets up with no network."""

import hashlib
import os
import platform
import runpy
import sys
import urllib.request
from pathlib import Path

from devtools.environments import ROOT, run

_GLIBC = ("manylinux_2_28", "manylinux_2_27", "manylinux_2_26", "manylinux_2_24", "manylinux_2_17", "manylinux2014")
# Blender's name for each platform, and the wheel tags that run there. torch has no wheels for Intel Macs.
PLATFORMS = {
    "linux-x64": [f"{tag}_x86_64" for tag in _GLIBC],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_14_0_arm64"],
}
PINS = runpy.run_path(str(ROOT / "engine" / "topomatch" / "version.py"))
TORCH_CPU_INDEX = "https://download.pytorch.org/whl/cpu"


def this_platform() -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    return f"{system}-{'arm64' if platform.machine().lower() in {'arm64', 'aarch64'} else 'x64'}"


def fetch_wheels(folder: Path, target: str, python: str, torch_index: str) -> list[Path]:
    """The requirements list every library, so none is resolved: pip would do that for this system, not the target."""
    lines = (ROOT / "topomatch_addon" / "requirements.txt").read_text().splitlines()
    others = 'sys_platform != "win32"' if target.startswith("windows") else 'sys_platform == "win32"'
    pins = [line.partition(";")[0] for line in lines if not line.startswith("#") and others not in line]
    torch = next(pin for pin in pins if pin.startswith("torch=="))
    download = [
        sys.executable,
        "-m",
        "pip",
        "download",
        "--quiet",
        "--no-deps",
        "--only-binary=:all:",
        f"--dest={folder}",
    ]
    download += [f"--python-version={python}", *(f"--platform={tag}" for tag in PLATFORMS[target])]
    run(*download, *(pin for pin in pins if pin != torch))
    if target.startswith("linux"):  # PyPI's is the CUDA build
        run(*download, f"{torch}+cpu", *([f"--index-url={torch_index}"] if torch_index else []))
    else:
        run(*download, torch)
    run(*download, PINS["HUMAN_DATA"])
    return [*sorted(folder.glob("*.whl")), fetch_vision(folder)]


def fetch_vision(folder: Path) -> Path:
    hub = os.environ.get("HF_ENDPOINT", "https://huggingface.co").rstrip("/")
    with urllib.request.urlopen(f"{hub}/{PINS['VISION_SOURCE']}") as answer:
        weights = answer.read()
    if hashlib.sha256(weights).hexdigest() != PINS["VISION_SHA256"]:
        raise SystemExit("The vision model's checksum is wrong. Try again.")
    (file := folder / PINS["VISION_FILE"]).write_bytes(weights)
    return file
