"""A match's report, which is ``report.json``: its form, and the entries that both halves read."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, get_args

from .doubts import region_warnings
from .mirror import Mirror
from .warning import Severity, WarningRecord

_NUMBER, _SIDE = int | float, {"a", "b"}
_PLACE = {"centre": (_NUMBER,) * 3, "radius": _NUMBER}
_RECORD = dict.fromkeys(("code", "object", "cause", "remedy", "action"), str) | {
    "severity": set(get_args(Severity)),
    "mesh": {"", *_SIDE},
    "places": [_PLACE | {"part": str, "name": str}],
    "wording": {"cause": str, "remedy": str, "other": str, "names": [str], "details": [str]},
}
_REQUIRED = {
    "warnings": [str],
    "seconds": {str: _NUMBER},
    "template_from": _SIDE,
    "cuts": [{"mesh": _SIDE, "kept": bool}],
    "repairs": dict,
    "scores": dict,
}
_FORMS = _REQUIRED | {
    "warning_records": [_RECORD],
    "candidate": int,
    "candidates": int,
    "doubtful_regions": [_PLACE | {"mesh": _SIDE, "reason": str}],
    "seen": {side: {"extras": [str]} for side in _SIDE},
    "settings": dict,
    "mirror": (_NUMBER,) * 4,
}
_SENTENCE = WarningRecord("other", "doubt", "$details", "")


class Report(dict[str, Any]):
    """A side is 0 for A and 1 for B."""

    @classmethod
    def parse(cls, text: object) -> "Report":
        """From JSON, without the entries that have the wrong form. Anything else gives an empty one."""
        entries = None
        with suppress(ValueError):
            entries = json.loads(text.encode()) if isinstance(text, str) else None
        found = entries.items() if isinstance(entries, dict) else ()
        return cls({name: value for name, value in found if _conforms(value, _FORMS.get(name, object))})

    @property
    def is_whole(self) -> bool:
        return _REQUIRED.keys() <= self.keys()

    @property
    def warnings(self) -> list[WarningRecord]:
        """A record for each sentence in ``warnings``. Earlier releases wrote the sentences alone."""
        known = {f"{x['cause']} {x['remedy']}".strip(): x for x in self.get("warning_records", ())}
        sentences = self.get("warnings", ())
        return [WarningRecord.from_json(known[x]) if x in known else self._record_of(x) for x in sentences]

    def with_warnings(self, records: Iterable[WarningRecord]) -> "Report":
        records = list(records)
        sentences = [record.text for record in records]
        return Report(self, warnings=sentences, warning_records=[record.to_json() for record in records])

    def reversed(self) -> "Report":
        """That of the same match with A and B exchanged."""
        other, report = {"a": "b", "b": "a"}, self.with_warnings(record.reversed() for record in self.warnings)
        report["template_from"] = other[self["template_from"]]
        for name in self.keys() & {"repairs", "pins", "seen"}:
            report[name] = {other[side]: entry for side, entry in self[name].items()}
        for name in self.keys() & {"cuts", "doubtful_regions"}:
            report[name] = [entry | {"mesh": other[entry["mesh"]]} for entry in self[name]]
        return report

    @property
    def seconds(self) -> float:
        return float(sum(self["seconds"].values()))

    @property
    def device(self) -> str:
        """Its name for people, or nothing."""
        return str(self.get("device_label", ""))

    @property
    def template_side(self) -> int:
        return "ab".index(self["template_from"])

    @property
    def next_candidate(self) -> int | None:
        """The rank of the next-best answer, if the search found one."""
        return rank if (rank := self.get("candidate", 0) + 1) < self.get("candidates", 0) else None

    @property
    def has_masked_extras(self) -> bool:
        """Whether the masks, and not what was seen, said what has no partner."""
        return bool(self.get("settings", {}).get("extras") == "masked")

    @property
    def mirror(self) -> Mirror | None:
        """The plane of a symmetric wrap."""
        return Mirror.from_row(self["mirror"]) if "mirror" in self else None

    def count_cuts(self, side: int) -> int:
        return sum(cut["kept"] and cut["mesh"] == "ab"[side] for cut in self["cuts"])

    def extras(self, side: int) -> list[str]:
        """The kinds of things on that side that have no partner."""
        return list(self["seen"]["ab"[side]]["extras"]) if "seen" in self else []

    def _record_of(self, sentence: str) -> WarningRecord:
        """Earlier releases gave the centre of each region that a sentence spoke of, to three digits."""
        regions = self.get("doubtful_regions", ())
        meant = [x for x in regions if "({:.3g}, {:.3g}, {:.3g})".format(*x["centre"]) in sentence]
        return next(iter(region_warnings(meant)), _SENTENCE.about(details=[sentence]))


def _conforms(value: Any, form: Any) -> bool:
    """A list stands for any number of its one item, a tuple for just its items, and a set for one of its words."""
    if isinstance(form, list | tuple):
        if not isinstance(value, list):
            return False
        forms = form * len(value) if isinstance(form, list) else form
        return len(value) == len(forms) and all(map(_conforms, value, forms))
    if isinstance(form, dict):
        if not isinstance(value, dict):
            return False
        fields = dict.fromkeys(value, form[str]) if str in form else form
        return all(_conforms(value.get(name), each) for name, each in fields.items())
    if isinstance(form, set):
        return isinstance(value, str) and value in form
    return isinstance(value, form)
