"""The search: its energy, its loop, and the choice among runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from topomatch import Settings
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at, snap_tears
from topomatch.deform.score import score
from topomatch.deform.twist import Limbs
from topomatch.direct.context import Context
from topomatch.direct.diagnosis import UNEVEN_GROWTH
from topomatch.direct.energy import relief_costs
from topomatch.direct.fusion import take_better_regions
from topomatch.direct.levels import coarse_relief, on_same_nodes
from topomatch.direct.pool import Pool, Proposer
from topomatch.direct.presets import COARSE_NODES, TRIAL
from topomatch.direct.proposers import rotations, twist
from topomatch.direct.ranking import Answer, Ranking, rank_answers
from topomatch.direct.refine import fuse_by_relief
from topomatch.direct.reruns import Run, best_run
from topomatch.direct.search import search
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import cluster_graph, vertex_graph

BODY = pose_figure({})
GRAPH = cluster_graph(vertex_graph(Frame.of(BODY).to_unit(BODY)), COARSE_NODES)
X, _, Z = BODY.vertices[GRAPH.members].T
LEFT_ARM, LEGS = X > 0.4, Z < 0.5
TRUE = Fit(pose_at(GRAPH, GRAPH.points), pose_at(GRAPH, GRAPH.points))


def misses(fit):
    return np.linalg.norm(fit.a.points - GRAPH.points, axis=1)


def shifted(nodes, by):
    return replace(TRUE.a, points=GRAPH.points + np.outer(nodes, [0, by, 0]))


def test_fusion_takes_the_better_part_of_each_fit():
    bad_arm, bad_legs = (Fit(shifted(nodes, 0.1), TRUE.b) for nodes in (LEFT_ARM, LEGS))
    assert misses(take_better_regions(bad_arm, bad_legs)).max() == 0
    assert take_better_regions(TRUE, bad_legs) is None


def test_a_twist_keeps_the_limbs_on_the_surface_and_both_poses_in_step():
    twisted = Limbs(TRUE).twist(0.15, 90, 0)
    assert np.median((twisted.a.normals * GRAPH.normals).sum(axis=1)[LEGS]) == pytest.approx(0, abs=0.2)
    assert np.median(twisted.partners[0].gaps[LEGS]) < 0.06


def test_untwisting_turns_back_limbs_that_fitting_leaves_twisted():
    stuck = Limbs(TRUE).twist(0.35, 130, 0).improve(TRIAL).improve(TRIAL)
    mended = search(Pool.of(stuck, Context(Settings())), [Proposer("twist", twist.propose)]).best.improve(TRIAL)
    assert misses(mended).mean() < misses(stuck).mean() / 2


def test_the_search_names_the_proposer_that_leads_and_counts_each_that_ran_or_led():
    bad = Limbs(TRUE).twist(0.35, 130, 0)
    context, offers = Context(Settings()), {"twisted": [bad], "silent": [], "true": [TRUE], "late": [bad]}
    pool = search(Pool(TRUE.graphs, context), [Proposer(name, lambda _, x=x: x) for name, x in offers.items()])
    assert [proposal.proposer for proposal in pool.proposals] == ["true", "twisted", "late"]
    assert misses(pool.best).max() < 0.01
    counts = {name: (tally.runs, tally.wins) for name, tally in context.tallies.items()}
    assert counts == {"twisted": (1, 1), "true": (1, 1), "late": (1, 0)}


def test_a_fit_that_is_proposed_again_keeps_its_proposer_and_its_one_place():
    first, again = Proposer("first", lambda _: [TRUE]), Proposer("again", lambda pool: pool.fits)
    pool = search(Pool(TRUE.graphs, Context(Settings())), [first, again])
    assert [proposal.proposer for proposal in pool.proposals] == ["first"]
    assert pool.best is not TRUE


def test_an_answer_takes_regions_from_fits_that_agree_with_it_and_from_no_other_answer():
    hand, fine = X > 0.55, Pair(*[vertex_graph(GRAPH.mesh)] * 2)
    bad_hand = Fit(shifted(hand, 0.3), TRUE.b)
    turned = Fit(*[pose_at(GRAPH, GRAPH.points * (-1, -1, 1))] * 2)
    answers = [Answer(fit, "", k + 1, fine) for k, fit in enumerate((bad_hand, turned, TRUE))]
    best, second = (rank_answers(answers, [], Context(Settings(candidate=k))) for k in (0, 1))
    assert (best.answer.fit, best.runners_up) == (bad_hand, [TRUE])
    assert (second.answer.fit, second.runners_up) == (turned, [])
    assert misses(fuse_by_relief(best, context := Context(Settings()))).max() < 0.02
    assert context.tallies["relief"].wins == 1


def test_a_trusted_orientation_gives_no_start_that_is_turned_round():
    def traces(aligned):
        starts = rotations.propose(Pool(TRUE.graphs, Context(Settings(quality="draft", aligned=aligned))))
        return [np.trace(start.a.turn) for start in starts]

    assert min(traces(False)) < 0 < min(traces(True))


def test_of_two_runs_that_fit_as_closely_the_one_that_bends_less_costs_less():
    near = Fit(shifted(np.ones(len(X)), 0.001), TRUE.b)
    spun = Rotation.from_rotvec(LEGS[:, None] * np.sin(40 * Z)[:, None] * GRAPH.normals).as_matrix()
    bent = Fit(replace(near.a, rotations=spun), near.b)
    assert bent.seen_residual == pytest.approx(near.seen_residual)
    assert Run(bent, None, None, None, "").cost > Run(near, None, None, None, "").cost + 0.05


@pytest.mark.parametrize(
    ("costs", "resized", "kept", "ranked_by", "made"),
    [
        ([3, 4, 2, 1, 5], False, 3, 0, 5),
        ([1, 4, 3, 2, 5], True, 0, 0, 2),
        ([3, 4, 2, 1, 5], True, 3, 1, 5),
    ],
)
def test_thorough_keeps_the_cheapest_run_and_distrusts_resized_ones(costs, resized, kept, ranked_by, made):
    fits = [Fit(shifted(np.ones(len(X)), 0.001 * cost), TRUE.b) for cost in costs]
    answers = [Answer(fit, "", costs[k], fit.graphs, 0.5 * (resized and not k)) for k, fit in enumerate(fits)]
    rankings = [Ranking([answer], None, None, 0, []) for answer in answers]
    waiting = [Run(fit, ranking, None, None, "") for fit, ranking in zip(fits, rankings, strict=True)]
    found = best_run(lambda *_: waiting.pop(0), Context(Settings(quality="thorough")), (0, 1))
    assert found.fit is fits[kept]
    assert found.ranking is rankings[ranked_by]
    assert len(waiting) == 5 - made


def test_growth_is_uneven_only_if_parts_change_their_sizes():
    assert replace(TRUE.a, points=1.3 * GRAPH.points).uneven_growth == pytest.approx(0, abs=1e-6)
    tapered = pose_at(GRAPH, GRAPH.points * np.interp(Z, (0, 1.8), (0.6, 1.4))[:, None])
    assert tapered.uneven_growth > UNEVEN_GROWTH


def test_tearing_a_limb_off_costs_more_than_its_residual():
    torn = Fit(shifted(LEFT_ARM, 0.1), TRUE.b)
    assert score(torn) > torn.residual + 2e-4
    assert score(TRUE) == pytest.approx(0, abs=1e-4)


def test_snapping_keeps_a_limb_that_is_torn_off_all_round():
    pose = snap_tears(shifted(LEFT_ARM, 0.3))
    assert (pose.points - GRAPH.points)[X > 0.55, 1] == pytest.approx(0.3, abs=0.01)


def test_relief_tells_a_fit_that_has_slid_from_a_right_one():
    graphs = coarse_relief(TRUE.graphs, Pair(*[vertex_graph(GRAPH.mesh)] * 2))
    twisted = Limbs(TRUE).twist(0.35, 130, 0).improve(TRIAL)
    assert relief_costs(twisted).sum() == relief_costs(on_same_nodes(TRUE, graphs)).sum() == 0
    assert relief_costs(on_same_nodes(twisted, graphs)).sum() > 1e-3
