"""Set the engine's own Python environment up, and keep it working when Blender or the add-on is updated."""

import json
import sys
from collections.abc import Callable, Generator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ..exchange import WarningRecord
from ..jobs import Status, UserError, warn
from . import environment, failures, system
from .child import Child, expect_cuda
from .environment import ADDON_FOLDER, BUNDLE, interpreter, log_file

REQUIREMENTS = ADDON_FOLDER / "requirements.txt"
TORCH_INDEX = "https://download.pytorch.org/whl/"
# PyPI has the CUDA build for Linux, and the CPU build for the other systems.
TORCH_BUILDS = {("linux", False): "cpu", ("win32", True): "cu130"}
PIP_INSTALL = ("-m", "pip", "install", "--no-input", "--disable-pip-version-check", "--only-binary=:all:")


def needs_network(cuda: bool) -> bool:
    """Unless the zip carries torch for this Python, system and processor."""
    kind = {"win32": "win", "darwin": "macosx"}.get(sys.platform, "manylinux")
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    return cuda or not any(BUNDLE.glob(f"torch-*-{python}-{kind}*{system.processor()}.whl"))


def download_size(cuda: bool) -> str:
    return "only what is new" if can_update(cuda) else "about 3 GB, once" if cuda else "about 440 MB, once"


def obstacle() -> str | None:
    """Why the environment cannot be used, if there is a reason."""
    if reason := _damage():
        return install_obstacle() or reason
    return (
        None
        if _has_pinned_libraries()
        else "TopoMatch was updated, and needs other libraries: set the engine up again."
    )


def describe_engine() -> str:
    """For an environment that can be used."""
    device = environment.stamp().get("device")
    return f"The engine is ready, on the {device}." if device else "The engine is ready."


def install_obstacle() -> str | None:
    """Why set-up cannot succeed on this machine, if there is a reason."""
    return system.obstacle() or environment.path_obstacle()


def can_update(cuda: bool) -> bool:
    """Whether set-up only has to bring the libraries of an earlier release up to date."""
    if _damage() or _has_pinned_libraries():
        return False
    build = environment.installed_versions().get("torch", "").partition("+")[2]
    return build == TORCH_BUILDS.get((sys.platform, cuda), "")


def torch_requirements(build: str | None) -> list[str]:
    """The pins of torch, for a build such as "cpu". Their markers stay, so pip picks the one for this system."""
    lines = [line.partition(";") for line in REQUIREMENTS.read_text().splitlines() if line.startswith("torch==")]
    return [pin + (f"+{build}" if build else "") + semicolon + marker for pin, semicolon, marker in lines]


def install(cuda: bool, torch_index: str) -> Generator[Status, None, None]:
    """Update the environment, or make it afresh. Then pip's cache spares a second download."""
    if cuda:
        yield from _check_card()
    updating = can_update(cuda)
    environment.move_to_preferred_folder()
    log_file().write_bytes(b"")
    if updating:  # it stays out of date meanwhile, so a download that fails is taken up again
        yield from relink()
    else:
        environment.update_stamp(python=_python(), complete=False)
        environment.clear()
        yield from _run([sys.executable, "-m", "venv", environment.venv()], "Making an environment", 0, 0.05)
        environment.link_extras()

    pip, build = [str(interpreter()), *PIP_INSTALL], TORCH_BUILDS.get((sys.platform, cuda))
    if not needs_network(cuda):
        pip, torch_index = [*pip, "--no-index", "--find-links", BUNDLE.as_uri()], ""
    index = ["--index-url", f"{torch_index.rstrip('/')}/{build}"] if build and torch_index else []
    yield from _run([*pip, "--no-deps", *index, *torch_requirements(build)], "Installing torch", 0.05, 0.4)
    yield from _run([*pip, "-r", REQUIREMENTS], "Installing libraries", 0.4, 0.8)
    environment.update_stamp(complete=False)  # libraries that do not load are installed afresh the next time
    warm_up = [str(interpreter()), "-m", "topomatch.cli.warmup"]
    device = _answer("device", (yield from _run(warm_up, "Compiling", 0.8, 1, failures.of_engine, expect_cuda(cuda))))
    for warning in device["warnings"]:
        warn(WarningRecord.from_json(warning))
    environment.update_stamp(complete=True, device=device["label"])


def needs_relink() -> bool:
    """Whether Blender's Python or the environment has moved, as in an update from Snap or the Microsoft Store."""
    return environment.stamp().get("python") != _python() or not interpreter().exists()


def relink() -> Generator[Status, None, None]:
    """Point the environment at Blender's Python, if need be. Its libraries serve any of the same minor version."""
    if needs_relink():
        for link in environment.venv().glob("bin/python*"):  # venv leaves links that exist, even broken ones
            link.unlink()
        upgrade = [sys.executable, "-m", "venv", "--upgrade", "--without-pip", str(environment.venv())]
        yield from _run(upgrade, "Finding Blender's Python", 0, 0)
        environment.link_extras()
        environment.update_stamp(python=_python())


def _check_card() -> Generator[Status, None, None]:
    """Before anything is downloaded, and before a working engine is touched."""
    environment.folder().mkdir(parents=True, exist_ok=True)
    probe = Path(__file__).resolve().with_name("cuda_probe.py")
    lines = yield from _run([sys.executable, probe], "Checking the GPU", 0, 0, failures.of_driver)
    if reason := system.card_obstacle(_answer("driver", lines)):
        raise UserError(f"{reason} Nothing was downloaded.")


def _run(
    command: Sequence[str | Path],
    stage: str,
    start: float,
    end: float,
    explain: Callable[[int, Sequence[str]], str] = failures.of_installer,
    variables: dict[str, str] | None = None,
) -> Generator[Status, None, list[str]]:
    child, lines = Child(command, log_file(), variables), list[str]()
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
    return lines


def _answer(key: str, lines: list[str]) -> Any:
    """What a child printed as a JSON object with that one key, among whatever its libraries print."""
    return next(json.loads(line)[key] for line in lines if line.startswith(f'{{"{key}"'))


def _damage() -> str | None:
    """Why the environment has to be made afresh, if there is a reason."""
    if not (stamp := environment.stamp()):
        return "The engine is not set up yet."
    _, version, _, *processor = stamp.get("python") or ("", "", "")  # early stamps name no processor
    if version.split(".")[:2] != sys.version.split(".")[:2] or processor not in ([], [system.processor()]):
        return "Blender has changed to another Python: set the engine up again."
    if not stamp.get("complete"):
        return "Set-up did not finish: run it again."
    return None if environment.libraries().is_dir() else "The engine's files are gone: set the engine up again."


def _python() -> list[str]:
    return [sys.executable, sys.version, str(environment.folder()), system.processor()]


def _has_pinned_libraries() -> bool:
    installed = environment.installed_versions()
    return all(installed.get(name, "").partition("+")[0] == version for name, version in _pins(REQUIREMENTS).items())


@cache
def _pins(file: Path) -> dict[str, str]:
    """The version of each library for this system. The file's only markers are for Windows and for the rest."""
    others = 'sys_platform != "win32"' if sys.platform == "win32" else 'sys_platform == "win32"'
    lines = [line for line in file.read_text().splitlines() if "==" in line.partition("#")[0] and others not in line]
    pins = [line.partition(";")[0].split("==") for line in lines]
    return {environment.plain_name(name): version.strip() for name, version in pins}
