"""Take stock of each object that a tool copies or changes, and name what its result has not got.

Tools say only what they leave out on purpose. So whatever else is lost is named, even if no tool knows of it.
"""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import bpy

from ..exchange import WarningRecord
from ..jobs import UserError, quoted, rollback, warn
from . import animation
from .character import ancestors, armature_of, helpers_of, linked_objects, meshes_beneath
from .digests import digest_faces, digest_vertices
from .inventory import Entry, Path, hand_made, inventory_of

PARENTS_MOTION = ("motion",)
ACTION, TRACKS = (("object", "animation_data", name) for name in ("action", "nla_tracks"))
REPLACED_MODIFIERS = {"ARMATURE", "MIRROR"}  # a tool puts its own in their place, or applies them
NOT_COMPARED = WarningRecord(
    "not_compared",
    "doubt",
    "$object could not be compared with its original, so data may be missing unnoticed.",
    "The system console has the details.",
)
LOST = WarningRecord(
    "not_carried", "note", "Not carried over from $names: $details.", "Check whether the result needs them."
)
LEFT_BEHIND = WarningRecord(
    "left_behind", "note", "Not carried over with $names: $details.", "Copy them to the result if you need them."
)
OUT_OF_DATE = WarningRecord(
    "out_of_date", "doubt", "Made for $names as it was: $details.", "Bind, bake or make them again."
)
ON_OLD_RIG = WarningRecord(
    "on_old_rig", "doubt", "Still following the old rig $names: $details.", "Point them at the new one."
)


class Stock:
    """What an object holds at one moment, and the mesh that this is bound to."""

    def __init__(self, item: bpy.types.Object) -> None:
        self.name, self.entries = item.name, inventory_of(item)
        self.armature = armature_of(item)
        self.replaceable = {("object", "modifiers", x.name) for x in item.modifiers if x.type in REPLACED_MODIFIERS}
        self.shape = {"faces": digest_faces(item), "vertices": digest_vertices(item)} if item.type == "MESH" else {}
        self.hand_made = hand_made(item)
        if mover := next((x for x in ancestors(item) if x.type != "ARMATURE" and animation.is_moving(x)), None):
            self.entries[PARENTS_MOTION] = Entry("motion of the parent", mover.name)


@dataclass(eq=False)
class Succession:
    """The ``heir`` is the result that is made of the ``original``: a copy, or that object itself."""

    original: bpy.types.Object
    heir: bpy.types.Object
    waived: set[Path] = field(default_factory=set)
    followers: list[bpy.types.Object] = field(default_factory=list)

    @cached_property
    def before(self) -> Stock:
        return Stock(self.original)

    @cached_property
    def after(self) -> Stock:
        return Stock(self.heir)

    @property
    def changes(self) -> set[str]:
        return {aspect for aspect, state in self.before.shape.items() if state != self.after.shape[aspect]}

    def lost(self) -> Iterator[Entry]:
        """Of what is lost with a bone, only the bone."""
        gone = self.before.entries.keys() - self.after.entries.keys()
        waived = self.waived | self.before.replaceable
        for path, entry in self.before.entries.items():
            starts = [path[:k] for k in range(1, len(path))]
            if path in gone and gone.isdisjoint(starts) and waived.isdisjoint([*starts, path]):
                yield entry

    def unbound(self) -> Iterator[Entry]:
        """What is still there, but with data that are gone or that belong to the mesh as it was."""
        changes = self.changes
        for path, entry in self.before.entries.items():
            if (
                path in self.after.entries
                and entry.bound
                and (entry.bound & changes or not self.after.entries[path].bound)
            ):
                yield entry


_successions: dict[int, Succession] = {}  # of the present step, by the heir's session_uid


def take(original: bpy.types.Object, heir: bpy.types.Object) -> None:
    """Have the two compared when the job's step ends, if both are still there."""
    if not rollback.is_open():
        return
    if not _successions:
        rollback.afterwards(_report)
    succession = _successions.setdefault(heir.session_uid, Succession(original, heir))
    if heir == original:
        _ = succession.before  # the stock of a copy's original can wait, since most copies are scaffolding


def protect(item: bpy.types.Object) -> None:
    """Let one of the user's meshes be changed, as ``rollback.protect`` does, but never so that a sculpt is erased."""
    take(item, item)
    rollback.protect(item)
    rollback.on_success(partial(_check_kept, item, _successions[item.session_uid].before))


def waive(heir: bpy.types.Object, *paths: Path) -> None:
    """The tool means to leave out these entries of the inventory, and those beneath them."""
    if succession := _successions.get(heir.session_uid):
        succession.waived.update(paths)


def expect(heir: bpy.types.Object, followers: Iterable[bpy.types.Object]) -> None:
    """These objects belong with the heir's original, and are named unless they have heirs too."""
    if succession := _successions.get(heir.session_uid):
        succession.followers += followers


def refuse_new_faces(name: str, hand_made: list[str]) -> None:
    if hand_made:
        raise UserError(
            f"New faces would erase the Multires sculpt or combed hair of “{name}”: {quoted(hand_made)}. "
            "Apply that, or let the result be a copy."
        )


def _check_kept(item: bpy.types.Object, before: Stock) -> None:
    if before.hand_made and before.shape["faces"] != digest_faces(item):
        refuse_new_faces(item.name, before.hand_made)


def _report() -> None:
    made = [each for each in _successions.values() if _exists(each.original) and _exists(each.heir)]
    _successions.clear()
    try:
        if made:
            _compare(made)
    except Exception:  # the result stands by now, so the job must not be said to have failed
        traceback.print_exc()
        warn(NOT_COMPARED.about(made[0].heir.name))


def _compare(made: list[Succession]) -> None:
    heirs = {each.original: each.heir for each in made}
    retired = _retired_armatures(made, heirs)
    readers = _readers([*heirs, *retired]) - {*heirs, *heirs.values()}
    _warn(LOST, [(each.before.name, entry) for each in made for entry in each.lost()])
    _warn(LEFT_BEHIND, _left_behind(made, heirs, readers))
    _warn(OUT_OF_DATE, _unbound(made, readers))
    _warn(ON_OLD_RIG, _still_following(made, retired))


def _exists(item: bpy.types.Object) -> bool:
    try:
        return bool(item.session_uid)
    except ReferenceError:
        return False


def _retired_armatures(made: list[Succession], heirs: dict[Any, Any]) -> set[bpy.types.Object]:
    """Those in whose place the results have another rig, and not merely a copy."""
    changes = {(each.before.armature, each.after.armature) for each in made}
    return {old for old, new in changes if old and new and new not in (old, heirs.get(old)) and _exists(old)}


def _readers(items: list[bpy.types.Object]) -> set[Any]:
    """The objects, materials and node groups in the scene that refer to these objects. Data stands for its object."""
    users = set().union(*bpy.data.user_map(subset=items).values())
    owned = (x for x in linked_objects() if not users.isdisjoint((x, x.data, getattr(x.data, "shape_keys", None))))
    return {*owned, *(x for x in users if isinstance(x, bpy.types.Material | bpy.types.NodeTree) and x.users)}


def _left_behind(made: list[Succession], heirs: dict[Any, Any], readers: set[Any]) -> list[tuple[str, Entry]]:
    copied = {each.original for each in made if each.heir != each.original and each.original.type == "MESH"}
    children = [x for x in readers if getattr(x, "parent", None) in copied and (x.type != "MESH" or x.visible_get())]
    found = [(x.parent, x) for x in sorted(set(children) - helpers_of(copied), key=lambda x: x.name)]
    found += [(x.parent or each.original, x) for each in made for x in each.followers if x not in heirs]
    return [(owner.name, Entry("object", item.name)) for owner, item in found]


def _unbound(made: list[Succession], readers: set[Any]) -> list[tuple[str, Entry]]:
    """Also what other objects have bound to a mesh that has new faces, or to vertices of it."""
    found = [(each.before.name, entry) for each in made for entry in each.unbound()]
    if remeshed := {each.heir.session_uid: each.before.name for each in made if "faces" in each.changes}:
        others = [(x.name, inventory_of(x)) for x in readers if isinstance(x, bpy.types.Object)]
        for name, entries in [*others, *((each.heir.name, each.after.entries) for each in made)]:
            for entry in (entry for entry in entries.values() if entry.bound):
                found += [(remeshed[uid], _of(entry, name)) for uid in entry.follows & remeshed.keys()]
    return found


def _still_following(made: list[Succession], retired: set[bpy.types.Object]) -> list[tuple[str, Entry]]:
    """The parts of the results that do. Once an armature has lost all its meshes, so does all else in the scene."""
    found, known = [], {item for each in made for item in (each.original, each.heir)}
    for armature in retired:
        uids = {armature.session_uid, armature.data.session_uid}
        for each in made:
            entries = each.after.entries.values()
            found += [(armature.name, _of(entry, each.heir.name)) for entry in entries if entry.follows & uids]
        own = meshes_beneath(armature)
        if known.issuperset(item for item in own if item.visible_get()):
            others = _readers([armature, armature.data]) - known - own - helpers_of([armature]) - {armature}
            others = {x for x in others if armature not in (ancestors(x) if hasattr(x, "parent") else ())}
            found += [(armature.name, Entry(x.id_type.lower(), x.name)) for x in sorted(others, key=lambda x: x.name)]
    return found


def _of(entry: Entry, owner: str) -> Entry:
    return Entry(entry.kind, f"{owner}: {entry.name}" if entry.name else owner)


def _warn(warning: WarningRecord, found: list[tuple[str, Entry]]) -> None:
    """One warning, whatever the number of pieces. Its names are the owners."""
    if found:
        entries = sorted((entry for _, entry in found), key=lambda entry: entry.kind)
        things = [f"{entry.kind} “{entry.name}”" if entry.name else entry.kind for entry in entries]
        warn(warning.about(found[0][0], names=[owner for owner, _ in found], details=things))
