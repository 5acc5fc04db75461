"""Two meshes that were seen to be people: leave out what only one has, and settle whether sight or geometry leads."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.score import score
from topomatch.direct.disputes import measure_dispute
from topomatch.direct.opening import Opening, open_search
from topomatch.direct.problems.cropped.detect import Comparison
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.proposers.skeleton import propose_from
from topomatch.mesh.repair import Surface, prepare_cached
from topomatch.result.extras import Extras, Sightings
from topomatch.settings import Settings
from topomatch.skeleton.atlas import EXTRAS
from topomatch.vision.extras import anchor_extras, find_extras, name_extras
from topomatch.vision.figure import Figure, obey_pins
from topomatch.vision.witness import People

# Geometry follows a folded limb better than sight does. So its fit with less than this score is only overruled if all
# limbs were seen, and if this share of it is in dispute or a skin has this share of extras.
CLOSE_SCORE, SLIGHT_DISPUTE, FEW_EXTRAS = 0.045, 0.22, 0.05
FOLDED_SCORE = 0.052  # the same for a folded figure, which is not overruled at all: its crossed shins look like a prop
NEAR_PARTNER = 0.045  # sqrt(area); the mean gap of a shin that looks like a prop is less, and a tail's is more


def match_people(
    opening: Opening, whole: Pair[Surface], figures: Pair[Figure], pins: Pair[Floats], settings: Settings, plain: bool
) -> Opening:
    """The search to go on with. ``whole`` are the surfaces before any was cropped.

    Sight leads if they are ``plain`` to see.
    Pins overrule what is seen. If they contradict it, only the extras are taken from it.
    """
    sights, best = Pair(*(x.sight for x in figures)), opening.pool.best
    close, cropped = not plain and score(best) < CLOSE_SCORE, opening.comparison.surfaces != whole
    unclear = (close and any(x.unseen_limbs for x in figures)) or (cropped and not all(x.is_whole for x in figures))
    if unclear and settings.extras == "seen":
        return opening
    figures = (pinned := obey_pins(figures, pins)) or figures

    def find_kinds(side: int) -> tuple[Ints, Floats]:
        given, ignored = whole[side].given, whole[side].ignored
        if settings.extras == "masked":
            return name_extras(given, ignored, sights[side]), sights[side].chances[:, -len(EXTRAS) :]
        vertices = np.array([norm(given.vertices - pin).argmin() for pin in pins[side]], int)
        own, chances = find_extras(given, *figures.seen_from(side), vertices)
        return own * ~ignored, chances

    def anchor(side: int, own: Ints) -> Extras:
        given, sight = whole[side].given, sights[side]
        anchors = anchor_extras(given, own, ~whole[side].ignored & (own == 0), figures[side])
        trusted = (own[sight.on_mesh.nearest_vertices(given)] > 0) | (not figures[side].is_folded)
        return Extras(own, anchors, Sightings.of(sight.points, chances[side] * trusted[:, None]))

    def leave_out(side: int) -> Surface:
        own = whole[side]
        return prepare_cached(own.given, own.ignored | (kinds[side] > 0)) if kinds[side][~own.ignored].any() else own

    kinds, chances = zip(*in_parallel(find_kinds, SIDES), strict=True)
    if unclear:
        return replace(opening, extras=Pair(*map(anchor, SIDES, kinds)))
    loose = [own * ~surface.in_skin for own, surface in zip(kinds, whole, strict=True)]

    def agrees() -> bool:
        burdened = any(_is_burdened(best, side, whole[side], kinds[side] > loose[side]) for side in SIDES)
        return not burdened and measure_dispute(best, witness_of(figures, whole)) < SLIGHT_DISPUTE

    folded = score(best) < FOLDED_SCORE and any(x.is_folded for x in figures)
    if not cropped and (folded or (close and agrees())):
        opening.pool.context.witness = replace(witness_of(figures, whole), leads=False)
        return replace(opening, extras=Pair(*map(anchor, SIDES, loose)))
    if (surfaces := Pair(*in_parallel(leave_out, SIDES))) != opening.comparison.surfaces:
        proposers = (propose_from(witness_of(figures, surfaces)),) if plain else PROPOSERS[:1] if pinned else PROPOSERS
        opening = open_search(Comparison(surfaces), pins, settings, proposers=proposers)
    opening.pool.context.witness = pinned and witness_of(figures, surfaces)
    return replace(opening, extras=Pair(*map(anchor, SIDES, kinds)))


def _is_burdened(fit: Fit, side: int, surface: Surface, extras: Mask) -> bool:
    """Whether a skin has large ``extras``, and the fit bears that out by finding no near partner for them."""
    areas = surface.given.vertex_areas[extras]
    if areas.sum() < FEW_EXTRAS * surface.given.area:
        return False
    nodes = cKDTree(fit.graphs[side].points).query(surface.given_points[extras])[1]
    return bool(np.average(fit.partners[side].gaps[nodes], weights=areas) > NEAR_PARTNER)


def witness_of(figures: Pair[Figure], surfaces: Pair[Surface]) -> People:
    return People(Pair(*(figure.in_frame(x.frame) for figure, x in zip(figures, surfaces, strict=True))))
