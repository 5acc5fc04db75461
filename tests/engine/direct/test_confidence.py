"""Regions in doubt."""

from dataclasses import replace

import numpy as np

from topomatch import Settings
from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import pose_at
from topomatch.direct.confidence import find_doubts
from topomatch.direct.context import Context
from topomatch.direct.ranking import Answer, Ranking
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.core import Frame, Origin
from topomatch.mesh.graph import vertex_graph

BODY = pose_figure({})
WHOLE = vertex_graph(Frame.of(BODY).to_unit(BODY))
CUT = replace(WHOLE, origins=np.where(np.arange(len(WHOLE)) < 5, Origin.CAP, Origin.SEEN))
LEG = (BODY.vertices[:, 0] > 0) & (BODY.vertices[:, 2] < 0.8)


def strained(graph, twist, clothed=False):
    """With a leg whose skin is sheared round it, while it still lies on the other."""

    def pose(own):
        angles = twist * LEG
        turns = np.tile(np.eye(3), (len(own), 1, 1))
        turns[:, :2, :2] = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).T
        return replace(pose_at(own, own.points), rotations=turns)

    fit = Fit(pose(graph), pose(WHOLE))
    ranking = Ranking([Answer(fit, "", 1, Pair(graph, WHOLE))], np.zeros((1, 1, len(graph)), bool), graph, 0, [])
    return [doubt for doubt in find_doubts(fit, ranking, Context(Settings(), clothed)) if doubt.reason == "strained"]


def test_a_strained_limb_of_a_mesh_that_was_cut_is_in_doubt():
    (doubt,) = strained(CUT, 1.2)
    assert doubt.side == 0
    assert LEG[doubt.vertices].mean() > 0.9
    assert doubt.vertices[LEG].mean() > 0.5


def test_a_right_fit_a_character_and_meshes_without_contacts_are_not():
    assert strained(CUT, 0) == strained(CUT, 1.2, clothed=True) == strained(WHOLE, 1.2) == []
