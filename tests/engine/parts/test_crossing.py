"""Limbs on the wrong side of the trunk: they are found in any pose, lose to a right fit, and are named."""

from functools import cache

import numpy as np
import pytest

from figures import make_human
from topomatch import Settings
from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at
from topomatch.direct.confidence import find_doubts
from topomatch.direct.context import Context
from topomatch.direct.energy import crossing, energy, node_costs
from topomatch.direct.presets import COARSE_NODES, TRIAL
from topomatch.direct.ranking import Answer, Ranking
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import cluster_graph, vertex_graph
from topomatch.parts.crossing import crossed_shares

LIMBS = {"arms": ("arm L", "arm R", "hand L", "hand R"), "legs": ("leg L", "leg R", "foot L", "foot R")}


@cache
def graphs_of(pose):
    """The vertex graph and the cluster graph. All poses have the same vertices."""
    mesh = make_human("woman", pose).mesh
    fine = vertex_graph(Frame.of(mesh).to_unit(mesh))
    return fine, cluster_graph(fine, COARSE_NODES)


def swap_limbs(graph, limbs):
    """The fit of the figure onto itself in which two limbs have made a half turn about the spine, and their nodes."""
    moved = np.isin(make_human("woman").parts[graph.members], LIMBS[limbs])
    middle = np.average(graph.points, axis=0, weights=graph.areas * moved)
    points = np.where(moved[:, None], middle + (graph.points - middle) * (-1, 1, -1), graph.points)
    return Fit(pose_at(graph, points), pose_at(graph, points)), moved


@pytest.mark.parametrize("pose", ["running", "folded arms", "squatting"])
def test_a_change_of_pose_crosses_nothing(pose):
    (_, rest), (_, posed) = graphs_of("T"), graphs_of(pose)
    assert crossed_shares(rest, posed, posed.owner[rest.members]).mean() < 0.01


@pytest.mark.parametrize("limbs", LIMBS)
def test_swapped_limbs_lose_to_a_right_fit_that_lies_less_close(limbs):
    graph = graphs_of("T")[1]
    swapped = swap_limbs(graph, limbs)[0].improve(TRIAL)
    shifted = (Fit(*[pose_at(graph, np.add(graph.points, (0, 0, step)))] * 2) for step in np.arange(0, 0.1, 0.002))
    right = next(fit for fit in shifted if node_costs(fit).sum() > node_costs(swapped).sum())
    assert crossing(right) == 0
    assert energy(swapped, aligned=False) > 1.2 * energy(right, aligned=False)


@pytest.mark.parametrize("limbs", LIMBS)
def test_the_doubt_covers_the_swapped_limbs_and_no_others(limbs):
    fine = graphs_of("T")[0]
    fit, moved = swap_limbs(fine, limbs)
    ranking = Ranking([Answer(fit, "", 1, fit.graphs)], np.zeros((1, 1, len(fine)), bool), fine, 0, [])
    doubts = [x.vertices for x in find_doubts(fit, ranking, Context(Settings())) if x.reason == "swapped"]
    marked = np.any(doubts, axis=0)
    others = np.isin(make_human("woman").parts, [x for kind in LIMBS if kind != limbs for x in LIMBS[kind]])
    assert not marked[others].any()
    assert np.average(marked[moved], weights=fine.areas[moved]) > 0.8
