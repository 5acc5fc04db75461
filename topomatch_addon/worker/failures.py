"""Say why a child process failed, and what to do about it, from its output and its exit code."""

import re
import sys
from collections.abc import Sequence

LONGEST_QUOTE = 200
RUNTIME = "Install Microsoft's current Visual C++ Redistributable (x64), and try again."
MEMORY = "Free some memory and try again."
SET_UP = "Set the engine up afresh in the add-on's preferences."
NO_LIBRARY = "The engine's libraries do not load"

# A pattern in the output, the cause, and the remedy. The first that fits counts, so causes precede their consequences.
Sign = tuple[str, str, str]
_MACHINE: list[Sign] = [
    (r"No space left|Errno 28\]|WinError 112\]|quota exceeded", "The disk is full", "Free some space and try again."),
    (r"MemoryError|WinError 1455\]|Cannot allocate memory", "Memory ran out", MEMORY),
    (
        r"WinError 206\]|Long Path support|File name too long",
        "A path is too long",
        "Turn on the system's long paths, or name a short folder in TOPOMATCH_HOME.",
    ),
    (
        r"WinError (225|1260|4551)\]|Application Control policy|failed to map segment",
        "The system forbids running the engine's libraries",
        "Allow programs in the engine's folder, or name an Existing Python in the add-on's preferences.",
    ),
    (
        r"PermissionError|Errno (13|30)\]|WinError (5|32)\]",
        "A file is locked or forbidden",
        "Close other Blenders, check the folder's permissions and the virus scanner, and try again.",
    ),
]
_GPU: list[Sign] = [
    (
        r"CUDA (error|out of memory)|CUBLAS_STATUS|MPS backend",
        "The GPU failed",
        "Set Device to CPU in the Match Options.",
    ),
]
_WINDOWS: list[Sign] = [
    (r"DLL load failed|WinError (126|127|1114)\]|Could not find module|load shared object file", NO_LIBRARY, RUNTIME),
]
_LIBRARIES: list[Sign] = [
    (r"GLIBC(XX)?_[\d.]+' not found", "This system is too old for the engine's libraries", "Use a newer one."),
    (r"^ModuleNotFoundError", "The engine's Python lacks a library", SET_UP),
    (r"^ImportError|cannot open shared object|load shared object file|binary incompatibility", NO_LIBRARY, SET_UP),
]
_PIP: list[Sign] = [
    (r"ensurepip is not|No module named (venv|ensurepip)", "This Python has no venv", "Install its venv package."),
    (
        r"CERTIFICATE_VERIFY_FAILED",
        "The server's certificate is not trusted",
        "Behind a company's proxy, name its certificate in PIP_CERT before starting Blender.",
    ),
    (
        r"(Connection|Proxy|Protocol|SSL|Timeout)Error|timed out|IncompleteRead|HTTP error \d|DO NOT MATCH THE HASHES",
        "The download failed",
        "Check the connection, and run it again. Behind a proxy, set HTTPS_PROXY before starting Blender.",
    ),
    (r"Cannot install .* conflicting", "pip refuses a version", "Remove any constraints from pip's own settings."),
    (
        r"No matching distribution",
        "No build of a library was found for this system and Python",
        "Check Torch Downloads in the preferences, and any index in pip's own settings.",
    ),
]
_KILLED = ("The engine was killed, perhaps for lack of memory", MEMORY)
_TOO_OLD = ("The processor lacks an instruction that the engine's libraries use", "Use another machine.")
# Deaths without a word: signals, and Windows' status codes for a DLL that is missing, too old or fails to start.
_EXIT_CODES = {
    -9: _KILLED,
    -4: _TOO_OLD,
    0xC000001D: _TOO_OLD,
    **dict.fromkeys((0xC0000135, 0xC0000139, 0xC0000142), (NO_LIBRARY, RUNTIME)),
}


def of_engine(exit_code: int, lines: Sequence[str]) -> str:
    """For a process of the engine. Only its last traceback counts: earlier lines may be harmless warnings."""
    starts = [k for k, line in enumerate(lines) if line.startswith("Traceback (")]
    last_words = lines[starts[-1] :] if starts else lines[-1:]
    signs = _GPU + _MACHINE + (_WINDOWS if sys.platform == "win32" else []) + _LIBRARIES
    return _explained(signs, exit_code, last_words) or _unknown("The engine crashed", exit_code, last_words)


def of_installer(exit_code: int, lines: Sequence[str]) -> str:
    """For venv and pip."""
    errors = [line for line in lines if line.startswith("ERROR")][:1]
    return _explained(_MACHINE + _PIP, exit_code, lines) or _unknown("It stopped", exit_code, errors or lines)


def of_driver(exit_code: int, lines: Sequence[str]) -> str:
    """For the script that asks NVIDIA's driver."""
    return f"NVIDIA's driver does not answer ({_quote(exit_code, lines)}). Install it again, or untick NVIDIA GPU."


def _explained(signs: list[Sign], exit_code: int, lines: Sequence[str]) -> str | None:
    if exit_code in _EXIT_CODES:
        return "{}. {}".format(*_EXIT_CODES[exit_code])
    for pattern, cause, remedy in signs:
        for line in reversed(lines):
            if found := re.search(pattern, line):
                start = max(0, min(found.start(), len(line) - LONGEST_QUOTE))
                return f"{cause} ({line[start : start + LONGEST_QUOTE]}). {remedy}"
    return None


def _unknown(what: str, exit_code: int, lines: Sequence[str]) -> str:
    # An old msvcp140.dll shows as an access violation in whatever was built against a newer one.
    return f"{what} ({_quote(exit_code, lines)}). {RUNTIME if exit_code == 0xC0000005 else 'Try again.'}"


def _quote(exit_code: int, lines: Sequence[str]) -> str:
    return lines[-1][:LONGEST_QUOTE] if lines and exit_code in {1, 2} else f"exit code {exit_code}"
