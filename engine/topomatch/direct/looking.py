"""Look at the meshes of a hard pair, and leave out of two people what only one of them has."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.diagnosis import are_unlike
from topomatch.direct.opening import Opening, open_search
from topomatch.direct.problems.cropped.detect import Comparison, detect_overlap
from topomatch.direct.proposers import PROPOSERS
from topomatch.errors import TopoMatchError
from topomatch.files.data import data_folder
from topomatch.mesh.repair import Surface, prepare_cached
from topomatch.progress import Tracker
from topomatch.result.extras import Extras
from topomatch.settings import Settings
from topomatch.vision.describe import Eye
from topomatch.vision.extras import anchor_extras, find_extras
from topomatch.vision.figure import Figure, obey_pins
from topomatch.vision.memory import look_cached
from topomatch.vision.sight import Sight, recognise
from topomatch.vision.weights import weights_file
from topomatch.vision.witness import Lookalikes, People

BLIND = "The meshes are unlike, and were matched by their shapes alone, which often fails. {}"


@dataclass(frozen=True, eq=False)
class Seen:
    """The search to go on with, what has been left out of its surfaces, and entries for the report."""

    opening: Opening
    extras: Pair[Extras] | None = None
    warnings: list[str] = field(default_factory=list)
    report: dict[str, Any] = field(default_factory=dict)


def search_and_look(
    whole: Pair[Surface], pins: Pair[Floats], settings: Settings, tracker: Tracker, lasting: bool
) -> Seen:
    """Settle which surfaces are to be matched: one may be only a part of the other, or have props.

    Geometry alone serves two poses of like bodies, so those are not looked at. What is seen of A is kept on disk if it
    is ``lasting``.
    """
    failures = []

    @cache
    def look() -> Pair[Sight] | None:
        if not settings.vision:
            return None
        try:
            eye = _open_eye(settings)
        except TopoMatchError as error:
            failures.append(BLIND.format(error))
            return None
        return Pair(*(_look_at(whole[side], eye, lasting and not side) for side in SIDES))

    with tracker.stage("Comparing", 0.1):
        comparison = detect_overlap(whole, pins, settings, look)
    with tracker.stage("Searching", 0.35):
        opening = open_search(comparison, pins, settings, tracker.advance)
    if settings.vision and (score(opening.pool.best) > NEAR_ISOMETRIC or are_unlike(opening.pool.best)):
        with tracker.stage("Looking", 0.5):
            if sights := look():
                report = {"seen": dict(zip("ab", map(_describe, sights), strict=True))}
                return replace(_use_sights(opening, whole, sights, pins, settings), report=report)
    return Seen(opening, warnings=failures)


def _use_sights(
    opening: Opening, whole: Pair[Surface], sights: Pair[Sight], pins: Pair[Floats], settings: Settings
) -> Seen:
    surfaces = opening.comparison.surfaces
    if all(sight.subject == "person" for sight in sights):
        figures = Pair(*in_parallel(Figure.of, sights))
        if surfaces == whole or all(figure.is_whole for figure in figures):  # or else the crop is right
            return _match_people(opening, whole, figures, pins, settings)
    witness = Lookalikes(sights, Pair(surfaces.a.frame, surfaces.b.frame))
    if not len(pins.a) and (witness.of_one_kind or not opening.comparison.start):
        opening.pool.context.witness = witness
    return Seen(opening)


def looks_like_person(surface: Surface, settings: Settings) -> bool:
    """At a glance. A toy with a huge head is as round as a bust. False if the engine cannot look."""
    with suppress(TopoMatchError):
        return settings.vision and recognise(surface.given_skin, _open_eye(settings)) == "person"
    return False


def _open_eye(settings: Settings) -> Eye:
    return Eye(weights_file(data_folder()), device_name(settings.device))


def _look_at(surface: Surface, eye: Eye, lasting: bool) -> Sight:
    """At the input's own triangles outside its mask. The sight's points refer to the whole input."""
    given = surface.given
    faces = np.flatnonzero(unmasked := ~given.faces_with(surface.ignored[given.faces.ravel()]))
    sight = look_cached(given.part(unmasked)[0], eye, lasting)
    return replace(sight, on_mesh=replace(sight.on_mesh, faces=faces[sight.on_mesh.faces]))


def _match_people(
    opening: Opening, whole: Pair[Surface], figures: Pair[Figure], pins: Pair[Floats], settings: Settings
) -> Seen:
    """Pins overrule what is seen. If they contradict it, only the extras are taken from it."""
    pinned = obey_pins(figures, pins)
    figures = pinned or figures

    def leave_out(side: int) -> tuple[Surface, Extras]:
        surface, (own, other) = whole[side], figures.seen_from(side)
        kinds: Ints = np.zeros(len(surface.ignored), np.uint8)
        if settings.extras:
            vertices = np.array([norm(surface.given.vertices - pin).argmin() for pin in pins[side]], int)
            kinds = find_extras(surface.given, own, other, vertices) * ~surface.ignored
        if not kinds.any():
            return surface, Extras(kinds, np.arange(len(kinds)))
        rest = prepare_cached(surface.given, surface.ignored | (kinds > 0))
        return rest, Extras(kinds, anchor_extras(surface.given, kinds, ~rest.ignored, own))

    surfaces, extras = (Pair(*each) for each in zip(*in_parallel(leave_out, SIDES), strict=True))
    if surfaces != opening.comparison.surfaces:
        opening = open_search(Comparison(surfaces), pins, settings, proposers=PROPOSERS[:1] if pinned else PROPOSERS)
    if pinned:
        opening.pool.context.witness = People(Pair(*(figures[k].in_frame(surfaces[k].frame) for k in SIDES)))
    return Seen(opening, extras)


def _describe(sight: Sight) -> dict[str, Any]:
    return {"subject": sight.subject, "up": sight.axes[1].tolist(), "front": sight.axes[2].tolist()}
