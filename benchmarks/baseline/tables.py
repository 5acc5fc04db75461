"""Results as text: for the terminal, and for the tables of the docs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean, median

from benchmarks.baseline.figures import HITS, MISSES
from benchmarks.baseline.noise import case_spreads, noise_of_mean
from benchmarks.baseline.results import Case, Result
from benchmarks.baseline.sets import SETS
from devtools.environments import ROOT

PAGES = (ROOT / "docs" / "benchmarks.md", ROOT / "README.md")
MARKERS = re.compile(r"(<!-- baseline: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
# The means that the table of each kind of set shows. The first also has its median and its noise.
COLUMNS = {
    "aside": ("error",),
    "points": ("error", "mm"),
    "parts": ("right",),
    "human": ("joints", "worst joint", "right", "torn"),
    "props": ("torn", "cape on arms", "legs through"),
    "animals": ("feet in the walk", "feet at rest", "torn"),
}
HEADLINE_SETS = ("kids_aside", "folded_aside", "cuts_aside", "faust", "scape", "smal", "topkids_both")

Row = dict[str, object]


def describe(result: Result) -> str:
    figures = [f"{name} {value:.2f}" for name, value in result.figures.items()]
    return "; ".join([str(result.case), *figures, f"{result.seconds} s", *_list_flags(result)])


def summarise(baseline: Mapping[Case, Result], results: Mapping[Case, Result]) -> str:
    """Each set's first figure, losses and seconds, with the baseline's for the same cases; and the proposers."""
    rows: list[Row] = []
    for name, new in _group(results.values()).items():
        old = [baseline[each.case] for each in new if each.case in baseline]
        figure = next((figure for each in new for figure in each.figures if figure in MISSES | HITS), "refused")
        now, then = ({"Mean": _mean(x, figure), **_count_losses(x), "Seconds": _seconds(x)} for x in (new, old))
        cells = {title: f"{now[title]} ({then[title]})" if len(old) == len(new) else now[title] for title in now}
        measured = "yes" if any(each.spread for each in old + new) else "no"
        rows.append({"Set (baseline)": name, "Cases": len(new), "Figure": figure, **cells, "Noise measured": measured})
    return "\n\n".join(format_table(each) for each in (rows, _proposer_rows(results.values())) if each)


def fill_page(text: str, results: Iterable[Result]) -> str:
    """The page with a table between each ``<!-- baseline: NAME -->`` and ``<!-- end -->``."""
    sets = _group(results)

    def list_rows(table: str) -> list[Row]:
        if table == "proposers":
            return _proposer_rows(each for own in sets.values() for each in own)
        if table == "headline":
            return _headline_rows({name: sets[name] for name in HEADLINE_SETS if name in sets})
        if table == "good_rigs":
            return [_good_rigs_row(name, own) for name, own in sets.items() if SETS[name].kind == "human"]
        if table in SETS and table not in COLUMNS:
            return _case_rows(sets.get(table, []))
        return [_set_row(name, own, COLUMNS[table]) for name, own in sets.items() if SETS[name].kind == table]

    return MARKERS.sub(lambda found: f"{found[1]}{format_table(list_rows(found[2]))}\n{found[3]}", text)


def format_table(rows: list[Row]) -> str:
    """In Markdown, without the columns that are empty."""
    titles = list(dict.fromkeys(title for row in rows for title in row if any(x.get(title, "") != "" for x in rows)))
    lines = [titles, *([str(row.get(title, "")) for title in titles] for row in rows)]
    head, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([head, "|---" * len(titles) + "|", *body]) if rows else "Not measured."


def _set_row(name: str, results: list[Result], figures: tuple[str, ...]) -> Row:
    first, values = figures[0], _values(results, figures[0])
    row: Row = {"Set": name, "What it is": SETS[name].about, "Cases": len(results)}
    row |= {first.capitalize(): _mean(results, first), "Median": f"{median(values):.2f}" if values else "", "Noise": ""}
    if stable := [each for each in results if first in each.spread and not each.unstable]:
        row["Noise"] = f"{noise_of_mean(list(case_spreads(stable, first).values())):.2f}"
    row |= {figure if figure == "mm" else figure.capitalize(): _mean(results, figure) for figure in figures[1:]}
    if SETS[name].kind == "human":
        row |= {title: sum(x > 0 for x in _values(results, title.lower())) for title in ("Good", "Refused")}
    if SETS[name].kind == "props":
        row |= {title: round(sum(_values(results, title.lower()))) for title in ("Props", "Carried", "Straight")}
    unstable = sum(each.unstable for each in results) if any(each.spread for each in results) else ""
    warned = sum(each.warned for each in results)
    return row | _count_losses(results) | {"Unstable": unstable, "Warned": warned, "Seconds": _seconds(results)}


def _case_rows(results: list[Result]) -> list[Row]:
    """A row for each figure, and a column for each case."""
    figures = dict.fromkeys(figure for each in results for figure in each.figures)
    rows: list[Row] = [{" ": figure} | {each.name: _mean([each], figure) for each in results} for figure in figures]
    outcomes = {each.name: ", ".join(_list_flags(each)) for each in results}
    return rows + [{" ": "outcome", **outcomes}] * any(outcomes.values())


def _headline_rows(sets: Mapping[str, list[Result]]) -> list[Row]:
    errors = {name: _mean(own, "error") for name, own in sets.items()}
    losses = {name: f"{sum(each.lost for each in own)} of {len(own)}" for name, own in sets.items()}
    return [{" ": "Error", **errors}, {" ": "Pairs lost", **losses}] if sets else []


def _good_rigs_row(name: str, results: list[Result]) -> Row:
    return {"Figures": SETS[name].about, "Good": f"{sum(x > 0 for x in _values(results, 'good'))} of {len(results)}"}


def _proposer_rows(results: Iterable[Result]) -> list[Row]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for result in results:
        for name, counts in result.proposers.items():
            totals[name].update(counts)
        if result.proposer:
            totals[result.proposer]["answers"] += 1
    return [
        {"Proposer": name} | {key.capitalize(): round(counts[key]) for key in ("runs", "wins", "answers", "seconds")}
        for name, counts in sorted(totals.items(), key=lambda item: (-item[1]["runs"], item[0]))
    ]


def _group(results: Iterable[Result]) -> dict[str, list[Result]]:
    """By set, in the order of SETS."""
    ordered = sorted(results, key=lambda result: result.case)
    return {name: own for name in SETS if (own := [each for each in ordered if each.set == name])}


def _list_flags(result: Result) -> list[str]:
    return [flag for flag in ("lost", "unstable", "warned") if getattr(result, flag)]


def _count_losses(results: list[Result]) -> Row:
    return {"Lost": sum(each.lost for each in results), "Silent": sum(each.silent for each in results)}


def _values(results: list[Result], figure: str) -> list[float]:
    return [each.figures[figure] for each in results if figure in each.figures]


def _mean(results: list[Result], figure: str) -> str:
    return f"{fmean(values):.2f}" if (values := _values(results, figure)) else ""


def _seconds(results: list[Result]) -> str:
    return f"{fmean(each.seconds for each in results):.1f}" if results else ""
