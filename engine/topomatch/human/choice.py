"""Match one mesh with the human, or with its head alone. A mesh that is neither is refused."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from topomatch import pipeline
from topomatch.compute.lasting import lasting
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.direct.details.finish import COMPACT, compactness
from topomatch.direct.looking import see_subject
from topomatch.errors import TopoMatchError, name_mesh_errors
from topomatch.files.indices import IndicesLike, load_mask
from topomatch.files.load import MeshLike, load_mesh, name_of, short_name, triangles
from topomatch.files.model import Model
from topomatch.human.body import base_human, check_choices
from topomatch.mesh.repair import Surface, prepare_cached
from topomatch.progress import Progress, Tracker
from topomatch.result.match import Match
from topomatch.settings import Settings
from topomatch_exchange.doubts import DOUBTS, merge_doubts
from topomatch_exchange.report import Report
from topomatch_exchange.warning import HUMAN, Place, WarningRecord

HEAD_SCORE = 0.043  # a head, a face or a bust scores under 0.039 against the human's; other round things over 0.047
PERSON_SCORE = 0.045  # a right fit to a person scores under 0.042, a cartoon up to 0.063, and an animal over 0.05
HOPELESS_SCORE = 0.07  # a box scores 0.086
FETCHING = "Fetching the human"  # the stage in which its data may be downloaded
NO_PERSON = (
    "{} does not look like a person or a head, so the built-in human does not suit it. Select a rigged mesh of its own "
    "kind as A. If it is a person, hide its props and its base, or add the base human and select that as A."
)
UNLIKE_PERSON = WarningRecord(
    "unlike_person",
    "wrong",
    "The built-in human fits $object poorly.",
    "Match it with a mesh of its own kind, or if it is a person, hide or mask its props.",
    mesh="b",
)


def match_human(
    target: MeshLike,
    *,
    rig: str | None = "mixamo",
    up: str = "y",
    ignore: IndicesLike = None,
    settings: Settings | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> tuple[Model, Match]:
    """The human that suits the target, and their match, in which the human is A. ``ignore`` masks the target."""
    settings, tracker, name = settings or Settings(), Tracker(progress), name_of(target, "The mesh")
    check_choices(rig, "average", up)
    with tracker.stage("Reading", 0.02):
        given = load_mesh(target, name)
    with tracker.stage(FETCHING, 0.03):
        human, body = lasting(f"human-{rig}-{up}", lambda: _with_surface(base_human(rig, up=up)))
    ignored = load_mask(ignore, len(given.vertices), "B")
    with tracker.stage("Looking", 0.08), name_mesh_errors(name):
        jobs: list[Callable[[], Any]] = [
            partial(see_subject, given, ignored, settings),
            partial(prepare_cached, given, ignored),
        ]
        subject, surface = in_parallel(call, jobs)

    def match_with(model: Model, own: Surface, kind: str) -> Match:
        nowhere = Pair(*np.empty((2, 0, 3)))
        found = pipeline.match_prepared(Pair(own, surface), Pair(model, target), nowhere, settings, tracker, human=True)
        found.report["human"] = kind
        return found

    if compactness(surface.mesh) > COMPACT and subject != "person":
        head, own = _with_surface(base_human(head=True, up=up))
        if _score(found := match_with(head, own, "head")) < HEAD_SCORE:
            return head, _tell_of_target(found, target)
    found = match_with(human, body, "average")
    if subject != "person" and _score(found) > (PERSON_SCORE if subject else HOPELESS_SCORE):
        raise TopoMatchError(NO_PERSON.format(name))
    unlike = subject == "animal" or (subject != "person" and _score(found) > PERSON_SCORE)
    return human, _tell_of_target(found, target, *[UNLIKE_PERSON] * unlike)


def _with_surface(model: Model) -> tuple[Model, Surface]:
    return model, prepare_cached(triangles(model))


def _tell_of_target(match: Match, target: MeshLike, *more: WarningRecord) -> Match:
    """The user has only the target, so the warnings point at that."""
    records = (x.named(HUMAN, short_name(target)) for x in (*_doubts_on_b(match), *more))
    return replace(match, report=Report(match.report).with_warnings(records))


def _doubts_on_b(match: Match) -> list[WarningRecord]:
    """The match's warnings, with each doubtful region of A at its partner."""
    scale = np.sqrt(match.skin_b.rest.area / match.skin_a.rest.area)

    def on_b(place: Place) -> Place:
        partner = match.a_to_b[place.nearest(match.a.vertices)]
        return Place(tuple(match.b.vertices[partner].tolist()), float(scale * place.radius), place.part)

    records = Report(match.report).warnings
    moved = (x.about(mesh="b", places=map(on_b, x.places)) if x.mesh == "a" else x for x in records if x.code in DOUBTS)
    return merge_doubts(moved) + [x for x in records if x.code not in DOUBTS]


def _score(match: Match) -> float:
    """The best by shapes. A fit that follows what is seen lies less close."""
    return float(min(match.report.get("shape_score", np.inf), *match.report["scores"].get("candidates") or [0]))
