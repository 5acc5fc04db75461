"""Where a fit says that a surface is falsely joined, and the ways in which it could be cut there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topomatch.arrays import Floats, Ints, Mask, components, norm
from topomatch.deform.fit import Fit
from topomatch.deform.pose import TORN_GAP, Pose
from topomatch.mesh.graph import Graph
from topomatch.topology.loops import Handles

FOLD_CURVATURES = (40.0, 100.0)  # per sqrt(area): a ridge starts to count as the edge of a contact, and counts fully
FOLD_DISCOUNT = 30  # a cut along a full crease or ridge costs this many times less than one across smooth skin
SUSPECT_FOLD = 0.3  # mean fold along a loop, above which it is taken for a contact before any fit
MOST_HANDLES = 24
TEAR_DISCOUNT = 10
TINY_LOOP = 0.05  # sqrt(area); a handle this thin is scanning noise even if both meshes have it
SEAM_OPENING = 0.18  # sqrt(area); the fold of a knee or an armpit opens less, and the skin stretches to follow
SEAM_CREASE = 0.3  # mean crease along a tear; one across smooth skin is a misfit, not a contact


@dataclass(frozen=True, eq=False)
class Bridge:
    """A false join. Each of ``options`` marks the faces of one way to cut it, the likeliest first."""

    kind: str
    options: list[Mask]
    centre: Floats
    length: float


def with_suspects(graph: Graph) -> Graph:
    """A vertex graph in which the fold round each handle counts as a full crease.

    A contact's crease has shallow stretches, through which paths and poses would otherwise leak.
    """
    mesh = graph.mesh
    if mesh.genus == 0:
        return graph
    handles, folds, creases = Handles(mesh), _folds(graph), graph.creases.copy()
    for _ in range(min(mesh.genus, MOST_HANDLES)):
        loop = handles.cheapest_loop(handles.steps / (1 + FOLD_DISCOUNT * folds))
        crossed = handles.crossings(loop)
        if np.average(folds[crossed], weights=handles.steps[crossed] + 1e-12) > SUSPECT_FOLD:
            creases[crossed] = 1
        handles.set_aside(loop)
    return replace(graph, creases=creases)


def false_handles(fit: Fit) -> Iterator[Bridge]:
    """The handles of the fit's first mesh that the second does not have."""
    graph, mesh = fit.a.graph, fit.a.graph.mesh
    if mesh.genus == 0:
        return
    handles, torn = Handles(mesh), np.clip(fit.a.gaps / TORN_GAP - 0.25, 0, 1)
    along_folds = handles.steps / (1 + FOLD_DISCOUNT * _folds(graph))
    along_tears = handles.steps / (1 + FOLD_DISCOUNT * graph.creases) / (1 + TEAR_DISCOUNT * torn)
    for _ in range(min(mesh.genus, MOST_HANDLES)):
        loops = [handles.cheapest_loop(along_folds)]
        loops.append(handles.cheapest_loop(along_tears, like=loops[0]))
        crossed = [handles.crossings(loop) for loop in loops]
        length, tears = float(handles.steps[crossed[0]].sum()), [torn[edges].mean() for edges in crossed]
        if length < TINY_LOOP or max(tears) > 0.3 or not _both_have(fit, loops[0]):
            agree = tears[0] > 0.5 * tears[1]
            options = [np.isin(np.arange(len(mesh.faces)), loop) for loop in loops[: 1 if agree else 2]]
            yield Bridge("handle", options, mesh.face_centres[loops[0]].mean(axis=0), length)
        handles.set_aside(loops[0])


def seams(pose: Pose) -> Iterator[Bridge]:
    """The tears of a vertex pose that run along creases, the widest first."""
    graph, mesh = pose.graph, pose.graph.mesh
    strained = pose.webs > 0
    labels = components(len(graph), graph.edges[strained])[graph.edges[:, 0]]
    webs = np.bincount(labels, pose.webs)
    widest = np.bincount(labels, pose.openings > SEAM_OPENING) > 0
    for label in np.argsort(-webs * widest)[: np.count_nonzero(widest)]:
        edges = strained & (labels == label)
        spans = (graph.weights * graph.lengths)[edges]
        if np.average(graph.creases[edges], weights=spans) > SEAM_CREASE:
            faces = mesh.faces_with(edges[mesh.edge_of])
            yield Bridge("seam", [faces], mesh.face_centres[faces].mean(axis=0), float(spans.sum()))


def _folds(graph: Graph) -> Floats:
    """Creases, and sharp ridges too: two flat hands pressed together meet in a ridge."""
    bend = norm(np.subtract(*graph.normals[graph.edges.T])) / (graph.lengths + 0.003)
    return np.maximum(graph.creases, np.interp(bend, FOLD_CURVATURES, (0, 1)))


def _both_have(fit: Fit, loop: Ints) -> bool:
    own, other = (pose.graph.mesh for pose in fit.poses)
    if other.genus == 0:
        return False
    a_face_of = np.empty(len(other.vertices), np.int64)
    a_face_of[other.faces] = np.arange(len(other.faces))[:, None]
    return Handles(other).goes_round(a_face_of[fit.partners[0].nodes[own.faces[loop[:: 1 + len(loop) // 24], 0]]])
