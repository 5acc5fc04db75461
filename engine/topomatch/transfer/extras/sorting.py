"""What each polygon of a figure is part of, and which bone carries that."""

import hashlib
from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Ints, Mask
from topomatch.errors import TopoMatchError
from topomatch.files.sparse import group_by
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.segments import gather_faces
from topomatch.transfer.extras.carriers import Carriers
from topomatch.transfer.extras.marks import Mark
from topomatch.transfer.extras.outline import outline_extras
from topomatch.transfer.extras.review import review_regions
from topomatch.transfer.extras.shafts import follow_shaft
from topomatch.transfer.extras.sleeves import find_sleeves
from topomatch.transfer.extras.survey import RigSurvey, Survey
from topomatch_exchange.kinds import ARMOUR, BASE, CLOTH, PROP

TOUCHING = 0.03  # sqrt(area); a loose part that lies this near to what a hand holds is a part of that


@dataclass(frozen=True, eq=False)
class Sorting:
    """For each polygon, its number among the ``KINDS``, and the bone that ``carries`` it or -1. No cut may go through
    one of the ``wholes``: the number of a mark from 1 up, or of a masked part from -1 down."""

    kinds: Ints
    carriers: Ints
    wholes: Ints

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(np.array([self.kinds, self.carriers, self.wholes], np.int32).tobytes()).digest()

    def take(self, polygons: Ints) -> "Sorting":
        return Sorting(self.kinds[polygons], self.carriers[polygons], self.wholes[polygons])


def see_kinds(survey: Survey) -> Ints:
    return np.zeros(len(survey.masked), int) if survey.is_bare else review_regions(survey, outline_extras(survey))


def obey_marks(survey: Survey, seen: Ints, marks: list[Mark]) -> Sorting:
    """The kinds that were ``seen``, with the user's last word. Only what is marked may have a carrier yet."""
    kinds, carriers, wholes = seen.copy(), np.full(len(seen), -1), np.zeros(len(seen), int)
    if survey.masked.any():
        wholes[survey.masked] = -1 - survey.graph.regions(np.where(survey.masked, seen, -1))[survey.masked]
    for number, mark in enumerate(marks, 1):
        kinds[mark.polygons], carriers[mark.polygons], wholes[mark.polygons] = mark.kind, mark.bone, number
    if kinds.all():
        raise TopoMatchError("No part of the mesh is left as its body. Mark fewer faces, or mark its body as that.")
    return Sorting(kinds, carriers, wholes)


def sort_polygons(survey: RigSurvey, seen: Ints, marks: list[Mark]) -> Sorting:
    """What was seen beside a mark of its own kind is a part of the same thing."""
    if not (given := obey_marks(survey, seen, marks)).kinds.any():
        return given
    kinds, carriers, marked = given.kinds, given.carriers, given.wholes > 0
    free = ~marked | (kinds == PROP) & (carriers < 0)
    finder, regions, extras = Carriers(survey, kinds.copy()), survey.graph.regions(kinds), np.flatnonzero(kinds)
    for own in (extras[rows] for rows in group_by(regions[extras]).values()):
        if not (open_ := own[carriers[own] < 0]).size:
            continue
        if not marked[own].any():
            kinds[own], carriers[own] = finder.judge(kinds[own[0]], own)
        else:
            carriers[open_] = named if (named := carriers[own].max()) >= 0 else finder.find(kinds[own[0]], own)
    _join_held(survey, given, free)
    for arm in survey.body.arms:
        if (prop := (kinds == PROP) & (carriers == arm[-1]) & (given.wholes == 0)).any():
            shaft = follow_shaft(
                survey, prop, (given.wholes == 0) & (kinds != BASE) & ~np.r_[survey.body.in_arm, False][carriers], arm
            )
            kinds[shaft], carriers[shaft] = PROP, arm[-1]
    if (cloth := (kinds == CLOTH) & ~marked).any():
        arms = find_sleeves(survey, kinds, cloth)
        carriers[arms >= 0] = arms[arms >= 0]
    return given


def _join_held(survey: RigSurvey, sorting: Sorting, free: Mask) -> None:
    """Give a hand the ``free`` rigid parts that touch its prop, such as a loose blade, and those on its forearm."""
    hands, rigid = [arm[-1] for arm in survey.body.arms], np.isin(sorting.kinds, (PROP, ARMOUR))
    held = (sorting.kinds == PROP) & np.isin(sorting.carriers, hands)
    if not (held.any() and (rigid & free & ~held).any()):
        return
    for *_, forearm, hand in survey.body.arms:
        if hand in sorting.carriers[held]:
            own = free & (sorting.kinds == PROP) & (sorting.carriers == forearm)
            sorting.carriers[own], held[own] = hand, True
    polygons, whole = survey.link.target.polygon_of_triangle, weld_seams(survey.link.present)[0]
    loose = (np.bincount(survey.shells, ~rigid) == 0)[survey.shells]
    own, groups = (held | loose & free)[polygons], np.full(len(held), -1)
    groups[polygons[own]] = gather_faces(Mesh(whole.vertices, whole.faces[own]), TOUCHING * survey.size)
    holders = np.full(groups.max() + 2, -1)
    holders[groups[held]] = sorting.carriers[held]
    joining = (holders[groups] >= 0) & ~held
    sorting.kinds[joining], sorting.carriers[joining] = PROP, holders[groups[joining]]
