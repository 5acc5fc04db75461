"""What a command tells its caller: a progress bar for people, JSON lines for programs."""

import json
import sys
import threading
from dataclasses import asdict
from typing import Any, TextIO

from topomatch.progress import Progress
from topomatch_exchange.warning import WarningRecord


class Console:
    """Says results, warnings and errors, and nothing about progress."""

    finish_early = threading.Event()  # set by Ctrl-C or by the add-on during a long run
    can_finish_early = False

    def progress(self, progress: Progress) -> bool:
        self.can_finish_early = progress.seconds_left is not None
        self._show(progress)
        return self.finish_early.is_set()

    def _show(self, progress: Progress) -> None:
        pass

    def warning(self, record: WarningRecord) -> None:
        self._say(f"warning: {record.text}", sys.stderr)

    def error(self, message: str) -> None:
        self._say(f"topomatch: {message}", sys.stderr)

    def done(self, message: str) -> None:
        self._say(message, sys.stdout)

    def _say(self, line: str, stream: TextIO) -> None:
        encoding = stream.encoding or "utf-8"
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)


class BarConsole(Console):
    def __init__(self) -> None:
        from tqdm import tqdm

        self._bar = tqdm(
            total=1.0, leave=False, bar_format="{desc:<14}{percentage:3.0f}% |{bar:30}| {elapsed}{postfix}"
        )

    def _show(self, progress: Progress) -> None:
        left = progress.seconds_left
        self._bar.n = progress.fraction
        self._bar.set_postfix_str("" if left is None else f"{self._bar.format_interval(left)} left", refresh=False)
        self._bar.set_description_str(progress.stage)

    def _say(self, line: str, stream: TextIO) -> None:
        self._bar.close()
        super()._say(line, stream)


class JsonConsole(Console):
    """One JSON object a line on standard output, each with an ``event``."""

    def _show(self, progress: Progress) -> None:
        self._emit("progress", **asdict(progress))

    def warning(self, record: WarningRecord) -> None:
        self._emit("warning", message=record.text, record=record.to_json())

    def error(self, message: str) -> None:
        self._emit("error", message=message)

    def done(self, message: str) -> None:
        self._emit("done", message=message)

    def _emit(self, event: str, **fields: Any) -> None:
        print(json.dumps({"event": event, **fields}), flush=True)


def make_console(kind: str) -> Console:
    if kind == "auto":
        kind = "bar" if sys.stderr.isatty() else "none"
    return {"bar": BarConsole, "json": JsonConsole, "none": Console}[kind]()
