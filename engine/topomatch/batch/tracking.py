"""The geometry of a sequence: make its template, and follow that from frame to frame.

The template's rest shape never changes, so errors do not add up. Only the coarse fit is handed from one frame
to the next; each frame is then refined on its own, which workers can do side by side.
"""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, rotate
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, pose_at, resample_pose, with_updated_rigidity
from topomatch.deform.score import GOOD_SCORE, UNRELATED, score
from topomatch.deform.wrap import wrap_onto
from topomatch.direct.context import Context
from topomatch.direct.levels import cluster_graphs
from topomatch.direct.pool import Pool, Proposer
from topomatch.direct.presets import COARSE_NODES, SETTLE, TRIAL
from topomatch.direct.problems.cut import cut_bridges
from topomatch.direct.proposers import PROPOSERS, restart, rotations, twist
from topomatch.direct.refine import refine
from topomatch.direct.search import search
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.graph import NORMAL_LENGTH, Graph, cluster_graph, vertex_graph
from topomatch.mesh.nearest import nearest
from topomatch.mesh.repair import Surface, prepare
from topomatch.result.template import Skin
from topomatch.settings import Settings
from topomatch.topology.bridges import with_contact_creases
from topomatch.topology.editor import Editor
from topomatch.transfer.wrap import lay_on_target

LOST = 1.08  # a warm start whose score is this many times the last frame's is checked against a search
SWITCH = 0.97  # the search's fit replaces the warm start only if its score is below this share of the warm one
BAD = 1.4  # a frame is flagged if its score is this many times the last good frame's
HANDLE_COST = 0.01  # share of the area, when the least glued frame is chosen


@dataclass(frozen=True, eq=False)
class SharedTemplate:
    """What all frames share: the template's vertex graph and its units, the frames' common ``size``, and the
    user's base mesh if there is one."""

    graph: Graph
    units: Frame
    size: float
    base: Mesh | None


@dataclass(frozen=True, eq=False)
class RepairedFrame:
    """One frame, repaired, in the sequence's common size."""

    given: Mesh
    units: Frame
    fine: Graph
    coarse: Graph


@dataclass(frozen=True)
class FrameScore:
    """How well the template fits a frame. Lower scores are better."""

    score: float
    flagged: bool


def survey_frame(given: Mesh) -> Floats:
    """The frame's size, and a measure that is largest for the least glued frame: contacts hide area and add handles."""
    surface = prepare(given)
    return np.array([surface.frame.size, surface.frame.size**2 * (1 - HANDLE_COST * surface.mesh.genus)])


def make_template(source: Mesh, others: list[Mesh], size: float, is_base: bool, settings: Settings) -> SharedTemplate:
    """The template from ``source``, cut wherever one of the other frames shows it to be glued."""
    surface, context = prepare(source), Context(settings)
    template = _graph(surface, 1)
    for other in others if settings.topology else ():
        graphs = Pair(template, repair_frame(other, size).fine)
        coarse = search(Pool(cluster_graphs(graphs), context), PROPOSERS).best
        editor = Editor(graphs.a.mesh, graphs.b.mesh, quick=not context.preset.details)
        template = cut_bridges(coarse, graphs, context.preset, editor)[1].a
    return SharedTemplate(
        vertex_graph(template.mesh, template.origins), surface.frame, size, source if is_base else None
    )


def repair_frame(given: Mesh, size: float) -> RepairedFrame:
    """Repair a frame and scale it by the common ``size``. Its own area shrinks whenever a contact hides surface."""
    surface = prepare(given)
    fine = _graph(surface, surface.frame.size / size)
    return RepairedFrame(given, Frame(surface.frame.origin, size), fine, cluster_graph(fine, COARSE_NODES))


class FrameFitter:
    """Fits the coarse template to each frame, starting from the last good one."""

    def __init__(self, shared: SharedTemplate, settings: Settings) -> None:
        self._shared, self._settings = shared, settings
        self._coarse = cluster_graph(shared.graph, COARSE_NODES)
        self._last: Pose | None = None
        self._score = np.inf

    def remember(self, points: Floats, its_score: float) -> None:
        """Go on from a frame that was finished earlier."""
        self._last, self._score = resample_pose(pose_at(self._shared.graph, points), self._coarse), its_score

    def follow(self, frame: RepairedFrame) -> tuple[Fit, FrameScore]:
        """The frame's coarse fit, and how good it is. Only a good one is handed on."""
        fit = self._fit_frame(frame)
        its_score = score(fit)
        if good := its_score < min(BAD * max(self._score, GOOD_SCORE), UNRELATED):
            self._last, self._score = fit.a, its_score
        return fit, FrameScore(its_score, not good)

    def _fit_frame(self, frame: RepairedFrame) -> Fit:
        context = Context(self._settings)
        if self._last is None:
            first = search(Pool(Pair(self._coarse, frame.coarse), context), PROPOSERS).best
            untwist = [Proposer("twist", twist.propose)] * context.preset.details  # or every frame would inherit it
            return search(Pool.of(first, context), untwist).best.improve(SETTLE)
        warm = Fit(self._last, _inverse(self._last, frame.coarse)).improve(TRIAL).improve(SETTLE)
        if score(warm) < LOST * self._score:
            return warm
        afresh = Proposer("rotations", rotations.propose), Proposer("restart", restart.restart)
        found = search(Pool.of(warm, context), afresh).best.improve(SETTLE)
        return found if score(found) < SWITCH * score(warm) else warm


def finish(shared: SharedTemplate, frame: RepairedFrame, coarse: Fit, settings: Settings) -> tuple[Floats, Floats]:
    """The frame's vertices, of the base mesh or the template, and the template's in the engine's units."""
    context = Context(settings)
    fit = refine(coarse, Pair(shared.graph, frame.fine), context, details=False)  # refitted details would flicker
    points = wrap_onto(fit, context.preset.wraps)
    posed = frame.units.from_unit(shared.graph.mesh.with_vertices(points)).vertices
    if shared.base is not None:
        skin = Skin(shared.units.from_unit(shared.graph.mesh), posed, shared.graph.origins)
        posed = lay_on_target(shared.base, skin, frame.given, np.zeros(len(shared.base.vertices), bool)).vertices
    return posed, points


def _graph(surface: Surface, scale: float) -> Graph:
    return with_contact_creases(
        vertex_graph(surface.mesh.with_vertices(surface.mesh.vertices * scale), surface.origins)
    )


def _inverse(pose: Pose, graph: Graph) -> Pose:
    """The nodes of the graph that ``pose`` lies on, each taken back to rest with the posed node nearest to it."""
    own, theirs = (np.c_[shape.points, NORMAL_LENGTH * shape.normals] for shape in (pose, graph))
    nodes, _ = nearest(own, theirs, pose.graph.order)
    rotations = np.ascontiguousarray(pose.rotations[nodes].transpose(0, 2, 1))
    points = pose.graph.points[nodes] + rotate(rotations, graph.points - pose.points[nodes])
    return with_updated_rigidity(Pose(graph, points, rotations, graph.weights))
