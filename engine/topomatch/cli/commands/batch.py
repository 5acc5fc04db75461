"""``batch`` and ``sequence``"""

from argparse import Namespace
from pathlib import Path
from typing import Any

from topomatch.batch.cluster import open_pool
from topomatch.batch.pairs import run_pairs
from topomatch.batch.pool import Pool
from topomatch.batch.sequence import Sequence, frame_files
from topomatch.cli.commands.options import settings_of
from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.progress import Tracker
from topomatch_exchange.warning import WarningRecord

FAILED_PAIR = WarningRecord("failed_pair", "wrong", "$other and $object could not be matched.", "$details")
FLAGGED_FRAME = WarningRecord("flagged_frame", "wrong", "The frame $object could not be followed.", "$details")


def run_batch(options: Namespace, console: Console) -> str:
    settings = settings_of(options)
    with open_pool(options.workers, options.scheduler) as pool:
        rows = run_pairs(options.pairs, options.out, settings, pool, Tracker(console.progress))
    _check_not_cut_short(pool, rows, "pairs", options.out)
    failed = [row for row in rows if row["status"] == "failed"]
    for row in failed:
        console.warning(FAILED_PAIR.about(row["b"], other=row["a"], details=[row["message"]]))
    if failed:
        raise TopoMatchError(
            f"{len(failed)} of {len(rows)} pairs failed. The rest are in {options.out}; run again to redo these."
        )
    return f"Every pair is matched. The results are in {options.out}"


def run_sequence(options: Namespace, console: Console) -> str:
    settings, files = settings_of(options), frame_files(options.frames)
    with open_pool(options.workers, options.scheduler) as pool:
        rows = Sequence(files, options.reference, options.out, settings, pool, Tracker(console.progress)).run()
    _check_not_cut_short(pool, rows, "frames", options.out)
    for row in rows:
        if row["flagged"]:
            console.warning(FLAGGED_FRAME.about(row["input"], details=[row["message"]]))
    return f"{sum(not row['flagged'] for row in rows)} of {len(rows)} frames are in {options.out}"


def _check_not_cut_short(pool: Pool, rows: list[dict[str, Any]], things: str, out: Path) -> None:
    if pool.failure and any(row["message"] == str(pool.failure) for row in rows):
        done = sum(row["status"] != "failed" for row in rows)
        raise TopoMatchError(f"{pool.failure} {done} of {len(rows)} {things} are in {out}; run again to resume.")
