"""The warnings that the sidebar lists, and the place of one of them that is marked in the 3D view."""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import bpy

from .. import selection, storage
from ..exchange import WarningRecord
from ..jobs import Job, UserError
from .region import Region


@dataclass(frozen=True, eq=False)
class Marking:
    """Place ``number`` of a warning. It lasts for as long as that is listed."""

    warning: WarningRecord
    number: int
    regions: list[Region]

    latest: ClassVar["Marking | None"] = None

    @classmethod
    def current(cls, context: bpy.types.Context) -> "Marking | None":
        return cls.latest if cls.latest and cls.latest.warning in listed_warnings(context) else None


def match_warnings(context: bpy.types.Context) -> list[WarningRecord]:
    """Those of the selected match, if it can be read."""
    with suppress(UserError):
        return storage.stored_report(collection).warnings if (collection := selection.selected_match(context)) else []
    return []


def listed_warnings(context: bpy.types.Context) -> list[WarningRecord]:
    """Those of the selected match, and then the last job's others."""
    return list(dict.fromkeys([*match_warnings(context), *(Job.last.warnings if Job.last else ())]))


def draw_mark() -> None:
    if marking := Marking.current(bpy.context):
        for region in marking.regions:
            if region.item:
                region.draw()
