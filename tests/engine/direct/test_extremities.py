from dataclasses import replace

import numpy as np

from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at
from topomatch.direct.details import extremities
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import vertex_graph

BODY = pose_figure({})
GRAPH = vertex_graph(Frame.of(BODY).to_unit(BODY))
TRUE = pose_at(GRAPH, GRAPH.points)


def test_a_new_fit_is_kept_only_where_the_whole_fit_gains(monkeypatch):
    """The left hand starts out of place and is put right. Every other crop is offered a fit that has slipped."""
    hand = BODY.vertices[:, 0] > 0.7

    def offered(crops, device):
        slip = 0 if hand[crops.a.vertices].any() else 0.2
        pairs = (crops, crops[::-1])
        return Fit(*(pose_at(a.graph, (GRAPH.points[a.vertices] - b.centre) * b.scale + slip) for a, b in pairs))

    monkeypatch.setattr(extremities, "crop_fit", lambda fit, crops: crops)
    monkeypatch.setattr(extremities, "_search_twists", offered)
    start = Fit(replace(TRUE, points=GRAPH.points + 0.005 * hand[:, None]), TRUE)
    assert len(list(extremities.cut_extremities(start, extremities.HAND_LENGTH))) > 2
    assert np.abs(extremities.rematch_extremities(start, "cpu").a.points - GRAPH.points).max() < 1e-9


def test_a_forearm_that_is_torn_off_all_round_still_ends_in_an_extremity():
    forearm = BODY.vertices[:, 0] > 0.5
    fit = Fit(replace(TRUE, points=GRAPH.points + 0.1 * forearm[:, None]), TRUE)
    assert fit.a.torn_off[forearm].all()
    assert any(forearm[kept.a].all() for kept in extremities.cut_extremities(fit, extremities.HAND_LENGTH))


def test_an_extremity_is_paired_with_what_it_lies_on_though_a_larger_part_lands_on_it_too():
    x, _, z = BODY.vertices.T
    tip, foot, fit = x.argmax(), (x > 0) & (z < 0.4), Fit(TRUE, TRUE)
    fit.partners.b.nodes[foot] = tip
    hand = next(kept for kept in extremities.cut_extremities(fit, extremities.HAND_LENGTH) if kept.a[tip])
    assert hand.b[tip]
    assert not hand.b[foot].any()
