"""The virtual environments under .venvs/. Blender's numpy is older than the one that the add-on pins."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLENDERS = {"4.2": ("4.2.23", "3.11"), "4.5": ("4.5.18", "3.11"), "5.3": ("5.3.1", "3.13")}  # bpy, and its Python


def run(*command: str | Path) -> None:
    """Run in the project's root, and stop the whole build if it fails."""
    print("+", *command, flush=True)
    if code := subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(code)


def engine_python() -> Path:
    return _environment("engine", [sys.executable], _pins("topomatch_addon") + _pins("devtools"))


def blender_python(version: str) -> Path:
    bpy, python = BLENDERS[version]
    return _environment(f"bpy-{version}", _find_python(python), [f"bpy=={bpy}", *_pins("devtools", "pytest==")])


def pipeline_python() -> Path:
    """The checkout, installed by pip beside bpy 4.5, which holds numpy at 1.26. pip chooses the other libraries."""
    bpy, base = BLENDERS["4.5"]
    libraries = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = [f"bpy=={bpy}", *_pins("topomatch_addon", "torch=="), *_pins("devtools", ("pytest==", "trimesh=="))]
    python = _environment("pipeline", _find_python(base), pins + libraries, "--no-compile")
    run(python, "-m", "pip", "install", "--quiet", f"bpy=={bpy}", ROOT)
    return python


def _pins(folder: str, start: str | tuple[str, ...] = "") -> list[str]:
    lines = (ROOT / folder / "requirements.txt").read_text().splitlines()
    return [line for line in lines if line.startswith(start) and not line.startswith("#")]


def _environment(name: str, base: list[str], requirements: list[str], *options: str) -> Path:
    folder = ROOT / ".venvs" / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed.txt", "\n".join(requirements)
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        run(*base, "-m", "venv", "--clear", folder)
        run(python, "-m", "pip", "install", "--quiet", *options, *requirements)
        stamp.write_text(wanted)
    return python


def _find_python(version: str) -> list[str]:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(f"versions/{version}.*/bin/python")
    for command in ([sys.executable], [f"python{version}"], ["py", f"-{version}"], *([str(path)] for path in pyenv)):
        if shutil.which(command[0]):
            answer = subprocess.run([*command, "--version"], capture_output=True, text=True, check=False).stdout
            if answer.startswith(f"Python {version}."):
                return command
    sys.exit(f"This version of bpy needs Python {version}. Install it and put python{version} on the PATH.")
