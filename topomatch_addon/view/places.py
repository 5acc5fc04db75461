"""The places that warnings point to: their names, and their regions on the objects."""

from dataclasses import dataclass, replace

import numpy as np

from ..exchange import MatchFile, Place, WarningRecord
from ..jobs import Job, rollback, warn
from ..meshes.joined import Joined
from ..scene import watching
from ..scene.character import Character, carrying_bone
from .region import Region, regions_of


@dataclass(frozen=True, eq=False)
class Told:
    """What is remembered of a job's warning, whose match may not be in the file: B, and each place's regions."""

    b: watching.Inputs
    regions: list[list[Region]]


told: dict[WarningRecord, Told] = {}  # of the latest job that had any


def name_warnings(match: MatchFile, pair: list[Character], displayed: bool) -> MatchFile:
    """With the objects' names in its warnings. A place is named by its bone or group, on either mesh, or its piece."""
    warnings = [warning.named(pair[0].name, pair[1].name) for warning in match.report.warnings]
    with rollback.temporary():
        if sides := _read_sides(warnings, pair, displayed, match):
            warnings = [
                replace(x, places=tuple(_name_place(y, x.side, sides, match) for y in x.places)) for x in warnings
            ]
    return replace(match, report=match.report.with_warnings(warnings))


def tell(warnings: list[WarningRecord], pair: list[Character], displayed: bool, match: MatchFile | None = None) -> None:
    """Pass on the warnings about a pair. Their places are those of the ``match``, or else in the world as it is."""
    for old in told.keys() - set(Job.running.warnings if Job.running else ()):
        del told[old]
    for warning, regions in zip(warnings, locate(warnings, pair, displayed, match), strict=True):
        told[warning] = Told(watching.Inputs(pair[1:]), regions)
        warn(warning)


def locate(
    warnings: list[WarningRecord], pair: list[Character], displayed: bool, match: MatchFile | None
) -> list[list[list[Region]]]:
    """For each place of each warning, the regions on its own mesh and then their partners. None on an edited pair."""

    def regions(place: Place, own: int) -> list[Region]:
        if not match:
            return regions_of(sides[own], place.contains(sides[own].shape.vertices))
        members = match.members(own, place)
        return [region for side in (own, 1 - own) for region in regions_of(sides[side], members[side])]

    with rollback.temporary():
        sides = _read_sides(warnings, pair, displayed, match)
        return [[regions(place, x.side) for place in x.places if sides] for x in warnings]


def _read_sides(
    warnings: list[WarningRecord], pair: list[Character], displayed: bool, match: MatchFile | None
) -> list[Joined]:
    """Nothing if no warning has a place, or if a mesh no longer has the vertices of the match."""
    if not any(warning.places for warning in warnings):
        return []
    sides = [Joined(character, displayed) for character in pair]
    return [] if match and any(len(x.shape.vertices) != len(match[k].vertices) for k, x in enumerate(sides)) else sides


def _name_place(place: Place, own: int, sides: list[Joined], match: MatchFile) -> Place:
    vertex = np.linalg.norm(match[own].vertices - place.centre, axis=1).argmin()
    partner = match[own].partners[vertex]
    name = _bone_at(sides[own], vertex) or _bone_at(sides[1 - own], partner) or _piece_at(sides[own], vertex)
    return replace(place, name=name)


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
