"""Whether the engine's pinned libraries can run on this system, and their CUDA build on its graphics card."""

import platform
import re
import sys
import sysconfig
from typing import Any

PROCESSORS = {"win32": {"amd64"}, "linux": {"x86_64", "aarch64"}, "darwin": {"arm64"}}  # that torch has wheels for
PYTHONS = (3, 11), (3, 14)  # the oldest and the newest
OLDEST_MACOS, OLDEST_GLIBC = (14,), (2, 28)
CUDA_VERSION, DRIVER = 13000, 580  # of torch's build, as the driver counts it; the first driver that runs it
CAPABILITIES = (7, 5), (12, 9)  # the oldest and the newest that the build has code for
OWN_PYTHON = "name a Python that has the engine's libraries as Existing Python in the add-on's preferences"
USE_CPU = "untick NVIDIA GPU: the results are as good on the CPU"


def processor() -> str:
    """That Blender was built for, as wheels name it. Under emulation, Windows tells Python the real one."""
    return "amd64" if sysconfig.get_platform() == "win-amd64" else platform.machine().lower()


def obstacle() -> str | None:
    """Why no wheels of the libraries run here, if there is a reason."""
    kind = sys.platform, processor()
    if kind == ("win32", "arm64"):
        return (
            "This Blender is built for Windows on ARM, for which PyPI has no torch. Use Blender's x64 build, which "
            "Windows 11 runs on ARM too."
        )
    if kind == ("darwin", "x86_64"):
        return (
            "This Blender is built for Intel Macs, for which torch is no longer made. On a Mac with Apple silicon, use "
            "Blender's build for that. An Intel Mac cannot run the engine."
        )
    if kind[1] not in PROCESSORS.get(kind[0], ()):
        return "torch has no ready-made build for {} on {}. Use another machine, or {}.".format(*kind, OWN_PYTHON)
    if not PYTHONS[0] <= sys.version_info[:2] <= PYTHONS[1]:
        return (
            f"This release's libraries are not made for Blender's Python {sys.version_info[0]}.{sys.version_info[1]}. "
            f"Update TopoMatch, or {OWN_PYTHON}."
        )
    if sys.platform == "darwin" and _numbers(version := platform.mac_ver()[0]) < OLDEST_MACOS:
        return f"torch needs macOS {OLDEST_MACOS[0]} or later, and this is {version}. Update macOS."
    if sys.platform == "linux" and _numbers(version := platform.libc_ver()[1]) < OLDEST_GLIBC:
        needed, found = "{}.{}".format(*OLDEST_GLIBC), version or "none"
        return f"torch needs glibc {needed} or later, and this system has {found}. Use another Linux, or {OWN_PYTHON}."
    return None


def card_obstacle(found: dict[str, Any]) -> str | None:
    """Why the CUDA build would not run, if there is a reason. ``found`` is what ``cuda_probe`` printed."""
    if "cuda" not in found:
        return f"No NVIDIA driver was found. Install driver {DRIVER} or later, or {USE_CPU}."
    if not found["cards"]:
        return f"NVIDIA's driver finds no card that it can use (CUDA error {found['error']}). Restart, or {USE_CPU}."
    if not any(CAPABILITIES[0] <= tuple(capability) <= CAPABILITIES[1] for _, capability in found["cards"]):
        name, capability = max(found["cards"], key=lambda card: card[1])
        oldest, newest, own = ("{}.{}".format(*each) for each in (*CAPABILITIES, capability))
        return (
            f"The {name} has compute capability {own}, and torch's CUDA build needs {oldest} to {newest}: a GeForce "
            f"from the GTX 16 and RTX 20 series to the RTX 50. Use such a card, or {USE_CPU}."
        )
    if found["cuda"] < CUDA_VERSION:
        return (
            f"NVIDIA's driver is too old: it runs CUDA {found['cuda'] // 1000}.{found['cuda'] % 1000 // 10}, and torch "
            f"needs {CUDA_VERSION // 1000}. Install driver {DRIVER} or later, or {USE_CPU}."
        )
    return None


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))
