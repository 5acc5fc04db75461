"""What several commands make of their options."""

import os
from argparse import Namespace
from pathlib import Path

from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.files.load import files_of
from topomatch.files.model import Model
from topomatch.files.outputs import check_writable
from topomatch.files.save import check_model_path, save_model
from topomatch.progress import Progress
from topomatch.result.match import FILE_NAMES, Match
from topomatch.settings import Settings, with_assignments

SIDE_FILES = "joints_out", "kinds_out"


def inputs_of(options: Namespace, *others: str) -> list[Path]:
    """Every file that the command names, and those that they refer to. ``others`` are options to leave out."""
    values = (value for name, value in vars(options).items() if name not in ("out", "match_out", *SIDE_FILES, *others))
    paths = [x for value in values for x in (value if isinstance(value, list) else [value]) if isinstance(x, Path)]
    matches = [path / name for path in paths if os.path.isdir(path) for name in FILE_NAMES]
    return [*matches, *(file for path in paths for file in files_of(path))]


def originals_of(found: Match) -> list[Path]:
    """The files that a match was made from."""
    return [file for name in found.report.get("files", ()) for file in files_of(Path(name))]


def match_of(options: Namespace) -> Match:
    found = Match.load(options.match)
    return found.reversed() if options.reverse else found


def check_outputs(options: Namespace, found: Match | None = None) -> None:
    """For a command that writes a model, and perhaps a match."""
    inputs = inputs_of(options) + (originals_of(found) if found else [])
    check_model_path(options.out, inputs)
    written = {os.path.realpath(options.out): "--out"}
    for name in SIDE_FILES:
        if file := getattr(options, name, None):
            check_writable(file.parent, [file.name], [*inputs, options.out])
            if (flag := f"--{name.replace('_', '-')}") != (first := written.setdefault(os.path.realpath(file), flag)):
                raise TopoMatchError(f"{first} and {flag} would both write {file}. Choose another for one of them.")
    if folder := getattr(options, "match_out", None):
        check_writable(folder, FILE_NAMES, inputs)
        if os.path.realpath(options.out) in {os.path.realpath(folder / name) for name in ("", *FILE_NAMES)}:
            raise TopoMatchError(f"--out and --match-out would both write {options.out}. Choose another --out.")


def stored_match(options: Namespace, console: Console, stage: str) -> Match:
    console.progress(Progress(stage, 0.3))
    check_outputs(options, found := match_of(options))
    return found


def save_result(options: Namespace, model: Model) -> str:
    save_model(options.out, model)
    return f"The result is in {options.out}"


def save_match_of_result(options: Namespace, found: Match) -> None:
    """Write a match in which the model at --out is one of the two meshes."""
    found.report["files"] = [*found.report.get("files", ()), os.path.realpath(options.out)]
    found.save(options.match_out)


def settings_of(options: Namespace, fine: bool = True) -> Settings:
    names = ("quality", "template", "device", "seed", "aligned", "candidate", "colours")
    named = Settings(fine=fine, **{name: getattr(options, name) for name in names})
    return with_assignments(named, options.set)
