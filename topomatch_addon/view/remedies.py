"""The operator that applies a warning's remedy."""

from dataclasses import dataclass, field
from typing import Any

from ..exchange import WarningRecord


@dataclass(frozen=True)
class Remedy:
    """One that works ``on_pair`` needs the warning's pair to be selected."""

    operator: str
    text: str
    on_pair: bool = False
    arguments: dict[str, Any] = field(default_factory=dict)


REMEDIES = {  # by a warning's action
    "pin": Remedy("topomatch.pin_tool", "Pin Tool", on_pair=True),
    "joints": Remedy("topomatch.joint_tool", "Joint Tool", arguments={"show": True}),
    "next_candidate": Remedy("topomatch.next_candidate", "Next Candidate", True, {"replace": True}),
    "match": Remedy("topomatch.match", "Match Again", True, {"replace": True}),
    "swap": Remedy("topomatch.swap", "Swap", on_pair=True),
    "set_up": Remedy("topomatch.set_up", "Set Up Again"),
    "find_files": Remedy("file.find_missing_files", "Find Missing Files"),
    "unpack": Remedy("file.unpack_all", "Unpack Resources"),
}
MATCH_TO_FIX = Remedy("topomatch.match", "Match to Fix", on_pair=True)  # which brings the built-in human back


def remedy_of(warning: WarningRecord) -> Remedy | None:
    remedy = REMEDIES.get(warning.action)
    return MATCH_TO_FIX if remedy and remedy.on_pair and warning.names_human else remedy
