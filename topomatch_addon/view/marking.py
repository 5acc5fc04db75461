"""The warnings that the sidebar lists, and the place of one of them that is marked in the 3D view."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import bpy
from mathutils import Quaternion

from .. import selection, storage
from ..exchange import WarningRecord
from ..jobs import Job, UserError
from ..scene.handlers import Handlers
from .places import told
from .region import Region


@dataclass(frozen=True, eq=False)
class Marking:
    """Place ``number`` of a warning. It lasts while that is listed. ``before`` is the view's earlier rotation."""

    warning: WarningRecord
    number: int
    regions: list[Region]
    before: Quaternion

    latest: ClassVar["Marking | None"] = None

    @classmethod
    def current(cls, context: bpy.types.Context) -> "Marking | None":
        return cls.latest if cls.latest and cls.latest.warning in listed_warnings(context) else None


def match_warnings(context: bpy.types.Context) -> list[WarningRecord]:
    """Those of the selected match, if it can be read."""
    with suppress(UserError):
        return storage.stored_report(collection).warnings if (collection := selection.selected_match(context)) else []
    return []


def job_warnings(context: bpy.types.Context) -> list[WarningRecord]:
    """Those of the last job, but for what the selected match says too. A result's match inherits its warnings."""
    if not (Job.last and Job.last.warnings):
        return []
    stored = match_warnings(context)

    def is_stored(warning: WarningRecord) -> bool:
        names = {warning.object, warning.other}
        return any(x.code == warning.code and not names.isdisjoint((x.object, x.other)) for x in stored)

    return [warning for warning in Job.last.warnings if not is_stored(warning)]


def listed_warnings(context: bpy.types.Context) -> list[WarningRecord]:
    return match_warnings(context) + job_warnings(context)


def draw_mark() -> None:
    if marking := Marking.current(bpy.context):
        for region in marking.regions:
            if region.item:
                region.draw()


def attach() -> None:
    _HANDLERS.attach()


def detach() -> None:
    _HANDLERS.detach()
    _on_load()


def _on_update(*_: Any) -> None:
    for region in Marking.latest.regions if Marking.latest else ():
        region.forget_pose()


def _on_undo(*_: Any) -> None:
    Marking.latest = None


def _on_load(*_: Any) -> None:
    Marking.latest = None
    told.clear()


_HANDLERS = Handlers(
    depsgraph_update_post=_on_update,
    frame_change_post=_on_update,
    undo_post=_on_undo,
    redo_post=_on_undo,
    load_pre=_on_load,
)
