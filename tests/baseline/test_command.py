import json

import pytest

from benchmarks.baseline import __main__ as command
from benchmarks.baseline import tables
from benchmarks.baseline.results import Result, read_baseline
from benchmarks.baseline.runner import Runner

PAGE = "<!-- baseline: points -->\n<!-- end -->\n<!-- baseline: proposers -->\n<!-- end -->\n"
REPORT = {"warnings": [], "proposer": "twist", "proposers": {"twist": {"runs": 2, "wins": 1, "seconds": 1.5}}}


@pytest.fixture
def errors():
    """What each pair of a made-up set scores. None makes it crash."""
    return {"a onto b": 1.0, "b onto c": 2.0, "c onto a": 6.0}


@pytest.fixture
def ran(tmp_path, monkeypatch, errors):
    """The pairs that have been run. The command works in a scratch folder, on its own baseline and page."""
    names = []

    def run(self, case):
        names.append(case.name)
        return Result.of(case, 0, {"error": errors[case.name]}, REPORT, 4.0)

    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "bench" / "sets" / "faust").mkdir(parents=True)
    (folder / "pairs.txt").write_text("a b\nb c\nc a\n")
    (tmp_path / "page.md").write_text(PAGE)
    monkeypatch.setattr(Runner, "run", run)
    monkeypatch.setattr(command, "BASELINE", tmp_path / "baseline.json")
    monkeypatch.setattr(tables, "PAGES", [tmp_path / "page.md"])
    return names


def test_shards_share_a_journal_and_a_run_resumes(ran):
    command.main([".", "faust", "--journal", "runs", "--shard", "1/2"])
    assert ran == ["b onto c"]
    command.main([".", "faust", "--journal", "runs"])
    assert ran == ["b onto c", "a onto b", "c onto a"]


def test_adopting_writes_the_baseline_and_the_tables_without_running(ran, tmp_path):
    command.main([".", "faust", "--journal", "runs"])
    assert command.main(["--journal", "runs", "--adopt"]) == 0
    assert len(ran) == 3
    assert json.loads(command.BASELINE.read_text().splitlines()[3])["figures"] == {"error": 6.0}
    page = (tmp_path / "page.md").read_text()
    assert "| faust | People and poses | 3 | 3.00 | 2.00 | 0 | 0 | 0 | 4.0 |" in page
    assert "| twist | 6 | 3 | 3 | 4 |" in page


@pytest.mark.parametrize(("error", "code", "text"), [(2.0, 0, "0 fail"), (48.0, 1, "NEWLY LOST"), (None, 1, "CRASHED")])
def test_the_exit_code_tells_of_a_loss_or_a_crash(ran, errors, capsys, error, code, text):
    command.main([".", "faust", "--adopt"])
    errors["b onto c"] = error
    assert command.main([".", "faust"]) == code
    assert text in capsys.readouterr().out
    assert ran[-1] == "c onto a"


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_the_docs_show_the_committed_baseline(page):
    baseline, text = read_baseline(command.BASELINE), page.read_text(encoding="utf-8")
    assert tables.fill_page(text, baseline.values()) == text
    del baseline[next(case for case in baseline if case.set == "faust")]
    assert tables.fill_page(text, baseline.values()) != text
