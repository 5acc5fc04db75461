"""Warnings as records, and their place in a report."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from topomatch import Match
from topomatch.human.choice import _doubts_on_b
from topomatch.repin.api import STRANDED
from topomatch_exchange.doubts import DOUBTS, region_warnings, warnings_for_rig
from topomatch_exchange.report import Report
from topomatch_exchange.warning import Place, WarningRecord

ROOT = Path(__file__).parents[3]
WARNED = ROOT / "tests" / "data" / "warned-276707a.npz"


def defined_warnings():
    """Those of both halves. The add-on cannot be imported here, so they are read from the source."""
    files = [*ROOT.glob("engine/**/*.py"), *ROOT.glob("topomatch_addon/**/*.py")]
    calls = (x for file in files for x in ast.walk(ast.parse(file.read_bytes())) if isinstance(x, ast.Call))
    for call in calls:
        if getattr(call.func, "id", "") == "WarningRecord" and all(isinstance(x, ast.Constant) for x in call.args):
            yield WarningRecord(*(x.value for x in call.args))
    yield from DOUBTS.values()


def test_each_warning_is_two_short_sentences_that_name_no_letter():
    warnings = list(defined_warnings())
    assert len(warnings) > 80
    for warning in warnings:
        for sentence in (warning.cause, warning.remedy):
            assert sentence == "$details" or re.fullmatch(r"((?!\. ).){5,120}\.", sentence), warning
            assert not re.search(r"\b[Tt]he (source|target)\b|(?<!^)(?<!Up )\b[AB]\b", sentence), warning
            assert set(re.findall(r"\$(\w+)", sentence)) <= {"object", "other", "place", "names", "details"}, warning


def test_the_docs_name_each_code_of_a_match():
    page = (ROOT / "docs" / "check.md").read_text(encoding="utf-8")
    assert [code for code in DOUBTS if f"`{code}`" not in page] == []


@pytest.mark.parametrize(
    ("place", "full", "brief"),
    [
        (Place((5.42e-20, -1e-9, 1.2345), 0.2), "“Scan” near (0.00, 0.00, 1.23)", "“Scan”"),
        (Place((500000.26, 5400000.0, 300.0), 3), "“Scan” near (500000.3, 5400000.0, 300.0)", "“Scan”"),
        (Place((0, 0, 0), 0, name="hand.L"), "“Scan” at “hand.L”", "“Scan” at “hand.L”"),
        (Place((0, 0, 0), 1, "left arm", "hand.L"), "the left arm of “Scan”", "the left arm of “Scan”"),
    ],
)
def test_a_place_is_given_by_the_best_name_that_it_has(place, full, brief):
    warning = DOUBTS["disputed"].about("Scan", places=[place])
    causes = [warning.sentences(brief=each)[0] for each in (False, True)]
    assert causes == [f"The match looks wrong on {each}." for each in (full, brief)]


def test_a_users_text_stays_text_through_json_and_renaming():
    record = WarningRecord("x", "note", "$object lacks $names of $other.", "See $details.", mesh="a")
    warning = record.about(names=["$other", "3"], details=["{0} $names"], places=[Place((1.0, 2.0, 3.0), 0.5)])
    assert WarningRecord.from_json(json.loads(json.dumps(warning.to_json()))) == warning
    named = warning.named("$details", "the source", {"3": "Hat"})
    assert named.text == "“$details” lacks “$other”, “Hat” of “the source”. See {0} $names."
    placed = warning.about(places=[Place((1.0, 2.0, 3.0), 0.5, name="GROUP:Hips")])
    assert placed.named("A", "B", {"GROUP:Hips": "Hips"}).places[0].name == "Hips"


def test_a_rig_is_warned_of_fingers_but_not_of_the_face():
    regions = [{"mesh": "b", "reason": x, "centre": [0, 1, 2], "radius": 1} for x in ("face", "digits", "digits")]
    assert [(x.code, len(x.places)) for x in warnings_for_rig(region_warnings(regions))] == [("digits", 2)]


def test_a_report_has_a_record_for_each_sentence_and_reversing_it_exchanges_the_meshes():
    report = Report(Match.load(WARNED).report).with_warnings([DOUBTS["backwards"].about(mesh="a")])
    ((sentence,), (record,)) = report["warnings"], report["warning_records"]
    assert sentence == f"{record['cause']} {record['remedy']}"
    assert (record["code"], record["severity"], record["mesh"], sentence[:7]) == ("backwards", "doubt", "a", "Mesh A ")
    assert (report.reversed()["warnings"][0][:7], report.reversed().reversed()) == ("Mesh B ", report)


def test_an_earlier_releases_sentences_become_records_with_their_places():
    report = Match.load(WARNED).report
    (region,), sentence = report["doubtful_regions"], "Colours were not used. It costs $5."
    known, other = Report(report, warnings=[*report["warnings"], sentence]).warnings
    assert (known.code, known.mesh, known.places) == (
        "unmatched",
        "b",
        (Place(tuple(region["centre"]), region["radius"]),),
    )
    assert (other.code, other.text) == ("other", sentence)


def test_two_warnings_in_the_same_words_stay_two_and_an_old_one_about_a_pin_is_known():
    twins = [DOUBTS["backwards"].about("model.glb", mesh=mesh) for mesh in "ab"]
    assert Report().with_warnings(twins).warnings == twins
    (old,) = Report(warnings=["The surface has not followed the pin on B near (1, 2, 3). Check that…"]).warnings
    assert old.code == STRANDED.code


def test_a_doubt_about_the_human_moves_to_its_partner_on_b():
    found = Match.load(WARNED).reversed()
    ((before,), (after,)) = Report(found.report).warnings, _doubts_on_b(found)
    vertex = ((found.a.vertices - before.places[0].centre) ** 2).sum(axis=1).argmin()
    assert (before.mesh, after.mesh, after.code) == ("a", "b", "unmatched")
    assert after.places[0].centre == tuple(found.b.vertices[found.a_to_b[vertex]])


def test_the_command_can_warn_before_it_has_loaded_numpy():
    """numpy reads its number of threads as it loads."""
    code = "import sys, topomatch.cli; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT / "engine", check=True)
