"""Match hands, feet and heads again on their own, enlarged.

At the scale of a whole body a hand is a flat blade: it fits either way up, and its fingers are lost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search
from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, unit
from topomatch.compute.pair import Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, resampled, with_updated_rigidity
from topomatch.deform.score import score
from topomatch.deform.start import first_fits
from topomatch.deform.twist import outward_reach
from topomatch.direct.presets import TRIAL
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, cluster_graph, vertex_graph

LENGTH = 0.2  # sqrt(area) from the tip to where an extremity is cut off
MOST = 6  # extremities of one mesh
FEWEST_VERTICES = 60  # a smaller extremity has no detail to match
LARGEST = 0.16  # share of the area; a larger part is no extremity
MUTUAL = 0.7  # two crops do not show the same part if the fit pairs a smaller share of either with the other
MISFIT = 0.07  # nor if their best score is above this
NODES, SCALE, TWISTS, CANDIDATES = 400, KernelScale(64), 8, 3
START_REACH = 0.15  # sqrt(area) of the enlarged crop
RIGID_TRIAL = replace(TRIAL, plastic=False)
FINISH = Schedule(6, (0.01, 0.003), sliding=10)
FARTHEST_MOVE = 0.1  # sqrt(area); enough to turn a hand over, too little to swap two like parts
GAIN = 0.97  # a new answer must bring the score down to this share of the old one's
MOVE_COST = 2.0  # share of its cost in the whole fit that it must save, for each sqrt(area) that it moves


@dataclass(frozen=True, eq=False)
class Crop:
    """Part of a vertex graph, moved from ``centre`` to the origin and enlarged by ``scale``."""

    graph: Graph
    vertices: Ints
    centre: Floats
    scale: float

    @classmethod
    def of(cls, graph: Graph, kept: Mask, scale: float) -> "Crop":
        mesh, vertices = graph.mesh.part(~graph.mesh.faces_with(~kept[graph.mesh.faces.ravel()]))
        mesh, again = mesh.part(mesh.pieces == np.bincount(mesh.pieces).argmax())
        vertices, centre = vertices[again], mesh.centre
        part = vertex_graph(mesh.moved((mesh.vertices - centre) * scale), graph.origins[vertices])
        return cls(part, vertices, centre, scale)


def with_extremities_rematched(fit: Fit, device: str) -> Fit:
    """The fit between two vertex graphs, with each extremity fitted afresh where that costs less."""
    pairs = _extremities(fit)
    fits = in_parallel(lambda crops: _rematched(fit, crops, device), pairs)
    found = [(crops, local) for crops, local in zip(pairs, fits, strict=True) if local]
    # Two crops may fit each other well and still not end at the same place, which only the whole fit shows.
    trial = _pasted(fit, found)
    kept = [(crops, local) for crops, local in found if _gains(fit, trial, crops)]
    return trial if len(kept) == len(found) else _pasted(fit, kept)


def _gains(old: Fit, new: Fit, crops: Pair[Crop]) -> bool:
    own = crops.a.vertices
    nodes = np.r_[own, len(old.a.graph) + crops.b.vertices]
    move = np.average(norm(new.a.points[own] - old.a.points[own]), weights=old.a.graph.areas[own])
    return bool(new.costs[nodes].sum() < (1 - MOVE_COST * move) * old.costs[nodes].sum())


def _pasted(fit: Fit, found: list[tuple[Pair[Crop], Fit]]) -> Fit:
    def pose(side: int) -> Pose:
        points, rotations = fit.poses[side].points.copy(), fit.poses[side].rotations.copy()
        for crops, local in found:
            own, other = crops.seen_from(side)
            points[own.vertices] = local.poses[side].points / other.scale + other.centre
            rotations[own.vertices] = local.poses[side].rotations
        return replace(fit.poses[side], points=points, rotations=rotations)

    return Fit(pose(0), pose(1))


def _extremities(fit: Fit) -> list[Pair[Crop]]:
    a, b = fit.graphs
    middle, out_a = outward_reach(fit.a)
    out_b = nearest_sources(b.paths(1.0 * fit.b.torn), fit.partners.a.nodes[[middle]])[1]
    taken, pairs = np.zeros(len(a), bool), list[Pair[Crop]]()
    peaks = np.ones(len(a), bool)
    peaks[np.where(np.less(*out_a[a.edges.T]), *a.edges.T)] = False
    for tip in np.flatnonzero(peaks)[np.argsort(-out_a[peaks])]:
        if taken[tip] or len(pairs) == MOST or out_a[tip] < 1.5 * LENGTH:
            continue
        kept = _beyond(a, out_a, out_a[tip] - LENGTH, np.array([tip]))
        overlaps, taken = (taken & kept).any(), taken | kept
        across = kept[a.edges].sum(axis=1) == 1
        if overlaps or not across.any() or a.areas @ kept > LARGEST:
            continue
        partners, backward = (side.nodes for side in fit.partners)
        theirs = _beyond(b, out_b, float(np.median(out_b[partners[a.edges[across]]])), partners[kept])
        areas = a.areas @ kept, b.areas @ theirs
        enough = min(kept[a.mesh.faces].all(axis=1).sum(), theirs[b.mesh.faces].all(axis=1).sum()) > 2 * FEWEST_VERTICES
        mutual = min(a.areas @ (kept & theirs[partners]) / areas[0], b.areas @ (theirs & kept[backward]) / areas[1])
        if enough and mutual > MUTUAL and not (kept[a.pinned].any() or theirs[b.pinned].any()):
            pairs.append(Pair(Crop.of(a, kept, areas[0] ** -0.5), Crop.of(b, theirs, areas[1] ** -0.5)))
    return pairs


def _beyond(graph: Graph, reach: Floats, level: float, seeds: Ints) -> Mask:
    """The connected part beyond ``level`` that holds most of the seeds."""
    parts = components(len(graph), graph.edges[(reach[graph.edges] > level).all(axis=1)])
    return parts == np.bincount(parts[seeds]).argmax()


def _rematched(fit: Fit, crops: Pair[Crop], device: str) -> Fit | None:
    """A fit between the two crops' vertex graphs, if they fit at all."""
    poses = [
        with_updated_rigidity(
            Pose(
                own.graph,
                (pose.points[own.vertices] - other.centre) * other.scale,
                pose.rotations[own.vertices],
                own.graph.weights,
            )
        )
        for pose, own, other in zip(fit.poses, crops, crops[::-1], strict=True)
    ]
    a, b = (cluster_graph(crop.graph, NODES) for crop in crops)
    old = Fit(resampled(poses[0], a), resampled(poses[1], b))

    mesh = crops.b.graph.mesh
    axis = unit(mesh.vertices[mesh.half_edges[mesh.valence == 1, 0]].mean(axis=0))
    twists = Rotation.from_rotvec(np.outer(np.arange(TWISTS) * 2 * np.pi / TWISTS, axis)).as_matrix() @ old.a.turn
    search = Search(a, b, (np.zeros(len(a.edges)), np.zeros(len(b.edges))), SCALE.patches, device)
    found = search.from_rotations(Rotations(twists, START_REACH), [SCALE], CANDIDATES)
    fresh = first_fits(a, b, found, RIGID_TRIAL)
    old = old.improved(RIGID_TRIAL)
    near = [x for x in fresh if a.areas @ norm(x.a.points - old.a.points) < FARTHEST_MOVE * crops.b.scale]
    best = min([old, *near], key=lambda x: score(x) * (GAIN if x is old else 1))
    if score(best) > MISFIT:
        return None
    return Fit(resampled(best.a, crops.a.graph), resampled(best.b, crops.b.graph)).improved(FINISH)
