"""Give each polygon a kind, by minimum cuts through what was seen. Lengths are in sqrt(area)."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BASE, BODY, CLOTH, HAIR, PROP, TAIL

DOUBT = 0.03  # added to every chance, so that none is certain
# How far a border moves to reach a crease, against odds of e to one: that of the body, one between two extras, and one
# within a mask.
REACH, REACH_BETWEEN, REACH_IN_MASK = 0.03, 0.08, 0.4
# The same as an extra then grows, on the fitted body and off it. Props, and what faces another way, are off it.
GROWTH, AGREEING = ((0.015, 0.03), (0.06, 0.35)), 0.7
# The logarithm of the odds for an extra that a polygon gets for lying on the fitted body, and for lying off it.
GAPS, GAP_ODDS = (0.005, 0.07), (-0.7, 1.5)


def outline_extras(survey: Survey) -> Ints:
    """What is masked, and looks like no kind of extra, counts as a prop for now."""
    graph, masked, (chances, clarity) = survey.graph, survey.masked, survey.looks
    seen, by_gap = chances.sum(axis=1), np.interp(survey.gaps, GAPS, GAP_ODDS)
    prop, base, cloth, hair, tail = chances.T
    prop = prop + masked * (1 - 2 * seen).clip(0)

    def weigh(wanted: Floats, others: Floats) -> Floats:
        return clarity * np.log((wanted + DOUBT) / (others.clip(0) + DOUBT))

    def choose(wanted: Floats, others: Floats, within: Mask, reach: float = REACH_BETWEEN) -> Mask:
        return graph.cut(weigh(wanted, others) / np.where(masked, REACH_IN_MASK, reach), within)

    free = ~masked & (not survey.is_painted)
    extra = masked | graph.cut((weigh(seen, 1 - seen) + by_gap * (seen > 0)) / REACH, free)
    rigid = choose(prop + base, np.maximum(cloth, hair + tail), extra)
    soft, is_base = extra & ~rigid, choose(base, prop, rigid, REACH)
    is_cloth = choose(cloth, hair + tail, soft)
    is_tail = choose(tail, hair, soft & ~is_cloth)
    kinds = np.select([is_base, rigid, is_cloth, is_tail, extra], [BASE, PROP, CLOTH, TAIL, HAIR], BODY)
    of_soft = np.interp(survey.gaps + (survey.agreements < AGREEING), *GROWTH)
    for kind, chance, reach in (PROP, prop, GROWTH[1][1]), (HAIR, hair, of_soft), (CLOTH, cloth, of_soft):
        gains = (weigh(chance, 1 - chance) + by_gap).clip(max=0) / reach
        kinds[graph.grow((kinds == kind) & ~masked, gains, free & (kinds == BODY))] = kind
    return kinds
