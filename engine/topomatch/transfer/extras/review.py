"""Correct the kinds of whole regions by what they touch. Lengths and areas are in sqrt(area)."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, number_names
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BASE, BODY, CLOTH, HAIR, KINDS, PROP, SOFT_KINDS, TAIL

SPECK = 0.001  # a smaller region takes after its neighbours
# A piece up to this area is all one extra, if its share of body is below the first and too small for a limb, or little.
LARGEST_PIECE, MOST_UNSEEN, LIMB, LITTLE = 0.5, 0.6, 0.06, 0.3
OFF_BODY = 0.03  # an island of body in a prop is none if it lies farther from the fitted one
LARGEST_TRIM = 0.1  # of what looks soft, and hangs on a prop
SEAMLESS = 1.5  # a border that runs outside creases for so many times the root of a region's area parts nothing
SMALLEST_BASE = 0.02
CURL = 0.8  # share of its border with hair or a tail, from which a region is the end of that
ABOVE_SOLES, RISE = 0.02, 0.01  # what lies higher on a base stands on it, and its border seeks a crease so far
ROUND_FEET, FLAT, FLAT_SHARE = 0.07, 0.003, 0.6  # it is flat there if so much of it is within this of one level


@dataclass(frozen=True, eq=False)
class Regions:
    """Each polygon's ``number``. For each region its kind and area, and for each other kind the length (r, kinds) of
    its ``borders`` with that, and how much of those is ``smooth``."""

    numbers: Ints
    kinds: Ints
    areas: Floats
    borders: Floats
    smooth: Floats

    @classmethod
    def of(cls, survey: Survey, kinds: Ints) -> "Regions":
        graph = survey.graph
        numbers, across = graph.regions(kinds), np.not_equal(*kinds[graph.links.T])
        ends, areas = graph.links[across], np.bincount(numbers, graph.areas)
        own, lengths = np.zeros(len(areas), int), np.zeros((len(areas), len(KINDS), 2))
        own[numbers] = kinds
        sides = graph.lengths[across, None] * np.c_[np.ones(len(ends)), 1 - graph.creases[across]]
        np.add.at(lengths, (numbers[ends], kinds[ends[:, ::-1]]), sides[:, None])
        return cls(numbers, own, areas, lengths[..., 0], lengths[..., 1])

    def are_seamless(self, kinds: list[int] | slice = slice(None)) -> Mask:
        """Which pass smoothly into their neighbours, or into those of some kinds."""
        return self.smooth[:, kinds].sum(axis=1) > SEAMLESS * np.sqrt(self.areas)

    def relabel(self, chosen: Mask, kinds: Ints | int) -> Ints:
        return np.where(chosen, kinds, self.kinds)[self.numbers]


def review_regions(survey: Survey, kinds: Ints) -> Ints:
    for correct in _drop_false_rigids, _fill_pieces, _clear_bases, _level_bases, _join_props, _drop_specks:
        if kinds.any():
            kinds = np.where(survey.masked, kinds, correct(survey, kinds))
    return kinds


def _fill_pieces(survey: Survey, kinds: Ints) -> Ints:
    """A loose sword of which most was seen is a sword all over, and so is an object. Hair may have a head in it."""
    objects, count = survey.link.target.objects, len(KINDS)
    for pieces in (survey.shells, *([] if objects is None else [number_names(objects)[1]])):
        areas = np.bincount(pieces * count + kinds, survey.graph.areas, (pieces.max() + 1) * count).reshape(-1, count)
        totals, rest, most = areas.sum(axis=1), areas[:, BODY], 1 + areas[:, 1:].argmax(axis=1)
        whole = (rest < MOST_UNSEEN * totals) & ((rest < LIMB) | (rest < LITTLE * totals))
        whole &= (totals < min(LARGEST_PIECE, totals.max())) & ((most != HAIR) | (pieces is survey.shells))
        kinds = np.where(whole[pieces], most[pieces], kinds)
    return kinds


def _drop_false_rigids(survey: Survey, kinds: Ints) -> Ints:
    """The corner of a cape is no prop, nor is the end of a lock of hair, and the hem of a robe is no base."""
    own = Regions.of(survey, kinds)
    hems = (own.kinds == BASE) & own.are_seamless([BODY, CLOTH])
    corners, small = (own.kinds == PROP) & own.are_seamless([CLOTH]), (own.kinds == BASE) & (own.areas < SMALLEST_BASE)
    curls = (own.kinds == PROP) & (own.borders[:, [HAIR, TAIL]].sum(axis=1) > CURL * own.borders.sum(axis=1))
    return own.relabel(hems | corners | small | curls, np.where(small | curls, own.borders.argmax(axis=1), CLOTH))


def _clear_bases(survey: Survey, kinds: Ints) -> Ints:
    """What rises from a base above the soles, such as a sword, is a prop for now. What mostly does is cloth."""
    if not (base := kinds == BASE).any() or (up := survey.up) is None:
        return kinds
    own, floor = Regions.of(survey, kinds), (survey.fitted.vertices @ up).min() / survey.size
    above = ((survey.graph.centres @ up - floor) / ABOVE_SOLES - 1).clip(-1, 1)
    kinds = own.relabel((own.kinds == BASE) & (np.bincount(own.numbers, survey.graph.areas * above) > 0), CLOTH)
    return np.where(survey.graph.cut(above / RISE, base & (kinds == BASE)), PROP, kinds)


def _level_bases(survey: Survey, kinds: Ints) -> Ints:
    """Where a base is flat round the feet, all that rises from it there is theirs, and all that does not is its own."""
    if not (base := kinds == BASE).any() or (up := survey.up) is None:
        return kinds
    graph, heights = survey.graph, survey.graph.centres @ up
    if not (top := base & (survey.gaps < 2 * ROUND_FEET) & (survey.normals @ up > 0.9)).any():
        return kinds
    areas = np.convolve(np.bincount(((heights[top] - heights[top].min()) / FLAT).astype(int), graph.areas[top]), (1, 1))
    if areas.max() < FLAT_SHARE * graph.areas[top].sum():
        return kinds
    above = ((heights - heights[top].min()) / FLAT - areas.argmax() - 1).clip(-1, 1) / RISE
    kinds = np.where(graph.grow(kinds == BODY, above, base & (survey.gaps < ROUND_FEET)), BODY, kinds)
    fused = (kinds == BODY) & np.isin(survey.shells, survey.shells[base]) & (above < 0)
    return np.where(graph.grow(kinds == BASE, -above, fused), BASE, kinds)


def _join_props(survey: Survey, kinds: Ints) -> Ints:
    """What hangs on a prop more than on anything else is part of it, as the arrows in a quiver are."""
    own = Regions.of(survey, kinds)
    on_prop, around, body = own.borders[:, PROP], own.borders.sum(axis=1), own.kinds == BODY
    off = np.bincount(own.numbers, survey.graph.areas * (survey.gaps - OFF_BODY)) > 0
    islands = body & (on_prop == around) & (off | (own.areas < SPECK)) & (own.areas < (own.areas * body).max())
    trims = np.isin(own.kinds, SOFT_KINDS) & (own.areas < LARGEST_TRIM)
    return own.relabel((2 * on_prop > around) & (islands | trims), PROP)


def _drop_specks(survey: Survey, kinds: Ints) -> Ints:
    own = Regions.of(survey, kinds)
    return own.relabel((own.areas < SPECK) & own.borders.any(axis=1), own.borders.argmax(axis=1))
