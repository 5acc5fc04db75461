"""The result of a case, and the files that hold results: journals, and the baseline."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.baseline.figures import Figures, is_lost

DECIMALS = 3


class Case(NamedTuple):
    set: str
    name: str

    def __str__(self) -> str:
        return f"{self.set}: {self.name}"


@dataclass(frozen=True)
class Result:
    """One run of a case. ``turn`` is 0 for the inputs as they are, and ``seconds`` are the processor's.

    ``proposer`` and ``proposers`` are the report's. Where turned runs were made too, ``spread`` is each figure's
    standard deviation over all the runs, and the case is ``unstable`` if some were lost and some were not.
    """

    set: str
    name: str
    turn: int = 0
    figures: Figures = field(default_factory=dict)
    lost: bool = False
    warned: bool = False
    seconds: float = 0.0
    spread: Figures = field(default_factory=dict)
    unstable: bool = False
    proposer: str = ""
    proposers: dict[str, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, turn: int, figures: Figures, report: Mapping[str, Any], seconds: float) -> "Result":
        return cls(
            *case,
            turn,
            _round({name: float(value) for name, value in figures.items()}),
            lost=is_lost(figures),
            warned=bool(report["warnings"]),
            seconds=round(seconds, 1),
            proposer=report.get("proposer") or "",
            proposers=report.get("proposers", {}),
        )

    @classmethod
    def refusal(cls, case: Case, turn: int, message: str, seconds: float) -> "Result":
        return cls.of(case, turn, {"refused": 100.0}, {"warnings": [message]}, seconds)

    @property
    def case(self) -> Case:
        return Case(self.set, self.name)

    @property
    def silent(self) -> bool:
        return self.lost and not self.warned

    def to_line(self) -> str:
        """As JSON, without the fields that are empty, false or 0."""
        return json.dumps({name: _round(value) for name, value in asdict(self).items() if value})


def read_journal(path: Path) -> list[Result]:
    return [Result(**json.loads(line)) for line in path.read_text().splitlines()] if path.exists() else []


def append_to_journal(path: Path, result: Result) -> None:
    """In one write, so that two processes can share a journal."""
    with path.open("a") as journal:
        journal.write(result.to_line() + "\n")


def read_baseline(path: Path) -> dict[Case, Result]:
    results = [Result(**each) for each in json.loads(path.read_text())] if path.exists() else []
    return {result.case: result for result in results}


def write_baseline(path: Path, results: Iterable[Result]) -> None:
    """One case a line, in a fixed order, so that a diff shows which cases changed."""
    lines = [result.to_line() for result in sorted(results, key=lambda result: result.case)]
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n")


def _round(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _round(each) for name, each in value.items()}
    return round(value, DECIMALS) if isinstance(value, float) else value
