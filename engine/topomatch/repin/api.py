"""Choose how much of a match a pin changes: its neighbourhood, its limb, or the whole."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from topomatch import pipeline
from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import Pair
from topomatch.files.indices import IndicesLike, load_pins
from topomatch.progress import Progress, Tracker
from topomatch.repin.limb import refit_limbs
from topomatch.repin.misses import Misses
from topomatch.repin.slide import slide_to_pins
from topomatch.result.lift import enforce_pins
from topomatch.result.match import Match
from topomatch.settings import Settings
from topomatch_exchange.report import Report
from topomatch_exchange.warning import Place, WarningRecord

# Lengths are along B's skin, in sqrt(area).
SLIDE_RADIUS = 0.07  # a pin that is missed by less is met by sliding the map near it
# A factor and a margin; a path that exceeds the straight distance by more is not slid along.
LONGEST_DETOUR = (2.0, 0.01)
LIMB = 0.25  # a pin that is missed by more lies on another limb, or the match is flipped
MET = 2e-4  # a pin that is missed by less counts as met
STRANDED = WarningRecord(
    "stranded_pin",
    "doubt",
    "The surface has not followed the pin on $place.",
    "Check that no other pin asks for the opposite.",
    mesh="b",
    action="pin",
)


def refine(
    match: Match,
    pins: IndicesLike,
    *,
    ignore_a: IndicesLike = None,
    ignore_b: IndicesLike = None,
    progress: Callable[[Progress], object] | None = None,
) -> Match:
    """The match, changed to pass through all the ``pins``. Those that it meets already hold their places.

    A pin on another limb starts a new search. That uses the masks, which by default are the match's own.
    """
    tracker, given = Tracker(progress), Pair(match.a, match.b)
    with tracker.stage("Refining", 0):
        places = load_pins(pins, given)
        misses = Misses.of(match, places)
        new = ~_original_pins(match, places) & (misses.straight > MET)
        ways = misses.along(new, LIMB)
    if (ways >= LIMB).any():
        return _search_again(match, places, Pair(ignore_a, ignore_b), progress)
    with tracker.stage("Refining", 1):
        match = slide_to_pins(match, misses, ways * _pins_with_direct_paths(misses, ways))
        if (far := (ways > SLIDE_RADIUS) | ~_pins_with_direct_paths(misses, ways)).any():
            before, match = misses, refit_limbs(match, places, far)
            misses = Misses.of(match, places)
            new |= norm(misses.starts - before.starts) > MET
            ways = misses.along(new & (misses.straight > MET), LIMB)
            match = slide_to_pins(match, misses, ways * _pins_with_direct_paths(misses, ways))
        match = match.with_maps(enforce_pins(match.maps, given, Pair(places.a[new], places.b[new])))
    stranded = places.b[~_pins_with_direct_paths(misses, ways)].tolist()
    warnings = [each for each in Report(match.report).warnings if each.code != STRANDED.code]
    if stranded:
        warnings.append(STRANDED.about(places=(Place(tuple(x), SLIDE_RADIUS * misses.frame.size) for x in stranded)))
    report = {
        "refined": "limb" if far.any() else "neighbourhood" if new.any() else "nothing",
        "pins": {"a": places.a.tolist(), "b": places.b.tolist()},
        "seconds": tracker.seconds,
    }
    return replace(match, report=Report(match.report | report).with_warnings(warnings))


def release_pins(
    match: Match,
    pins: IndicesLike,
    *,
    ignore_a: IndicesLike,
    ignore_b: IndicesLike,
    progress: Callable[[Progress], object],
) -> Match:
    """``refine`` once a pin has been deleted. A match that still follows that one is searched for again."""
    places = load_pins(pins, Pair(match.a, match.b))
    if _original_pins(match, places).sum() >= len(pins_of(match).a):
        return refine(match, pins, ignore_a=ignore_a, ignore_b=ignore_b, progress=progress) if len(places.a) else match
    return _search_again(match, places, Pair(ignore_a, ignore_b), progress)


def match_by_shapes(match: Match, candidate: int) -> Match:
    """The answer of that rank that is found without looking, and without pins."""
    return _search_again(match, Pair(*np.empty((2, 0, 3))), Pair(None, None), None, candidate=candidate, vision=False)


def match_without(match: Match, vertices: Mask) -> Match:
    """Searched for again, with its pins, and with these vertices of B masked too."""
    return _search_again(match, pins_of(match), Pair(None, vertices | match.masks.b), None)


def pins_of(match: Match) -> Pair[Floats]:
    """The places (k, 3) of those that it was made with."""
    pins = match.report.get("pins", {})
    return Pair(*(np.reshape(pins.get(side, ()), (-1, 3)) for side in "ab"))


def _pins_with_direct_paths(misses: Misses, ways: Floats) -> Mask:
    """The pins whose paths on the skin (``ways``) are nearly straight, and so do not go round a finger or a lip."""
    return ways < LONGEST_DETOUR[0] * misses.straight + LONGEST_DETOUR[1]


def _original_pins(match: Match, places: Pair[Floats]) -> Mask:
    """The pins that the match was made with. It already meets them as closely as its faces allow."""
    same = True
    for own, mesh, old in zip(places, (match.a, match.b), pins_of(match), strict=True):
        same = same & (cdist(own, old) < MET * np.ptp(mesh.vertices, axis=0).max())
    return np.any(same, axis=1)


def _search_again(
    match: Match,
    pins: Pair[Floats],
    masks: Pair[IndicesLike],
    progress: Callable[[Progress], object] | None,
    **changed: Any,
) -> Match:
    """A new match with the old one's settings. A crop or an extra that was found, and not masked, is found anew."""
    old = match.report.get("settings", {})
    quality = "draft" if old.get("quality") == "draft" else "standard"
    kept = {
        name: old[name]
        for name in ("template", "seed", "aligned", "topology", "vision", "extras", "fine")
        if name in old
    }
    ignore_a, ignore_b = (own if mask is None else mask for mask, own in zip(masks, match.masks, strict=True))
    a, b = ((mesh.vertices, mesh.faces) for mesh in (match.a, match.b))
    guides = {"pins": np.c_[pins], "ignore_a": ignore_a, "ignore_b": ignore_b}
    found = pipeline.match(a, b, settings=Settings(quality=quality, **kept | changed), progress=progress, **guides)
    return replace(found, report=found.report | {"refined": "whole", "files": match.report.get("files", [])})
