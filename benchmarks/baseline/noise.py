"""Measure the noise of each case from its turned runs, and compare results with the baseline by that noise."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import fmean, median, stdev

from benchmarks.baseline.figures import HITS, MISSES, shortfall
from benchmarks.baseline.results import Case, Result

# Noise, in spreads: three standard deviations of the difference between two runs.
NOISE_SPREADS = 3 * math.sqrt(2)
# Two or three runs can agree by chance. So a spread counts as at least the median of its set's, and as at least:
LEAST_SHARE = 0.02  # of the set's median shortfall
LEAST_SPREAD = 0.005  # in the figure's unit; the tables show nothing finer


@dataclass(frozen=True)
class Finding:
    """A difference from the baseline. One that ``fails`` makes the command exit with 1."""

    verdict: str
    subject: str
    detail: str = ""
    fails: bool = False

    def __str__(self) -> str:
        return f"{self.verdict:<14}{self.subject}{'; ' * bool(self.detail)}{self.detail}"


def merge_turns(runs: Iterable[Result]) -> dict[Case, Result]:
    """For each case its least turned run, with the spread of all its runs. Of repeated runs, the last counts."""
    turns: dict[Case, dict[int, Result]] = defaultdict(dict)
    for run in runs:
        turns[run.case][run.turn] = run
    merged = {}
    for case, own in turns.items():
        first = own[min(own)]
        values = {name: [x.figures[name] for x in own.values() if name in x.figures] for name in _judged(first)}
        spread = {name: stdev(each) for name, each in values.items() if len(each) > 1}
        merged[case] = replace(first, spread=spread, unstable=len({run.lost for run in own.values()}) > 1)
    return merged


def adopt(baseline: Mapping[Case, Result], results: Mapping[Case, Result]) -> dict[Case, Result]:
    """The baseline with the unturned results in it.

    A case that has no turned run keeps the noise that it had, unless it has been lost or mended since.
    """
    adopted = dict(baseline)
    for case, new in results.items():
        if not new.turn:
            old = baseline.get(case, new)
            keeps_noise = not (new.spread or new.unstable) and old.lost == new.lost
            adopted[case] = replace(new, spread=old.spread, unstable=old.unstable) if keeps_noise else new
    return adopted


def case_spreads(results: list[Result], figure: str) -> dict[Case, float]:
    """The spread that counts for each case of one set that has the figure."""
    results = [each for each in results if figure in each.figures]
    typical = median([each.spread[figure] for each in results if figure in each.spread and not each.unstable] or [0])
    least = LEAST_SHARE * median(shortfall(figure, each.figures[figure]) for each in results)
    return {each.case: max(each.spread.get(figure, 0), typical, least, LEAST_SPREAD) for each in results}


def noise_of_mean(spreads: list[float]) -> float:
    """The least change that counts, in the mean of cases that have these spreads and vary independently."""
    return NOISE_SPREADS * math.hypot(*spreads) / len(spreads)


def compare(baseline: Mapping[Case, Result], results: Mapping[Case, Result]) -> Iterator[Finding]:
    """Set by set: the cases that changed, and then the set's means over the cases that both have."""
    for name in dict.fromkeys(case.set for case in results):
        # Where the baseline has no turned runs, those of the results give the spread.
        old = [replace(x, spread=x.spread or results.get(x.case, x).spread) for x in baseline.values() if x.set == name]
        pairs = [(each, results[each.case]) for each in old if each.case in results]
        yield from (Finding("new", str(case)) for case in results if case.set == name and case not in baseline)
        for before, after in pairs:
            yield from _compare_losses(before, after)
        for figure in dict.fromkeys(figure for before, _ in pairs for figure in _judged(before)):
            yield from _compare_figure(figure, pairs, case_spreads(old, figure))


def _compare_losses(before: Result, after: Result) -> Iterator[Finding]:
    subject = str(after.case)
    if after.lost and not before.lost and not before.unstable:
        yield Finding("NEWLY LOST", subject, "only in some of its runs" * after.unstable, fails=True)
    elif before.unstable or after.unstable:
        states = (("lost" if x.lost else "right") + (" but not in all runs" * x.unstable) for x in (before, after))
        yield Finding("unstable", subject, "was {}, is {}".format(*states))
    elif before.lost and not after.lost:
        yield Finding("mended", subject)
    if after.silent and not before.silent:
        yield Finding("newly silent", subject)


def _compare_figure(figure: str, pairs: list[tuple[Result, Result]], spreads: dict[Case, float]) -> Iterator[Finding]:
    """An unstable case is left out: its spread would hide any change in the rest of its set."""
    rows = {
        old.case: (old.figures[figure], new.figures[figure], spreads[old.case])
        for old, new in pairs
        if figure in old.figures and figure in new.figures and not old.unstable
    }
    for case, row in rows.items():
        verdict, detail = _judge(figure, [row])
        if verdict:
            yield Finding(verdict, str(case), detail)
    if rows:
        verdict, detail = _judge(figure, list(rows.values()))
        if verdict:
            yield Finding(f"SET {verdict.upper()}", pairs[0][0].set, detail, fails=verdict == "worse")


def _judge(figure: str, rows: list[tuple[float, float, float]]) -> tuple[str, str]:
    """Whether the mean of rows (before, after, spread) is "better", "worse" or "", and the numbers as text."""
    before, after, spreads = zip(*rows, strict=True)
    change, noise = shortfall(figure, fmean(after)) - shortfall(figure, fmean(before)), noise_of_mean(list(spreads))
    verdict = "worse" if change > noise else "better" if change < -noise else ""
    return verdict, f"{figure} {fmean(before):.2f} to {fmean(after):.2f}, noise {noise:.2f}"


def _judged(result: Result) -> list[str]:
    return [name for name in result.figures if name in MISSES | HITS]
