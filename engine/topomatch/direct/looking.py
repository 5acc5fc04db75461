"""Search a pair by geometry, and look at its meshes if that is not enough."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Mask
from topomatch.compute.lasting import lasting
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import device_name
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.diagnosis import are_unlike
from topomatch.direct.opening import Opening, open_search
from topomatch.direct.people import match_people, witness_of
from topomatch.direct.problems.cropped.detect import Comparison, detect_overlap
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.proposers.skeleton import propose_from
from topomatch.direct.search import search
from topomatch.errors import TopoMatchError
from topomatch.files.data import data_folder
from topomatch.mesh.core import Mesh
from topomatch.mesh.repair import Surface
from topomatch.mesh.volume import signed_distances
from topomatch.progress import Tracker
from topomatch.result.extras import Extras, Sightings
from topomatch.settings import Settings
from topomatch.skeleton.atlas import EXTRAS
from topomatch.vision.describe import Eye
from topomatch.vision.figure import Figure
from topomatch.vision.memory import look_cached
from topomatch.vision.sight import Sight
from topomatch.vision.weights import weights_file
from topomatch.vision.witness import Lookalikes, People
from topomatch_exchange.warning import WarningRecord

BLIND = WarningRecord(
    "no_vision",
    "doubt",
    "$other and $object are unlike, and were matched by their shapes alone, which often fails.",
    "$details",
    mesh="b",
)
STANDING_OFF, SMALLEST_LOOSE = 0.04, 0.005  # sqrt(area) from the skin; the share of the area there that is worth a look
SAMPLES = 200


def search_and_look(
    whole: Pair[Surface], pins: Pair[Floats], settings: Settings, tracker: Tracker, human: bool
) -> Opening:
    """Settle which surfaces are to be matched: one may be only a part of the other, or have props.

    Geometry alone serves two poses of like bodies, so those are not looked at unless they wear or hold something.
    For a rig from the built-in ``human``, B is looked at first. If it is plainly a person, the two mannequins give the
    start, and shapes are searched only if that fits closely.
    """
    failures, masked = [], settings.extras == "masked"

    @cache
    def look() -> Pair[Sight] | None:
        if not settings.vision:
            return None
        try:
            eye = _open_eye(settings)
        except TopoMatchError as error:
            failures.append(BLIND.about(details=[str(error)]))
            return None
        return Pair(
            *(_look_at(whole[side].given, whole[side].ignored, eye, masked, human and not side) for side in SIDES)
        )

    @cache
    def find_figures() -> Pair[Figure] | None:
        people = (sights := look()) and all(sight.subject == "person" for sight in sights)
        if not (sights and people):
            return None
        if human:
            name = f"figure-{zlib.crc32(sights.a.points.tobytes() + sights.a.chances.tobytes()):08x}"
            return Pair(lasting(name, partial(Figure.of, sights.a)), Figure.of(sights.b))
        return Pair(*in_parallel(Figure.of, sights))

    with tracker.stage("Comparing", 0.1):
        figures = find_figures() if human and not settings.fine else None
        start = (propose_from(witness_of(figures, whole)),) if figures and figures.b.is_plain else ()
        comparison = Comparison(whole) if start else detect_overlap(whole, pins, settings, look)
    with tracker.stage("Searching", 0.35):
        opening = open_search(comparison, pins, settings, tracker.advance, start or PROPOSERS)
        if start and score(opening.pool.best) < NEAR_ISOMETRIC:
            opening, start = replace(opening, pool=search(opening.pool, PROPOSERS)), ()
    hard = (by_shapes := score(opening.pool.best)) > NEAR_ISOMETRIC or are_unlike(opening.pool.best)
    if not (settings.vision and (hard or any((masked and x.ignored.any()) or _has_loose_things(x) for x in whole))):
        return opening.reporting(failures)
    with tracker.stage("Looking", 0.5):
        if not (sights := look()):
            return opening.reporting(failures * hard)
        if figures := find_figures():
            opening = match_people(opening, whole, figures, pins, settings, plain=bool(start))
        elif hard and not comparison.start and not len(pins.a):
            opening.pool.context.witness = Lookalikes(sights, Pair(*(x.frame for x in comparison.surfaces)))
    seen = {letter: _describe(sights[k], opening.extras and opening.extras[k]) for k, letter in enumerate("ab")}
    if isinstance(witness := opening.pool.context.witness, People) and witness.leads:
        for entry, figure in zip(seen.values(), find_figures() or (), strict=True):
            entry["mannequin"] = figure.motions.tolist()
    return opening.reporting([], seen=seen, shape_score=by_shapes)


def see_subject(given: Mesh, ignored: Mask, settings: Settings) -> str | None:
    """One of the ``SUBJECTS``, or None if the engine cannot look. The sight is remembered for the match."""
    with suppress(TopoMatchError):
        if settings.vision and not ignored[given.faces].any(axis=1).all():  # repair refuses that
            return _look_at(given, ignored, _open_eye(settings), settings.extras == "masked", on_disk=False).subject
    return None


def sight_extras(given: Mesh, settings: Mapping[str, Any]) -> Sightings:
    """Those of a whole person, masks and all, under a report's ``settings``; or none if the engine cannot look."""
    own = Settings(device="cpu" if settings.get("device") == "cpu" else "auto")  # it may have been made elsewhere
    with suppress(TopoMatchError):
        if settings.get("vision") and (sight := look_cached(given, _open_eye(own), False)).subject == "person":
            return Sightings.of(sight.points, sight.chances[:, -len(EXTRAS) :])
    return Sightings()


def _has_loose_things(surface: Surface) -> bool:
    """Whether pieces that are no part of the skin stand off it, as a staff or a cape does and teeth do not."""
    if not (loose := ~surface.in_skin & ~surface.ignored).any():
        return False
    areas = surface.given.vertex_areas * loose
    if (share := areas.sum() / surface.given.area) < SMALLEST_LOOSE:
        return False
    points = surface.given_points[np.random.default_rng(0).choice(len(areas), SAMPLES, p=areas / areas.sum())]
    return bool(share * np.mean(signed_distances(surface.mesh, points) > STANDING_OFF) > SMALLEST_LOOSE)


def _open_eye(settings: Settings) -> Eye:
    return Eye(weights_file(data_folder()), device_name(settings.device))


def _look_at(given: Mesh, ignored: Mask, eye: Eye, masked_extras: bool, on_disk: bool) -> Sight:
    """At the input's own triangles, without the masked ones unless those are its extras.

    The sight's points refer to the whole input.
    """
    in_mask = given.faces_with(ignored[given.faces.ravel()])
    sight = look_cached(given.part(shown := ~in_mask | masked_extras)[0], eye, on_disk)
    faces = np.flatnonzero(shown)[sight.on_mesh.faces]
    sight = replace(sight, on_mesh=replace(sight.on_mesh, faces=faces))
    return sight.with_extras(in_mask[faces]) if masked_extras else sight


def _describe(sight: Sight, extras: Extras | None) -> dict[str, Any]:
    kinds = [kind for number, kind in enumerate(EXTRAS, 1) if extras and number in extras.kinds]
    return {"subject": sight.subject, "up": sight.axes[1].tolist(), "front": sight.axes[2].tolist(), "extras": kinds}
