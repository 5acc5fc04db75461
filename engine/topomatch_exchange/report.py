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
_OLD_STRANDED_PIN = "The surface has not followed the pin on B "  # which the next refinement must be able to drop


class Report(dict[str, Any]):
    """A side is 0 for A and 1 for B."""

    @classmethod
    def parse(cls, text: object, strict: bool = False) -> "Report":
        """From JSON, without the entries of the wrong form; or if ``strict``, empty if there is one."""
        entries = None
        with suppress(ValueError):
            entries = json.loads(text.encode()) if isinstance(text, str) else None
        found = entries.items() if isinstance(entries, dict) else ()
        sound = {name: value for name, value in found if _conforms(value, _FORMS.get(name, object))}
        return cls({} if strict and len(sound) < len(found) else sound)

    @property
    def is_whole(self) -> bool:
        return _REQUIRED.keys() <= self.keys()

    @property
    def warnings(self) -> list[WarningRecord]:
        """A record for each sentence in ``warnings``.

        Earlier releases wrote the sentences alone. They are known by the centre of their first region, to three digits.
        """
        clues = [
            (f"{x['cause']} {x['remedy']}".strip(), WarningRecord.from_json(x)) for x in self.get("warning_records", ())
        ]
        for record in region_warnings(self.get("doubtful_regions", ())):
            clues.append(("({:.3g}, {:.3g}, {:.3g})".format(*record.places[0].centre), record))

        def take(sentence: str) -> WarningRecord:
            if (found := next((k for k, (clue, _) in enumerate(clues) if clue in sentence), None)) is not None:
                return clues.pop(found)[1]
            code = "stranded_pin" if sentence.startswith(_OLD_STRANDED_PIN) else "other"
            return WarningRecord(code, "doubt", "$details", "", details=(sentence,))

        return list(map(take, self.get("warnings", ())))

    def with_warnings(self, records: Iterable[WarningRecord]) -> "Report":
        records = list(records)
        sentences = [record.text for record in records]
        return Report(self, warnings=sentences, warning_records=[record.to_json() for record in records])

    def named(self, a: str, b: str) -> "Report":
        """With these names for the meshes in its warnings."""
        return self.with_warnings(record.named(a, b) for record in self.warnings)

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
    def has_pins(self) -> bool:
        return bool(self.get("pins", {}).get("a"))

    def has_mannequin(self, side: int) -> bool:
        """Whether that side was seen to be a person, and what was seen has led the match."""
        return "mannequin" in self.get("seen", {}).get("ab"[side], ())

    @property
    def mirror(self) -> Mirror | None:
        """The plane of a symmetric wrap."""
        return Mirror.from_row(self["mirror"]) if "mirror" in self else None

    def count_cuts(self, side: int) -> int:
        return sum(cut["kept"] and cut["mesh"] == "ab"[side] for cut in self["cuts"])

    def extras(self, side: int) -> list[str]:
        """The kinds of things on that side that have no partner."""
        return list(self["seen"]["ab"[side]]["extras"]) if "seen" in self else []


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
