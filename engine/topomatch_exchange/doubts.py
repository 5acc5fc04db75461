"""The warnings about a match's doubtful regions."""

from collections.abc import Iterable
from typing import Any

from .warning import Place, WarningRecord

MOST_PLACES = 3  # in one warning
_PIN = "Look there, and add pins if it is wrong."
# By code, which is a region's reason. "mitten" gets no warning, as the user cannot mend it.
DOUBTS = {
    code: WarningRecord(code, "doubt", cause, remedy, action=action)
    for code, cause, remedy, action in (
        (
            "ambiguous",
            "The match may be flipped on $place, as another fits about as well.",
            "If it is, try the next candidate or add a pin.",
            "next_candidate",
        ),
        ("swapped", "Left and right seem to be swapped on $place.", "If they are, pin a hand and a foot.", "pin"),
        ("disputed", "The match looks wrong on $place.", _PIN, "pin"),
        ("unseen", "The match is a guess on $place, which is hidden or was not recognised.", _PIN, "pin"),
        ("backwards", "$object looks alike from both sides, and may be back to front.", "If it is, pin a hand.", "pin"),
        (
            "unmatched",
            "$place does not seem to have the same parts as $other.",
            "Pin a part that both have, and mask one that only one has.",
            "pin",
        ),
        ("crowded", "The match is squeezed together on $place.", "Pin the parts that belong elsewhere.", "pin"),
        (
            "digits",
            "Fingers may be mixed up on $place, as some are fused or missing.",
            "If they are, pin their tips.",
            "pin",
        ),
        (
            "face",
            "Eyes and lips may be off on $place, as the two faces have little in common.",
            "If they are, pin the corners of the eyes and the mouth.",
            "pin",
        ),
        ("strained", "A folded or glued limb may be twisted on $place.", "If it is, pin its joint and its tip.", "pin"),
        ("torn", "The match jumps on $place, where nothing is glued.", "Add a pin on each side of the jump.", "pin"),
    )
}


def region_warnings(regions: Iterable[dict[str, Any]]) -> list[WarningRecord]:
    """For entries of a report's ``doubtful_regions``."""
    return merge_doubts(
        DOUBTS[x["reason"]].about(mesh=x["mesh"], places=[Place(tuple(x["centre"]), x["radius"], x.get("part", ""))])
        for x in regions
        if x["reason"] in DOUBTS
    )


def merge_doubts(records: Iterable[WarningRecord]) -> list[WarningRecord]:
    """One for each reason and mesh."""
    groups: dict[tuple[str, str], list[Place]] = {}
    for record in records:
        groups.setdefault((record.code, record.mesh), []).extend(record.places)
    return [DOUBTS[code].about(mesh=mesh, places=places[:MOST_PLACES]) for (code, mesh), places in groups.items()]


def warnings_for_rig(records: Iterable[WarningRecord]) -> list[WarningRecord]:
    """Those that bear on the human's rigs, which move a face as one piece."""
    return [record for record in records if record.code != "face"]
