"""Fit two hands, or any extremities with digits, so that each digit goes to its own."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.articulate import fit_articulated
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, resample_pose
from topomatch.deform.score import score
from topomatch.direct.details.extremities import MISFIT
from topomatch.direct.details.regions import CROP_NODES, FINE_CROP, Crop
from topomatch.direct.presets import TRIAL
from topomatch.direct.ranking import CLOSE_CALL
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.mesh.similarity import fit_similarity
from topomatch.parts.bottlenecks import Bottleneck
from topomatch.parts.digits import as_mitten, digits, groupings
from topomatch.parts.layout import Layout, Part
from topomatch.parts.pairing import Pairing

FINISH = Schedule(10, (0.003, 0.001), sliding=5, plastic=True)  # on the vertices; plastic, as fingers differ in girth
LABEL_WEIGHT = 2.0  # the length of a digit's label at its tip, where a normal has one
LABEL_TURN = 0.8 * np.pi  # radians between the labels of neighbours: nearly opposite, yet distinct for five digits
LONG_DIGIT = 0.165  # sqrt(area) of the extremity; a hand has three digits this long, and a foot has none
STUB = 0.05  # sqrt(area) of the extremity; the least that shows of a finger that a scan has webbed to its neighbour
TIPS = 0.9  # share of the area of the other hand's digits; four cartoon fingers have more than five real ones
LUMP = 1.7  # times the area of the other hand's largest digit

Groups: TypeAlias = list[Pair[list[Mask]]]


@dataclass(frozen=True, eq=False)
class DigitFit:
    """A fit between two crops, the vertices of each that it is ``unsure`` of, and the ``reason`` of that doubt."""

    fit: Fit
    unsure: Pair[Mask]
    reason: str


def have_digits(crops: Pair[Crop]) -> bool:
    """Whether either crop has at least three long digits."""
    lengths = ([np.ptp(crop.depths[each]) for each in digits(crop.graph, crop.depths)] for crop in crops)
    return any(sum(length > LONG_DIGIT for length in each) >= 3 for each in lengths)


def count_shared_digits(crops: Pair[Crop]) -> int:
    return min(map(len, _find_digits(crops)))


def fit_digits(crops: Pair[Crop], old: Fit) -> DigitFit | None:
    """The better fit of the two directions across the palm, to replace the ``old`` one. None if pins forbid both."""
    graphs, found = old.graphs, _find_digits(crops)
    if (fewer := min(map(len, found))) < 2:  # a fist or a stump
        choices = [] if len(graphs.a.pins) else [[Pair(*found)]]
    else:
        choices = [groups for groups in groupings(found, graphs) if _keeps_pins(groups, graphs)]
    trials = [(*_fit_grouping(crops, groups, old), groups) for groups in choices]
    if not trials:
        return None
    (best, fine, groups), *others = sorted(trials, key=lambda trial: score(trial[0]))
    fit = Fit(*map(resample_pose, best.poses, fine)).improve(FINISH)
    if fewer > 2 and any(score(other) < (1 + CLOSE_CALL) * score(best) for other, *_ in others):
        return DigitFit(fit, Pair(*(np.ones(len(graph), bool) for graph in graphs)), "ambiguous")
    unsure = fewer >= 2 and score(fit) > MISFIT and max(map(len, graphs)) > FINE_CROP
    shared = [group for group in groups if unsure or len(group.a) != len(group.b)]
    lumped = (_union([x for group in shared for x in group[side]], len(graphs[side])) for side in SIDES)
    return DigitFit(fit, Pair(*lumped), "digits" if unsure else "mitten")


def _find_digits(crops: Pair[Crop]) -> Pair[list[Mask]]:
    """Each crop's digits. Stubs count on the one with fewer, if that makes the two numbers equal.

    If not, and its digits are mere tips or one is a lump, its fingers are fused. It is then taken for a mitten.
    """
    found = Pair(*(digits(crop.graph, crop.depths) for crop in crops))
    side = int(len(found.b) < len(found.a))
    few, many = found.seen_from(side)
    if not 2 <= len(few) < len(many):
        return found
    own, other = crops.seen_from(side)
    sizes, usual = np.array(few) @ own.graph.areas, np.array(many) @ other.graph.areas
    if len(more := digits(own.graph, own.depths, STUB)) == len(many):
        few = more
    elif sizes.sum() < TIPS * usual.sum() or sizes.max() > LUMP * usual.max():
        few = as_mitten(own.graph, own.depths, few)
    return Pair(few, many).seen_from(side)


def _union(masks: list[Mask], count: int) -> Mask:
    return np.any([np.zeros(count, bool), *masks], axis=0)


def _keeps_pins(groups: Groups, graphs: Pair[Graph]) -> bool:
    """Whether no pin joins digits of two groups."""
    a, b = (np.array([_union(x[side], len(graphs[side]))[graphs[side].pinned] for x in groups]) for side in SIDES)
    return not (a.any(axis=0) & b.any(axis=0) & (a != b).any(axis=0)).any()


def _fit_grouping(crops: Pair[Crop], groups: Groups, old: Fit) -> tuple[Fit, Pair[Graph]]:
    """A coarse fit, and the vertex graphs with the digits' labels and ties."""
    runs = Pair(*([group[side] for group in groups] for side in SIDES))
    fine = Pair(*map(_label_digits, crops, runs)) if len(groups) > 1 else old.graphs
    coarse = Pair(*(_tie_digits(cluster_graph(graph, CROP_NODES), own) for graph, own in zip(fine, runs, strict=True)))
    if len(groups) > 1:
        start = fit_articulated(coarse, _pair_runs(crops, runs))
    else:
        start = Fit(*map(_nearest_rigid_pose, old.poses, coarse))
    return start.improve(TRIAL), Pair(*map(_tie_digits, fine, runs))


def _label_digits(crop: Crop, runs: list[list[Mask]]) -> Graph:
    """The crop's graph with a label (n, 2) as its feature: the angle tells the run, the length how far along it."""
    labels = np.zeros(len(crop.graph), complex)
    for k, run in enumerate(runs):
        for digit in run:
            depths = crop.depths[digit]
            labels[digit] = np.exp(1j * LABEL_TURN * k) * (depths - depths.min()) / np.ptp(depths)
    return replace(crop.graph, features=LABEL_WEIGHT * np.c_[labels.real, labels.imag])


def _tie_digits(graph: Graph, runs: list[list[Mask]]) -> Graph:
    """The graph with edges between neighbouring digits of each run, so that they stay side by side."""
    ties = [np.empty((0, 2), np.int64)]
    for first, second in (pair for run in runs for pair in pairwise(run)):
        own, others = (np.flatnonzero(digit[graph.members]) for digit in (first, second))
        if len(own) and len(others):
            ties.append(np.c_[own, others[cKDTree(graph.points[others]).query(graph.points[own])[1]]])
    new = np.concatenate(ties)
    return replace(
        graph,
        edges=np.r_[graph.edges, new],
        lengths=np.r_[graph.lengths, norm(np.subtract(*graph.points[new.T]))],
        weights=np.r_[graph.weights, np.ones(len(new))],
        creases=np.r_[graph.creases, np.zeros(len(new))],
    )


def _pair_runs(crops: Pair[Crop], runs: Pair[list[list[Mask]]]) -> Pairing:
    """Each run as one part, and the rotation that takes the roots and the wrist of A to those of B."""

    def layout(crop: Crop, own: list[list[Mask]]) -> Layout:
        graph, insides = crop.graph, (_union(run, len(crop.graph)) for run in own)
        return Layout.of(graph, tuple(Part.of(graph, Bottleneck(x, graph.areas[x].sum(), 0)) for x in insides))

    def landmarks(crop: Crop, own: Layout) -> Floats:
        wrist = crop.graph.points[crop.graph.border].mean(axis=0)
        return np.array([own.centre, wrist, *(part.root for part in own.parts)])

    layouts, count = Pair(*map(layout, crops, runs)), len(runs.a)
    turn = fit_similarity(landmarks(crops.a, layouts.a), landmarks(crops.b, layouts.b), np.ones(count + 2)).rotation
    return Pairing(layouts, np.tile(np.arange(count), (2, 1)).T, turn, 0)


def _nearest_rigid_pose(pose: Pose, graph: Graph) -> Pose:
    """The nearest to a pose that only turns and moves a graph of the same mesh."""
    rigid = fit_similarity(pose.graph.points, pose.points, pose.graph.areas).without_scale()
    rotations = np.tile(rigid.rotation, (len(graph), 1, 1))
    return Pose(graph, rigid.apply(graph.points), rotations, np.ones(len(graph.edges)))
