"""What each polygon of a figure is part of, and which bone carries that."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Ints, Mask
from topomatch.errors import TopoMatchError
from topomatch.files.sparse import group_by
from topomatch.transfer.extras.carriers import Carriers
from topomatch.transfer.extras.marks import Mark
from topomatch.transfer.extras.outline import outline_extras
from topomatch.transfer.extras.review import SPECK, review_regions
from topomatch.transfer.extras.shafts import follow_shaft
from topomatch.transfer.extras.sleeves import find_sleeves
from topomatch.transfer.extras.survey import RigSurvey, Survey
from topomatch_exchange.kinds import ARMOUR, BASE, BODY, CLOTH, HAIR, PROP

TOUCHING = 0.03  # sqrt(area); a loose part that lies this near to what a hand holds is a part of that
HILT = 0.03  # a loose part of a prop that looks like something else has at most this area
SCRAP = 0.25  # share of a marked prop's area


@dataclass(frozen=True, eq=False)
class Sorting:
    """For each polygon, its number among the ``KINDS``, and the bone that ``carries`` it or -1. No cut may go through
    one of the ``wholes``: the number of a mark from 1 up, or of a masked part from -1 down."""

    kinds: Ints
    carriers: Ints
    wholes: Ints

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
    """With a carrier for every extra."""
    if not (sorting := obey_marks(survey, seen, marks)).kinds.any():
        return sorting
    kinds, carriers, marked = sorting.kinds, sorting.carriers, sorting.wholes > 0
    free, finder = ~marked | (kinds == PROP) & (carriers < 0), Carriers(survey, kinds.copy())
    for own in _list_things(survey, sorting):
        if marked[own].any():
            carriers[own] = finder.find(kinds[own[0]], own)
            continue
        for part in finder.part_hands(own) if kinds[own[0]] == PROP else [own]:
            kinds[part], carriers[part] = finder.judge(kinds[part[0]], part)
    _join_held(survey, sorting, free)
    for arm in survey.body.arms:
        if (prop := (kinds == PROP) & (carriers == arm[-1]) & (sorting.wholes == 0)).any():
            open_ = (sorting.wholes == 0) & (kinds != BASE) & ~(survey.body.in_arm[carriers] & (kinds == PROP))
            open_ &= np.isin(survey.shells, survey.shells[prop]) | (survey.shell_areas < HILT)
            shaft = follow_shaft(survey, prop, open_, arm)
            kinds[shaft], carriers[shaft] = PROP, arm[-1]
    if (cloth := (kinds == CLOTH) & ~marked).any():
        arms = find_sleeves(survey, kinds, cloth)
        carriers[arms >= 0] = arms[arms >= 0]
    return sorting


def _list_things(survey: RigSurvey, sorting: Sorting) -> list[Ints]:
    """The polygons of each extra that has no carrier yet. What was seen beside a mark of its kind is one with it.

    Loose hair is one with that near it. The scraps that a mark with a bone has left of a prop get that bone here.
    """
    graph, kinds, carriers = survey.graph, sorting.kinds, sorting.carriers
    things = graph.regions(np.where(carriers < 0, kinds, -1))
    areas, open_ = np.bincount(things, graph.areas)[things], (kinds != BODY) & (carriers < 0)
    named, others = np.r_[graph.links, graph.links[:, ::-1]].T
    scraps = (carriers[named] >= 0) & open_[others] & (kinds[named] == PROP) & (kinds[others] == PROP)
    scraps &= areas[others] < SCRAP * areas[named]
    bones = np.full(len(things), -1)
    bones[things[others[scraps]]] = carriers[named[scraps]]
    carriers[open_] = bones[things[open_]]
    if (hair := open_ & (kinds == HAIR) & survey.are_loose(kinds == HAIR)).any():
        things[hair] = len(things) + survey.gather(hair, TOUCHING)[hair]
    extras = np.flatnonzero(open_ & (carriers < 0))
    return [extras[rows] for rows in group_by(things[extras]).values()]


def _join_held(survey: RigSurvey, sorting: Sorting, free: Mask) -> None:
    """Give a hand the ``free`` loose parts at its prop, such as a blade or a rivet, and the props on its forearm."""
    hands, rigid = [arm[-1] for arm in survey.body.arms], np.isin(sorting.kinds, (PROP, ARMOUR))
    held = (sorting.kinds == PROP) & np.isin(sorting.carriers, hands)
    if not held.any():
        return
    for *_, forearm, hand in survey.body.arms:
        if hand in sorting.carriers[held]:
            own = free & (sorting.kinds == PROP) & (sorting.carriers == forearm)
            sorting.carriers[own], held[own] = hand, True
    trims = (survey.shell_areas < SPECK) | (survey.shell_areas < HILT) & survey.are_loose(survey.gaps > TOUCHING)
    if not (loose := (survey.are_loose(rigid) | trims) & free & ~held).any():
        return
    groups = survey.gather(held | loose, TOUCHING)
    holders = np.full(groups.max() + 2, -1)
    holders[groups[held]] = sorting.carriers[held]
    joining = (holders[groups] >= 0) & ~held
    sorting.kinds[joining], sorting.carriers[joining] = PROP, holders[groups[joining]]
