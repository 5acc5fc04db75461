"""The places that warnings point to: their names, and their regions on the objects."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ..exchange import HUMAN, MatchFile, Place, WarningRecord
from ..jobs import Job, UserError, rollback, warn
from ..meshes.joined import Joined
from ..scene import watching
from ..scene.character import Character, carrying_bone
from .region import Region, regions_of


@dataclass(frozen=True, eq=False)
class Told:
    """The pair that a job's warning is about, which may no longer be selected, and its match if the warning has places.

    A is left out if it is the built-in human, which leaves the scene with the job.
    """

    inputs: watching.Inputs
    displayed: bool
    match: MatchFile | None

    def pair(self) -> list[Character | None]:
        try:
            return [None, *self.inputs.find()][-2:]
        except UserError as error:
            raise UserError("An object that this warning is about was deleted. Undo that, and click again.") from error


told: dict[WarningRecord, Told] = {}  # of the latest job that had any


def name_warnings(match: MatchFile, pair: list[Character], displayed: bool) -> MatchFile:
    """With the objects' names in its warnings. A place is named by its bone or group, on either mesh, or its piece."""
    report = match.report.named(pair[0].name, pair[1].name)
    if not any(warning.places for warning in report.warnings):
        return replace(match, report=report)

    def named(place: Place, own: int) -> Place:
        vertex = place.nearest(match[own].vertices)
        partner = match[own].partners[vertex]
        name = _bone_at(sides[own], vertex) or _bone_at(sides[1 - own], partner) or _piece_at(sides[own], vertex)
        return replace(place, name=name)

    with rollback.temporary():
        sides = [Joined(character, displayed) for character in pair]
        if all(len(x.shape.vertices) == len(match[k].vertices) for k, x in enumerate(sides)):  # else one was edited
            report = report.with_warnings(
                replace(x, places=tuple(named(place, x.side) for place in x.places)) for x in report.warnings
            )
    return replace(match, report=report)


def tell(warnings: list[WarningRecord], pair: list[Character], displayed: bool, match: MatchFile) -> None:
    """Pass on the warnings about a pair, whose places are those of this match, and remember them for their buttons."""
    for old in told.keys() - set(Job.running.warnings if Job.running else ()):
        del told[old]
    for warning in warnings:
        inputs = watching.Inputs(pair[1:] if warning.names_human else pair)
        told[warning] = Told(inputs, displayed, match if warning.places else None)
        warn(warning)


def retell(pair: list[Character]) -> None:
    """Now that the built-in human has joined the scene as A, repeat what the last tool asked to be pinned on this B."""
    for warning, known in list(told.items()):
        if warning.names_human and warning.action == "pin" and known.match:
            with suppress(UserError):
                is_tools = all(x.code != warning.code for x in known.match.report.warnings)
                if is_tools and known.pair()[1] == pair[1]:
                    tell([warning.named(pair[0].name, pair[1].name)], pair, known.displayed, known.match)


def with_present_names(warning: WarningRecord) -> WarningRecord:
    """A job's warning, whose objects may have been renamed since."""
    with suppress(KeyError, UserError):
        a, b = (side.name if side else HUMAN for side in told[warning].pair())
        return warning.named(a, b)
    return warning


def locate(
    warning: WarningRecord, number: int, pair: Sequence[Character | None], displayed: bool, match: MatchFile
) -> list[Region]:
    """The regions of one of its places: those on its own mesh, and then their partners."""
    members, regions = match.members(warning.side, warning.places[number]), []
    with rollback.temporary():
        for side in (warning.side, 1 - warning.side):
            if character := pair[side]:
                if len((joined := Joined(character, displayed)).shape.vertices) != len(members[side]):
                    raise UserError(
                        f"“{character.name}” was edited after it was matched. Match again to see the place."
                    )
                regions += regions_of(joined, members[side])
    return regions


def _bone_at(joined: Joined, vertex: int) -> str:
    """The name of the bone that carries the vertex, or of its heaviest vertex group."""
    piece = joined.piece_of("point")[vertex]
    subject = joined.subjects[piece]
    if bone := carrying_bone(subject.item):
        return str(bone.name)
    groups, members = subject.item.vertex_groups, subject.mesh.vertices[vertex - joined.starts("point")[piece]].groups
    heaviest = max((x for x in members if x.weight and x.group < len(groups)), key=lambda x: x.weight, default=None)
    return str(groups[heaviest.group].name) if heaviest else ""


def _piece_at(joined: Joined, vertex: int) -> str:
    return "" if joined.character.is_mesh else str(joined.character.pieces[joined.piece_of("point")[vertex]].name)
