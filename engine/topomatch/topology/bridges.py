"""Where a fit says that a surface is falsely joined, and where it could be cut."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm
from topomatch.deform.fit import Fit
from topomatch.deform.pose import SEAM_OPENING, TORN_GAP, Pose
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, creases
from topomatch.topology.loops import Handles

FOLD_CURVATURES = (40.0, 100.0)  # per sqrt(area): a ridge starts to count as the edge of a contact, and counts fully
FOLD_DISCOUNT = 30  # a cut along a full crease or ridge costs this many times less than one across smooth skin
CONTACT_FOLD = 0.3  # mean fold along a loop, above which it is taken for a contact before any fit
MOST_HANDLES = 24
WRIST_GIRTHS = (0.08, 0.3)  # sqrt(area); a loop of this length may go round a limb instead of a contact
AVOIDED_RADIUS = 0.03  # sqrt(area) that a second loop keeps from the smooth stretches of the first
VALLEY_CURVATURE = 20.0  # per sqrt(area); a concave edge this curved counts fully as a valley
TEAR_DISCOUNT = 10  # a cut along a tear costs this many times less
TINY_LOOP = 0.05  # sqrt(area); a handle this thin is scanning noise even if both meshes have it
THIN_LOOP = 0.07  # sqrt(area); a slim wrist is a little thicker
FEW_HANDLES = 2  # up to this many handles are each tried after a fit, which shows better where a contact lies
SEAM_CREASE = 0.3  # mean crease along a tear; one across smooth skin is a misfit, not a contact


@dataclass(frozen=True, eq=False)
class Cut:
    """One possible cut of a bridge: the faces to take out, their middle, and the length of the cut."""

    faces: Mask
    centre: Floats
    length: float

    @classmethod
    def through(cls, mesh: Mesh, faces: Mask, length: float) -> "Cut":
        return cls(faces, mesh.face_centres[faces].mean(axis=0), float(length))


@dataclass(frozen=True, eq=False)
class Bridge:
    """A false join, and its possible cuts, the likeliest first."""

    kind: str
    cuts: list[Cut]


def with_contact_creases(graph: Graph) -> Graph:
    """A vertex graph in which the fold round each handle counts as a full crease.

    A contact's crease has shallow stretches, through which paths and poses would otherwise leak.
    """
    mesh = graph.mesh
    if mesh.genus == 0:
        return graph
    handles, folds, depths = Handles(mesh), _folds(graph), graph.creases.copy()
    for _ in range(min(mesh.genus, MOST_HANDLES)):
        loop = handles.cheapest_loop(handles.steps / (1 + FOLD_DISCOUNT * folds))
        crossed = handles.crossings(loop)
        if np.average(folds[crossed], weights=handles.steps[crossed] + 1e-12) > CONTACT_FOLD:
            depths[crossed] = 1
        handles.set_aside(loop)
    return replace(graph, creases=depths)


def thin_handles(mesh: Mesh) -> Iterator[Cut]:
    """Cuts through the handles that are too thin to be a limb, if there are many: straps, strands, noise."""
    if mesh.genus <= FEW_HANDLES:
        return
    handles = Handles(mesh)
    for _ in range(mesh.genus):
        loop = handles.cheapest_loop(handles.steps)
        if len(loop) < 3 or (length := handles.steps[handles.crossings(loop)].sum()) > THIN_LOOP:
            return
        yield Cut.through(mesh, np.isin(np.arange(len(mesh.faces)), loop), length)
        handles.set_aside(loop)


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
            agree = tears[0] > 0.5 * tears[1] or length < TINY_LOOP
            cuts = loops[: 1 if agree else 2]
            if WRIST_GIRTHS[0] < length < WRIST_GIRTHS[1]:
                valleys = _valleys(graph)
                other = _next_valley(graph, valleys, handles, loops[0])
                depths = [
                    np.average(valleys[e], weights=handles.steps[e]) for e in map(handles.crossings, (loops[0], other))
                ]
                if np.isin(other, loops[0]).mean() < 0.7:
                    cuts.insert(0 if depths[1] > depths[0] else len(cuts), other)
            numbers = np.arange(len(mesh.faces))
            yield Bridge(
                "handle",
                [Cut.through(mesh, np.isin(numbers, w), handles.steps[handles.crossings(w)].sum()) for w in cuts],
            )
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
            yield Bridge("seam", [Cut.through(mesh, faces, spans.sum())])


def _next_valley(graph: Graph, valleys: Floats, handles: Handles, loop: Ints) -> Ints:
    """Another loop round the same handle: through valleys however shallow, and away from this one's smooth parts.

    The shortest way round a hand on a hip is the wrist; the contact itself is a longer loop.
    """
    crossed = handles.crossings(loop)
    own = creases(graph.mesh)[graph.edges].mean(axis=1)  # the graph's creases count the loop itself as one
    smooth = crossed[own[crossed] <= np.median(own[crossed])]
    near = nearest_sources(graph.paths(), np.unique(graph.edges[smooth]))[1][graph.edges].min(axis=1) < AVOIDED_RADIUS
    depth = np.maximum(own, valleys)
    return handles.cheapest_loop(
        handles.steps / (1 + FOLD_DISCOUNT * depth) * np.where(near & (depth < 0.5), 20, 1), like=loop
    )


def _valleys(graph: Graph) -> Floats:
    """From 0 to 1, how concave the surface is along each edge."""
    concavity = dot(np.subtract(*graph.normals[graph.edges.T]), graph.spans) / (graph.lengths**2 + 1e-6)
    return np.clip(concavity / VALLEY_CURVATURE, 0, 1) ** 2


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
    return Handles(other).goes_round(a_face_of[fit.partners.a.nodes[own.faces[loop[:: 1 + len(loop) // 24], 0]]])
