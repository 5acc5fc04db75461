"""Match one mesh with the human that suits it: the head or the whole body, in the nearest build."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch import pipeline
from topomatch.compute.arrays import Floats, norm, sum_by
from topomatch.compute.pair import Pair
from topomatch.deform.affine import edge_spans
from topomatch.deform.score import score
from topomatch.direct.context import Context
from topomatch.direct.details.finish import COMPACT, compactness
from topomatch.direct.levels import cluster_graphs
from topomatch.direct.looking import looks_like_person
from topomatch.direct.pool import Pool
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.search import search
from topomatch.errors import TopoMatchError, name_mesh_errors
from topomatch.files.indices import IndicesLike, load_mask
from topomatch.files.load import MeshLike, load_mesh, name_of, short_name, triangles
from topomatch.files.model import Model
from topomatch.human.body import base_human, check_choices
from topomatch.human.builds import BUILDS
from topomatch.human.makehuman import base_mesh
from topomatch.mesh.graph import vertex_graph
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
    "{} does not look like a person or a head, so the built-in human does not suit it. "
    "Match it with a mesh of its own kind. If it is a person, hide or mask its props and its base."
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
        base_mesh()
    with tracker.stage("Repairing", 0.05), name_mesh_errors(name):
        surface = prepare_cached(given, load_mask(ignore, len(given.vertices), "B"))

    def match_build(model: Model, own: Surface, build: str) -> Match:
        nowhere = Pair(*np.empty((2, 0, 3)))
        found = pipeline.match_prepared(
            Pair(own, surface), Pair(model, target), nowhere, settings, tracker, lasting=True
        )
        found.report["human"] = build
        return found

    if compactness(surface.mesh) > COMPACT and not looks_like_person(surface, settings):
        head = base_human(head=True, up=up)
        if _score(found := match_build(head, prepare_cached(triangles(head)), "head")) < HEAD_SCORE:
            return head, _tell_of_target(found, target)
    with tracker.stage("Choosing a build", 0.1):
        body = prepare_cached(triangles(human := base_human(rig, up=up)))
        if (build := _nearest_build(body, surface, settings)) != "average":
            body = prepare_cached(triangles(human := base_human(rig, build, up=up)))
    found = match_build(human, body, build)
    subject = found.report.get("seen", {}).get("b", {}).get("subject")
    if subject != "person" and _score(found) > HOPELESS_SCORE:
        raise TopoMatchError(NO_PERSON.format(name))
    unlike = subject == "animal" or (subject != "person" and _score(found) > PERSON_SCORE)
    return human, _tell_of_target(found, target, *[UNLIKE_PERSON] * unlike)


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


def _nearest_build(average: Surface, surface: Surface, settings: Settings) -> str:
    """The build whose edge lengths best agree with those of the average body after a quick fit to the mesh."""
    graphs = cluster_graphs(Pair(*(vertex_graph(each.mesh, each.origins) for each in (average, surface))))
    quick = Settings(quality="draft", device=settings.device, seed=settings.seed, aligned=settings.aligned)
    fit = search(Pool(graphs, Context(quick)), [each for each in PROPOSERS if each.name != "variants"]).best
    if score(fit) > PERSON_SCORE:
        return "average"
    graph, body = graphs.a, base_mesh().vertices_of("body")
    rows = cKDTree(average.given_points[body]).query(graph.mesh.vertices)[1]
    areas, whole = graph.mesh.vertex_areas, ~fit.a.torn & (graph.exposed > graph.areas / 2)[graph.edges].all(axis=1)
    laid = (fit.a.points + graphs.b.points[fit.partners.a.nodes]) / 2

    def lengths(points: Floats) -> Floats:
        return np.log(norm(edge_spans(graph.edges[whole], points)))

    def build_lengths(name: str) -> Floats:
        return lengths(
            sum_by(graph.owner, BUILDS[name].points()[rows] * areas[:, None], len(graph)) / graph.areas[:, None]
        )

    changes = lengths(laid) - lengths(graph.points) + build_lengths("average")
    return min(BUILDS, key=lambda name: np.var(changes - build_lengths(name)))
