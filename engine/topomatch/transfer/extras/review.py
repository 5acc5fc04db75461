"""Correct the kinds of whole regions by what they touch. Lengths and areas are in sqrt(area)."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BASE, BODY, CLOTH, HAIR, KINDS, PROP, TAIL

SPECK = 0.001  # a smaller region takes after its neighbours
WHOLE_SHELL, LARGEST_SHELL = 0.6, 0.5  # a loose part with this share of one kind is all of it, unless it has more area
OFF_BODY = 0.03  # an island of body in an extra is none if it lies farther from the fitted one


def review_regions(survey: Survey, kinds: Ints) -> Ints:
    for correct in (_fill_shells, _join_props, _join_props, _drop_false_bases, _drop_strays):
        kinds = np.where(survey.masked, kinds, correct(survey, kinds))
    return kinds


def _fill_shells(survey: Survey, kinds: Ints) -> Ints:
    """A loose sword of which most was seen is a sword all over."""
    shells = survey.shells
    areas = _tally(shells, kinds, survey.graph.areas, len(KINDS))
    totals, most = areas.sum(axis=1), 1 + areas[:, 1:].argmax(axis=1)
    whole = (areas[:, 1:].sum(axis=1) > WHOLE_SHELL * totals) & (totals < min(LARGEST_SHELL, totals.max()))
    return np.where(whole[shells], most[shells], kinds)


def _join_props(survey: Survey, kinds: Ints) -> Ints:
    """What hangs on a prop more than on anything else is part of it, as the arrows in a quiver are."""
    regions, areas, borders = _find_borders(survey, kinds)
    on_prop = 2 * borders[:, PROP] > borders.sum(axis=1)
    own = np.flatnonzero(islands := on_prop[regions] & (kinds == BODY))
    gaps = np.bincount(
        regions[own], survey.graph.areas[own] * survey.body.find_nearest(survey.centres[own])[0], len(areas)
    )
    islands &= (
        (borders[:, PROP] == borders.sum(axis=1))
        & ((gaps > OFF_BODY * areas) | (areas < SPECK))
        & (areas < areas[regions[kinds == BODY]].max(initial=0))
    )[regions]
    small = (areas < 0.1)[regions] & np.isin(kinds, (HAIR, TAIL, CLOTH))
    return np.where(islands | on_prop[regions] & small, PROP, kinds)


def _drop_false_bases(survey: Survey, kinds: Ints) -> Ints:
    """A base lies beneath all the rest. The hem of a robe does not."""
    if not (base := kinds == BASE).any():
        return kinds
    graph, (regions, areas, borders) = survey.graph, _find_borders(survey, kinds)
    ends = graph.links[np.not_equal(*base[graph.links.T])]
    lengths, sharp = (
        np.bincount(regions[ends].ravel(), np.repeat(x[np.not_equal(*base[graph.links.T])], 2), len(areas))
        for x in (graph.lengths, graph.lengths * graph.creases)
    )
    false = (sharp < 0.4 * lengths) | (areas < 0.02)
    return np.where(base & false[regions], borders.argmax(axis=1)[regions], kinds)


def _drop_strays(survey: Survey, kinds: Ints) -> Ints:
    """Specks, and hair that is nowhere near the head."""
    regions, areas, borders = _find_borders(survey, kinds)
    stray, hair = (areas < SPECK) & borders.any(axis=1), np.flatnonzero(kinds == HAIR)
    gaps = np.full(len(areas), np.inf)
    np.minimum.at(
        gaps,
        regions[hair],
        survey.body.find_nearest(survey.centres[hair], np.arange(len(survey.body.joints)) == survey.body.head)[0],
    )
    stray |= np.isfinite(gaps) & (gaps > 0.15)
    return np.where(stray[regions], borders.argmax(axis=1)[regions], kinds)


def _find_borders(survey: Survey, kinds: Ints) -> tuple[Ints, Floats, Floats]:
    """Each polygon's region, and for each region its area and the length of its border with each kind."""
    graph = survey.graph
    regions, across = graph.regions(kinds), np.not_equal(*kinds[graph.links.T])
    ends, areas = graph.links[across], np.bincount(regions, graph.areas)
    borders = np.zeros((len(areas), len(KINDS)))
    np.add.at(borders, (regions[ends], kinds[ends[:, ::-1]]), graph.lengths[across, None])
    return regions, areas, borders


def _tally(rows: Ints, columns: Ints, values: Floats, width: int) -> Floats:
    return np.bincount(rows * width + columns, values, (rows.max() + 1) * width).reshape(-1, width)
