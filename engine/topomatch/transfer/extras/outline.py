"""Give each polygon a kind, by minimum cuts through what was seen. Lengths are in sqrt(area)."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BASE, BODY, CLOTH, HAIR, PROP, TAIL

DOUBT = 0.03  # added to every chance, so that none is certain
# How far a border moves to reach a crease, against odds of e to one: that of the body, and one between two extras.
REACH, REACH_BETWEEN = 0.03, 0.08
# The logarithm of the odds for an extra that a polygon gets for lying on the fitted body, and for lying off it.
GAPS, GAP_ODDS = (0.005, 0.07), (-0.7, 1.5)
CERTAIN = 1e3


def outline_extras(survey: Survey) -> Ints:
    """What is masked is no body, whatever it looks like. If it was not looked at, it counts as a prop for now."""
    graph, chances = survey.graph, survey.looks[0].copy()
    chances[survey.masked & ~chances.any(axis=1), PROP - 1] = 1
    prop, base, cloth, hair, tail = chances.T
    odds, near = _odds(seen := chances.sum(axis=1), (1 - seen).clip(0)), seen > 0
    odds *= (clarity := survey.looks[1])
    odds[near] += np.interp(survey.body.find_nearest(survey.centres[near])[0], GAPS, GAP_ODDS)
    if survey.is_painted:
        extra = survey.masked
    else:
        extra = graph.cut(odds / REACH, ~survey.masked) | survey.masked

    def choose(wanted: Floats, others: Floats, within: Mask) -> Mask:
        return graph.cut(clarity * _odds(wanted, others) / REACH_BETWEEN, within)

    rigid = choose(prop + base, np.maximum(cloth, hair + tail), extra)
    is_base, is_cloth = (
        graph.cut(clarity * _odds(base, prop) / REACH, rigid),
        choose(cloth, hair + tail, extra & ~rigid),
    )
    is_tail = choose(tail, hair, extra & ~rigid & ~is_cloth)
    return np.select([is_base, rigid, is_cloth, is_tail, extra], [BASE, PROP, CLOTH, TAIL, HAIR], BODY)


def _odds(wanted: Floats, others: Floats) -> Floats:
    return np.log((wanted + DOUBT) / (others + DOUBT))
