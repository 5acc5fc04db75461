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
from topomatch.direct.details.regions import Crop
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.mesh.similarity import fit_similarity
from topomatch.parts.bottlenecks import Bottleneck
from topomatch.parts.digits import digits, groupings
from topomatch.parts.layout import Layout, Part
from topomatch.parts.pairing import Pairing

NODES = 500
TRIAL = Schedule(6, (0.02, 0.005), plastic=True)
FINISH = Schedule(8, (0.005, 0.001), sliding=5, plastic=True)
LABEL_WEIGHT, LABEL_TURN = 2.0, 0.8 * np.pi  # a digit's feature grows to this length, and turns so far from the last's
LONG_DIGIT = 0.18  # sqrt(area) of the extremity; a hand has three so long, and a foot has none
STUBS = (0.06, 0.04)  # the same unit
FULL_SET = 4  # so many are paired even if they are short, like toes
TIE_WEIGHT = 1.0  # of an edge that holds two digits side by side
POOR_SCORE = 0.08  # fingers on a mitten or a fist score less
FINE_HAND = 1300  # vertices; on a coarser hand, it is no news that fingers are joined
CLOSE_CALL = 1.03  # the other direction across the palm is a rival if its score is within this factor

Groups: TypeAlias = list[Pair[list[Mask]]]


@dataclass(frozen=True, eq=False)
class DigitFit:
    """A fit between two crops, the vertices of each that it is ``unsure`` of, and the ``reason`` of that doubt."""

    fit: Fit
    unsure: Pair[Mask]
    reason: str


def have_digits(crops: Pair[Crop]) -> bool:
    """Whether either has long digits, or both have a full set."""
    lengths = [np.array([np.ptp(crop.depths[each]) for each in digits(crop.graph, crop.depths)]) for crop in crops]
    return any((each > LONG_DIGIT).sum() >= 3 for each in lengths) or len(lengths[0]) == len(lengths[1]) >= FULL_SET


def fewest_digits(crops: Pair[Crop]) -> int:
    return min(map(len, _digits_of(crops)))


def digit_fit(crops: Pair[Crop], old: Fit) -> DigitFit | None:
    """A new fit in place of the ``old`` one between the crops, unless pins rule out each."""
    graphs, found = old.graphs, _digits_of(crops)
    if min(map(len, found)) < 2:  # a fist or a stump
        choices = [] if len(graphs.a.pins) else [[Pair(*found)]]
    else:
        choices = [groups for groups in groupings(found, graphs) if _keeps_pins(groups, graphs)]
    trials = [(*_trial(crops, groups, old), groups) for groups in choices]
    if not trials:
        return None
    (best, fine, groups), *others = sorted(trials, key=lambda trial: score(trial[0]))
    fit = Fit(*map(resample_pose, best.poses, fine)).improve(FINISH)
    fewer = min(map(len, found))
    if fewer > 2 and any(score(other) < CLOSE_CALL * score(best) for other, *_ in others):
        return DigitFit(fit, Pair(*(np.ones(len(graph), bool) for graph in graphs)), "ambiguous")
    shared = [group for group in groups if len(group.a) != len(group.b)]
    lumped = (_union([x for group in shared for x in group[side]], len(graphs[side])) for side in SIDES)
    unsure = (fewer > 2 or score(fit) > POOR_SCORE) and max(map(len, graphs)) > FINE_HAND
    return DigitFit(fit, Pair(*lumped), "digits" if unsure else "mitten")


def _digits_of(crops: Pair[Crop]) -> Pair[list[Mask]]:
    """A scan may have webbed a finger nearly to its tip. Such stubs count if they make the two numbers equal."""
    found = Pair(*(digits(crop.graph, crop.depths) for crop in crops))
    side = int(len(found.b) < len(found.a))
    few, many = found.seen_from(side)
    for shortest in STUBS if 2 <= len(few) < len(many) else ():
        if len(more := digits(crops[side].graph, crops[side].depths, shortest)) == len(many):
            return Pair(more, many).seen_from(side)
    return found


def _union(masks: list[Mask], count: int) -> Mask:
    return np.any([np.zeros(count, bool), *masks], axis=0)


def _keeps_pins(groups: Groups, graphs: Pair[Graph]) -> bool:
    """Whether no pin joins digits of two groups."""
    a, b = (np.array([_union(x[side], len(graphs[side]))[graphs[side].pinned] for x in groups]) for side in SIDES)
    return not (a.any(axis=0) & b.any(axis=0) & (a != b).any(axis=0)).any()


def _trial(crops: Pair[Crop], groups: Groups, old: Fit) -> tuple[Fit, Pair[Graph]]:
    """A coarse fit, and the vertex graphs with the digits' labels and ties."""
    runs = Pair(*([group[side] for group in groups] for side in SIDES))
    fine = Pair(*map(_labelled, crops, runs)) if len(groups) > 1 else old.graphs
    coarse = Pair(*(_tied(cluster_graph(graph, NODES), each) for graph, each in zip(fine, runs, strict=True)))
    start = fit_articulated(coarse, _pairing(crops, runs)) if len(groups) > 1 else Fit(*map(_rigid, old.poses, coarse))
    return start.improve(TRIAL), Pair(*map(_tied, fine, runs))


def _labelled(crop: Crop, runs: list[list[Mask]]) -> Graph:
    """With a feature that tells the run, and how far along its digit each vertex lies."""
    labels = np.zeros(len(crop.graph), complex)
    for k, run in enumerate(runs):
        for digit in run:
            depths = crop.depths[digit]
            labels[digit] = np.exp(1j * LABEL_TURN * k) * (depths - depths.min()) / np.ptp(depths)
    return replace(crop.graph, features=LABEL_WEIGHT * np.c_[labels.real, labels.imag])


def _tied(graph: Graph, runs: list[list[Mask]]) -> Graph:
    """With edges between the neighbours in each run, which then cannot cross."""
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
        weights=np.r_[graph.weights, np.full(len(new), TIE_WEIGHT)],
        creases=np.r_[graph.creases, np.zeros(len(new))],
    )


def _pairing(crops: Pair[Crop], runs: Pair[list[list[Mask]]]) -> Pairing:
    """Each run as one part, and the rotation that takes the roots and the wrist of A to those of B."""

    def layout(crop: Crop, own: list[list[Mask]]) -> Layout:
        insides = (_union(run, len(crop.graph)) for run in own)
        return Layout.of(
            crop.graph, tuple(Part.of(crop.graph, Bottleneck(x, crop.graph.areas[x].sum(), 0)) for x in insides)
        )

    def landmarks(crop: Crop, own: Layout) -> Floats:
        return np.array(
            [own.centre, crop.graph.points[crop.graph.border].mean(axis=0), *(part.root for part in own.parts)]
        )

    layouts, count = Pair(*map(layout, crops, runs)), len(runs.a)
    turn = fit_similarity(landmarks(crops.a, layouts.a), landmarks(crops.b, layouts.b), np.ones(count + 2)).rotation
    return Pairing(layouts, np.tile(np.arange(count), (2, 1)).T, turn, 0)


def _rigid(pose: Pose, graph: Graph) -> Pose:
    """The nearest to a pose that only turns and moves a graph of the same mesh."""
    rigid = fit_similarity(pose.graph.points, pose.points, pose.graph.areas).without_scale()
    return Pose(
        graph, rigid.apply(graph.points), np.tile(rigid.rotation, (len(graph), 1, 1)), np.ones(len(graph.edges))
    )
