"""The geometry of a sequence: make its template, and follow that from frame to frame.

The template's rest shape never changes, so errors do not add up. Only the coarse fit is handed from one frame
to the next; each frame is then polished on its own, which workers can do side by side.
"""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.arrays import Floats, rotate
from topomatch.candidates import GOOD_SCORE, UNRELATED, score
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, pose_at, resampled, with_fresh_holds
from topomatch.deform.wrap import wrapped
from topomatch.direct import COARSE_NODES, SETTLE, TRIAL, DirectSolver
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.graph import NORMAL_LENGTH, Graph, cluster_graph, vertex_graph
from topomatch.mesh.nearest import nearest
from topomatch.mesh.repair import Surface, prepare
from topomatch.progress import Tracker
from topomatch.settings import Settings
from topomatch.template import Skin
from topomatch.topology.bridges import with_suspects
from topomatch.transfer.wrap import laid_on

LOST = 1.08  # a warm start whose score is this many times the last frame's is checked against a search
SWITCH = 0.97  # and gives way only to a fit that is this much better
BAD = 1.4  # a frame is flagged if its score is this many times the last good frame's
HANDLE_COST = 0.01  # share of the area, when the least glued frame is chosen


@dataclass(frozen=True, eq=False)
class Take:
    """What all frames share: the template's vertex graph and its units, the frames' common ``size``, and the
    user's base mesh if there is one."""

    template: Graph
    frame: Frame
    size: float
    base: Mesh | None


@dataclass(frozen=True, eq=False)
class Shot:
    """One frame, repaired, in the take's common size."""

    given: Mesh
    frame: Frame
    fine: Graph
    coarse: Graph


def freedom(given: Mesh) -> Floats:
    """The frame's size, and how free of glue it is: contacts hide surface and make handles."""
    surface = prepare(given)
    return np.array([surface.frame.size, surface.frame.size**2 * (1 - HANDLE_COST * surface.mesh.genus)])


def make_take(source: Mesh, others: list[Mesh], size: float, is_base: bool, settings: Settings) -> Take:
    """The template from ``source``, cut wherever one of the other frames shows it to be glued."""
    surface, solver = prepare(source), DirectSolver(settings)
    template = _graph(surface, 1)
    for other in others if settings.topology else ():
        goal = shoot(other, size).fine
        coarse = solver.search(template, goal, Tracker())[0]
        template = solver.adapt(coarse, template, goal, solver.editor(template, goal), Tracker())[1]
    return Take(vertex_graph(template.mesh, template.origins), surface.frame, size, source if is_base else None)


def shoot(given: Mesh, size: float) -> Shot:
    """Frames keep one scale: by its own area, a frame would grow whenever a contact hides some of it."""
    surface = prepare(given)
    fine = _graph(surface, surface.frame.size / size)
    return Shot(given, Frame(surface.frame.origin, size), fine, cluster_graph(fine, COARSE_NODES))


class Follower:
    """Fits the coarse template to each frame, starting from the last good one."""

    def __init__(self, take: Take, settings: Settings) -> None:
        self._take, self._settings = take, settings
        self._coarse = cluster_graph(take.template, COARSE_NODES)
        self._last: Pose | None = None
        self._score = np.inf

    def remember(self, points: Floats, its_score: float) -> None:
        """Go on from a frame that was finished earlier."""
        self._last, self._score = resampled(pose_at(self._take.template, points), self._coarse), its_score

    def follow(self, shot: Shot) -> tuple[Fit, bool]:
        """The frame's coarse fit, and whether it is good. Only a good one is handed on."""
        fit = self._fitted(shot)
        if good := score(fit) < min(BAD * max(self._score, GOOD_SCORE), UNRELATED):
            self._last, self._score = fit.a, score(fit)
        return fit, good

    def _fitted(self, shot: Shot) -> Fit:
        solver = DirectSolver(self._settings)
        if self._last is None:
            return solver.search_coarse(self._coarse, shot.coarse, Tracker())[0].improved(SETTLE)
        warm = Fit(self._last, _inverse(self._last, shot.coarse)).improved(TRIAL).improved(SETTLE)
        if score(warm) < LOST * self._score:
            return warm
        found = solver.search_again([warm])[0].improved(SETTLE)
        return found if score(found) < SWITCH * score(warm) else warm


def finish(take: Take, shot: Shot, coarse: Fit, settings: Settings) -> tuple[Floats, Floats]:
    """The frame's vertices, of the base mesh or the template, and the template's in the engine's units."""
    solver = DirectSolver(settings)
    solver.effort = replace(solver.effort, details=False)  # choices made afresh in each frame would flicker
    points = wrapped(solver.polish(coarse, take.template, shot.fine), solver.effort.wraps)
    posed = shot.frame.from_unit(take.template.mesh.moved(points)).vertices
    if take.base is not None:
        skin = Skin(take.frame.from_unit(take.template.mesh), posed, take.template.origins)
        posed = laid_on(take.base, skin, shot.given, np.zeros(len(take.base.vertices), bool))
    return posed, points


def _graph(surface: Surface, scale: float) -> Graph:
    return with_suspects(vertex_graph(surface.mesh.moved(surface.mesh.vertices * scale), surface.origins))


def _inverse(pose: Pose, graph: Graph) -> Pose:
    """The nodes of the graph that ``pose`` lies on, each taken back to rest with the posed node nearest to it."""
    own, theirs = (np.c_[shape.points, NORMAL_LENGTH * shape.normals] for shape in (pose, graph))
    nodes, _ = nearest(own, theirs, pose.graph.order)
    rotations = np.ascontiguousarray(pose.rotations[nodes].transpose(0, 2, 1))
    points = pose.graph.points[nodes] + rotate(rotations, graph.points - pose.points[nodes])
    return with_fresh_holds(Pose(graph, points, rotations, graph.weights))
