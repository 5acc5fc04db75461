"""What each polygon of a figure is part of, and which bone carries that."""

import hashlib
from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.errors import TopoMatchError
from topomatch.files.sparse import group_by
from topomatch.transfer.extras.carriers import Carriers
from topomatch.transfer.extras.marks import Mark
from topomatch.transfer.extras.outline import outline_extras
from topomatch.transfer.extras.review import review_regions
from topomatch.transfer.extras.sleeves import find_sleeves
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BODY, CLOTH


@dataclass(frozen=True, eq=False)
class Sorting:
    """For each polygon, its number among the ``KINDS``, the bone that ``carries`` it or -1, and the number of the mark
    or the mask that no cut may cross, or 0."""

    kinds: Ints
    carriers: Ints
    wholes: Ints

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(np.array([self.kinds, self.carriers, self.wholes], np.int32).tobytes()).digest()

    def take(self, polygons: Ints) -> "Sorting":
        return Sorting(self.kinds[polygons], self.carriers[polygons], self.wholes[polygons])


def see_kinds(survey: Survey) -> Ints:
    match = survey.link.match
    if not (survey.masked.any() or len(match.sightings.b.points) or match.extras_b.any()):
        return np.zeros(len(survey.masked), int)
    return review_regions(survey, outline_extras(survey))


def sort_polygons(survey: Survey, seen: Ints, marks: list[Mark]) -> Sorting:
    """From the kinds that were ``seen``, and the user's last word."""
    kinds, carriers, wholes = seen.copy(), np.full(len(seen), -1), np.zeros(len(seen), int)
    for number, mark in enumerate(marks, 1):
        kinds[mark.polygons], carriers[mark.polygons], wholes[mark.polygons] = mark.kind, mark.bone, number
    if not kinds.any():
        return Sorting(kinds, carriers, wholes)
    if not (kinds == BODY).any():
        raise TopoMatchError("All of the mesh is marked as something other than the body. Mark its body as that.")
    finder, marked = Carriers(survey, kinds.copy()), wholes > 0
    regions = np.where(marked, -wholes, survey.graph.regions(np.where(marked, -1, kinds)))
    todo = np.flatnonzero((kinds != BODY) & (carriers < 0))
    for own in (todo[rows] for rows in group_by(regions[todo]).values()):
        kind, carriers[own] = finder.find(kinds[own[0]], own)
        kinds[own] = np.where(marked[own], kinds[own], kind)
    if (cloth := (kinds == CLOTH) & ~marked & ~survey.masked).any():
        arms = find_sleeves(survey, kinds, cloth)
        carriers = np.where(arms >= 0, arms, carriers)
    return Sorting(kinds, carriers, wholes)
