"""What is said about the device that a match ran on. Importing this file does not load torch."""

from typing import NamedTuple

from topomatch_exchange.warning import WarningRecord

LONGEST_CAUSE = 200


class Device(NamedTuple):
    """torch's name for it, its name for people, and the warning if it stands in for a GPU that does not work."""

    name: str
    label: str
    warnings: list[WarningRecord]

    @property
    def report(self) -> dict[str, object]:
        return {"device": self.name, "device_label": self.label}


def first_line(error: Exception) -> str:
    """The first line of an error's message. GPU libraries follow it with advice for debugging."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:LONGEST_CAUSE].rstrip(".")
