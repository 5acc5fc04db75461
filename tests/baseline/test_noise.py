from dataclasses import replace

import pytest

from benchmarks.baseline.noise import adopt, case_spreads, compare, merge_turns, noise_of_mean
from benchmarks.baseline.results import Case, Result


def run(name, value, *, turn=0, figure="error", warned=False):
    return Result.of(Case("faust", name), turn, {figure: value}, {"warnings": ["doubt"] * warned}, 1.0)


def keyed(*results):
    return {result.case: result for result in results}


def baseline_of(value, spread, figure="error"):
    return keyed(*(replace(run(name, value, figure=figure), spread={figure: spread}) for name in "abcd"))


def verdicts(baseline, *runs):
    return [(each.verdict, each.subject, each.fails) for each in compare(baseline, merge_turns(runs))]


def test_turned_runs_give_the_spread_and_the_unturned_one_the_figures():
    runs = run("a", 9.0), run("a", 3.0, turn=2), run("a", 1.0, turn=1), run("a", 2.0)
    (merged,) = merge_turns(runs).values()
    assert (merged.turn, merged.figures, merged.spread, merged.unstable) == (0, {"error": 2.0}, {"error": 1.0}, False)


def test_a_spread_is_at_least_the_sets_median_and_a_share_of_its_figures():
    results = [replace(run(name, 2.0), spread={"error": x}) for name, x in zip("abc", (0.0, 0.1, 0.5), strict=True)]
    assert list(case_spreads(results, "error").values()) == [0.1, 0.1, 0.5]
    assert list(case_spreads([run("a", 90.0, figure="right")], "right").values()) == [pytest.approx(0.2)]
    assert list(case_spreads([run("a", 0.0)], "error").values()) == [0.005]


def test_the_noise_of_a_mean():
    assert noise_of_mean([0.3, 0.4]) == pytest.approx(3 * 2**0.5 * 0.25)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ((2.4, 2.0, 2.0, 1.6), []),  # a case's noise is 0.42, and the set's 0.21
        ((2.5, 2.0, 2.0, 1.5), [("worse", "faust: a", False), ("better", "faust: d", False)]),
        ((2.2, 2.2, 2.2, 2.2), []),
        ((2.3, 2.3, 2.3, 2.3), [("SET WORSE", "faust", True)]),
        ((1.7, 1.7, 1.7, 1.7), [("SET BETTER", "faust", False)]),
    ],
)
def test_only_changes_beyond_the_noise_are_named(errors, expected):
    assert verdicts(baseline_of(2.0, 0.1), *map(run, "abcd", errors)) == expected


def test_less_right_is_worse():
    fewer = [run(name, 87.0, figure="right") for name in "abcd"]
    assert verdicts(baseline_of(90.0, 1.0, "right"), *fewer) == [("SET WORSE", "faust", True)]


def test_a_subset_is_compared_with_the_same_cases():
    baseline = keyed(run("a", 1.0), run("b", 9.0))
    assert verdicts(baseline, run("b", 9.0), run("c", 5.0)) == [("new", "faust: c", False)]


def test_the_results_own_turned_runs_serve_where_the_baseline_has_none():
    baseline = keyed(run("a", 2.0))
    assert ("SET WORSE", "faust", True) in verdicts(baseline, run("a", 2.5))
    assert verdicts(baseline, run("a", 2.5), run("a", 2.1, turn=1)) == []


def test_losses_and_silences_are_named_even_within_the_noise():
    right, lost, silent = run("a", 9.9), run("a", 10.1, warned=True), run("a", 10.1)
    assert verdicts(keyed(right), lost) == [("NEWLY LOST", "faust: a", True)]
    assert verdicts(keyed(lost), silent) == [("newly silent", "faust: a", False)]
    assert verdicts(keyed(lost), right) == [("mended", "faust: a", False)]
    assert verdicts(keyed(silent), silent) == []


def test_a_refusal_is_a_loss():
    refusal = Result.refusal(Case("faust", "a"), 0, "No.", 1.0)
    assert verdicts(keyed(run("a", 2.0)), refusal) == [("NEWLY LOST", "faust: a", True)]


def test_an_unstable_case_neither_fails_nor_hides_the_rest_of_its_set():
    baseline = baseline_of(2.0, 0.1) | merge_turns([run("e", 2.0), run("e", 48.0, turn=1)])
    flipped = run("e", 48.0, warned=True)
    assert verdicts(baseline, flipped, *(run(name, 2.0) for name in "abcd")) == [("unstable", "faust: e", False)]
    assert ("SET WORSE", "faust", True) in verdicts(baseline, flipped, *(run(name, 2.3) for name in "abcd"))


def test_becoming_unstable_does_not_excuse_a_loss():
    found = verdicts(baseline_of(2.0, 0.1), run("a", 48.0, warned=True), run("a", 2.0, turn=1))
    assert ("NEWLY LOST", "faust: a", True) in found


def test_adopting_keeps_what_was_not_measured_again():
    runs = run("a", 3.0), run("b", 3.0), run("b", 4.0, turn=1), run("b", 5.0, turn=2), run("c", 7.0, turn=1)
    adopted = adopt(baseline_of(2.0, 0.1), merge_turns([*runs, run("d", 48.0)])).values()
    found = [(each.figures["error"], each.spread.get("error")) for each in adopted]
    assert found == [(3.0, 0.1), (3.0, 1.0), (2.0, 0.1), (48.0, None)]
