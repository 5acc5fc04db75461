"""Match a list of pairs, resuming where an earlier run stopped, and write a summary table."""

import csv
import json
import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from topomatch.batch.fingerprint import Fingerprint, fingerprint
from topomatch.batch.names import safe_names
from topomatch.batch.pool import Pool
from topomatch.errors import TopoMatchError, warn
from topomatch.files.load import load_model
from topomatch.files.material import Texture
from topomatch.files.model import Model
from topomatch.files.outputs import Output, check_writable
from topomatch.files.text import comment_start, excerpt, plain_text
from topomatch.pipeline import match
from topomatch.progress import Tracker
from topomatch.result.match import FILE_NAMES, Match, match_output
from topomatch.settings import Settings
from topomatch.version import __version__
from topomatch_exchange.report import Report
from topomatch_exchange.warning import WarningRecord

COLUMNS = ("a", "b", "folder", "status", "seconds", "residual", "cuts", "message")
UNLISTED_RESULTS = WarningRecord(
    "unlisted_results",
    "note",
    "$object still holds the earlier results $names, which summary.csv no longer vouches for.",
    "Delete them if no other list needs them.",
)


def read_pairs(path: Path) -> list[tuple[str, str]]:
    """Two paths a line, separated by a tab, a comma, a semicolon or spaces. Quotes protect a path."""
    try:
        lines = plain_text(path.read_bytes()).decode().split("\n")
    except OSError as error:
        raise TopoMatchError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from error
    except UnicodeDecodeError as error:
        raise TopoMatchError(f"{path} is in an unknown encoding. Save it as UTF-8.") from error
    pairs = []
    for number, line in enumerate(lines, 1):
        if line.strip(" \t,;") and comment_start(line.lstrip().encode()):
            words = next((words for mark in "\t,; " if len(words := _split(line, mark)) == 2), None)
            if words is None:
                raise TopoMatchError(
                    f"Line {number} of {path} is {excerpt(line.encode())}. Write two paths on each line."
                )
            pairs.append((words[0], words[1]))
    if not pairs:
        raise TopoMatchError(f"{path} lists no pairs. Write two paths on each line.")
    return pairs


def run_pairs(listing: Path, out: Path, settings: Settings, pool: Pool, tracker: Tracker) -> list[dict[str, Any]]:
    """Each pair's result goes in a folder of its own. Returns the rows of ``summary.csv``."""
    pairs = read_pairs(listing)
    check_writable(out, ["summary.csv"], [listing])
    names = safe_names(f"{Path(a).stem}--{Path(b).stem}" for a, b in pairs)
    files = [[listing.parent / name for name in pair] for pair in pairs]

    def tasks() -> Iterator[tuple[tuple[int, str], Any]]:
        for k, pair in enumerate(files):
            try:
                check_writable(out / names[k], FILE_NAMES, [listing, *pair])
                mark = fingerprint(__version__, settings, *pair)
                known = _finished_report(out / names[k], mark) or pool.failure
                yield (k, str(mark)), known or (*(_load_to_send(file, settings) for file in pair), settings)
            except (TopoMatchError, OSError) as error:
                yield (k, ""), TopoMatchError(str(error))

    rows = []
    with tracker.stage("Matching", 1):
        for (k, mark), result in pool.results(_match, tasks()):
            row: dict[str, Any] = {"a": pairs[k][0], "b": pairs[k][1], "folder": names[k]}
            if isinstance(result, Match):
                result.report.update(fingerprint=mark, files=list(map(os.path.realpath, files[k])))
                result.save(out / names[k])
                rows.append(row | _summary(result.report) | {"status": "matched"})
            elif isinstance(result, dict):
                rows.append(row | _summary(result) | {"status": "up to date"})
            else:
                rows.append(row | {"folder": "", "status": "failed", "message": str(result)})
            tracker.advance(len(rows) / len(pairs))
    _write_table(out, rows)
    _warn_of_unlisted(out, {row["folder"] for row in rows})
    return rows


def _split(line: str, mark: str) -> list[str]:
    reader = shlex.shlex(line, posix=True)
    reader.whitespace, reader.whitespace_split, reader.quotes = mark, True, '"'
    reader.escape = reader.commenters = ""  # backslashes and hashes belong to paths
    try:
        return [word.strip() for word in reader if word.strip()]
    except ValueError:
        return []


def _load_to_send(file: Path, settings: Settings) -> Model:
    """What a match needs of a mesh. A worker may not share the disk, so the textures are read here."""

    def read(texture: Texture) -> Texture:
        with suppress(OSError):  # the match says what is missing
            return replace(texture, source=texture.source.read_bytes()) if isinstance(texture.source, Path) else texture
        return texture

    model = load_model(file)
    if not settings.colours:
        return Model(model.vertices, model.corners, model.sizes)
    look = tuple(each for each in model.attributes if each.role in ("uv", "colour") or each.name == "material")
    materials = tuple(replace(each, textures=tuple(map(read, each.textures))) for each in model.materials)
    return Model(model.vertices, model.corners, model.sizes, look, materials=materials)


def _match(a: Model, b: Model, settings: Settings) -> Match:
    return match(a, b, settings=settings)


def _report(folder: Path) -> dict[str, Any]:
    """The report in the folder if a batch wrote it, or else an empty one."""
    with suppress(OSError, ValueError, TypeError):
        if "fingerprint" in (report := dict(json.loads((folder / "report.json").read_text()))):
            return report
    return {}


def _finished_report(folder: Path, mark: Fingerprint) -> dict[str, Any] | None:
    if not (report := _report(folder)) or not mark.fits(report["fingerprint"], folder / "report.json"):
        return None
    return report if match_output(folder).own_files() >= set(FILE_NAMES) - {"preview.png"} else None


def _warn_of_unlisted(out: Path, folders: set[str]) -> None:
    """Warn of results in ``out`` that this list does not name. They stay, since they may be another list's."""
    if others := sorted(each.name for each in out.iterdir() if each.name not in folders and _report(each)):
        warn(UNLISTED_RESULTS.about(str(out), names=others))


def _recognise_table(file: Path) -> set[str]:
    """The file's name if it is an unedited summary, judged by its heading: a spreadsheet would drop the quotes."""
    heading = ",".join(f'"{name}"' for name in COLUMNS) + "\r\n"
    return {file.name} if file.read_bytes().startswith(heading.encode("utf-8-sig")) else set()


def _summary(report: dict[str, Any]) -> dict[str, Any]:
    return {
        "seconds": round(Report(report).seconds, 1),
        "residual": report["scores"].get("residual", ""),
        "cuts": sum(cut["kept"] for cut in report["cuts"]),
        "message": " ".join(report["warnings"]),
    }


def _write_table(out: Path, rows: list[dict[str, Any]]) -> None:
    def as_text(value: Any) -> Any:
        """The value, with an apostrophe before text that a spreadsheet would take for a formula, number or date."""
        risky = isinstance(value, str) and (
            value[:1] in tuple("=+-@\t\r") or (value[:1].isdigit() and "." not in value[-5:])
        )
        return f"'{value}" if risky else value

    # The byte-order mark tells Excel that this is UTF-8.
    with (
        Output(out, "summary.csv", _recognise_table).stage() as scratch,
        (scratch / "summary.csv").open("w", encoding="utf-8-sig", newline="") as file,
    ):
        table = csv.DictWriter(file, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
        table.writeheader()
        table.writerows({name: as_text(value) for name, value in row.items()} for row in rows)
