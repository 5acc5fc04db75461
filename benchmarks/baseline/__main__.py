"""Score the cases, and compare them with the baseline. Exits with 1 if a set is worse or a case is newly lost."""

import argparse
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

from benchmarks.baseline import noise, tables
from benchmarks.baseline.results import Case, Result, append_to_journal, read_baseline, read_journal, write_baseline
from benchmarks.baseline.runner import Runner
from benchmarks.baseline.sets import SETS, Data
from devtools.environments import ROOT

BASELINE = ROOT / "benchmarks" / "baseline.json"


def parse_options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.baseline", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, nargs="?", help="the folder with bench/ and assets/; without it, the journals are only read")
    add("sets", nargs="*", help=f"all by default: {', '.join(SETS)}")
    add("--quick", action="store_true", help="only a fixed, varied subset")
    add("--only", default="", metavar="TEXT", help="only the cases whose name holds this")
    add("--turn", type=int, default=0, metavar="K", help="turn the inputs a little, and use seed K")
    add("--shard", type=parse_shard, default="0/1", metavar="K/N", help="run every Nth case, from the Kth on")
    add("--pool", type=Path, default=ROOT / ".pool_cache", help="where the sets that are kept aside are, or are made")
    add("--journal", type=Path, nargs="+", default=[], help="results so far; new ones are added to the first")
    add("--adopt", action="store_true", help="write the results into the baseline and the docs")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sets if name not in SETS]:
        parser.error(f"there is no set {unknown[0]}")
    if options.data and not (options.data / "bench").is_dir():
        parser.error(f"{options.data} has no folder bench")
    if not options.data and not (options.journal and all(path.exists() for path in options.journal)):
        parser.error("name the data's folder, or journals that exist")
    return options


def parse_shard(text: str) -> slice:
    first, count = map(int, text.split("/"))
    if not 0 <= first < count:
        raise ValueError(text)
    return slice(first, None, count)


def run_cases(data: Data, cases: list[Case], turn: int, journals: list[Path]) -> list[Case]:
    """Run those that no journal has yet, and return those that crashed."""
    done = {run.case for path in journals for run in read_journal(path) if run.turn == turn}
    crashed = []
    with closing(Runner(data, turn)) as runner:
        for case in (case for case in cases if case not in done):
            try:
                result = runner.run(case)
            except Exception:  # one case must not end a run of an hour
                traceback.print_exc()
                crashed.append(case)
            else:
                append_to_journal(journals[0], result)
                print(tables.describe(result), flush=True)
    return crashed


def adopt_results(baseline: dict[Case, Result], results: dict[Case, Result]) -> None:
    write_baseline(BASELINE, noise.adopt(baseline, results).values())
    written = read_baseline(BASELINE)  # as rounded, so that the file gives the same tables again
    for page in tables.PAGES:
        page.write_text(tables.fill_page(page.read_text("utf-8"), written.values()), "utf-8")
    kept = [case for case in written if case not in results or results[case].turn]
    print(f"Adopted {len(written) - len(kept)} cases. {len(kept)} have no unturned run, and stay as they were.")


def score(options: argparse.Namespace, journals: list[Path]) -> int:
    cases, crashed = [], []
    if options.data:
        data = Data(options.data.resolve(), options.pool.resolve())
        cases = [x for name in options.sets or SETS for x in data.list_cases(name, options.quick)]
        if not (cases := [case for case in cases if options.only in case.name]):
            sys.exit("No case is chosen. Check the sets, --quick and --only.")
        crashed = run_cases(data, cases[options.shard], options.turn, journals)
    runs = [run for path in journals for run in read_journal(path) if run.case in cases or not options.data]
    baseline, results = read_baseline(BASELINE), noise.merge_turns(runs)
    findings = [*noise.compare(baseline, results), *(noise.Finding("CRASHED", str(x), fails=True) for x in crashed)]
    print("", tables.summarise(baseline, results), "", *findings, sep="\n")
    if options.adopt:
        adopt_results(baseline, results)
        return int(bool(crashed))
    failures = sum(finding.fails for finding in findings)
    print(f"{len(results)} cases compared, {failures} failures.")
    return int(failures > 0)


def main(arguments: list[str]) -> int:
    options = parse_options(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        return score(options, options.journal or [Path(scratch) / "journal.jsonl"])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
