"""Tell the cloth that hangs from an arm from that which only lies near it. Lengths are in sqrt(area)."""

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Ints, Mask, norm
from topomatch.mesh.geodesic import nearest_sources
from topomatch.transfer.extras.survey import RigSurvey
from topomatch_exchange.kinds import BODY

DOWN, UP = 0.2, 4.0  # what a step of cloth in that direction costs beside a level one, so that it hangs from above
REACH = 0.1  # how far the border of a sleeve moves to reach a crease
GLUED = 0.3  # an arm only touches the cloth that it meets in a sharper crease than this
SHOULDER = 0.1  # what hangs this near to that joint hangs from the trunk
LONGEST = 0.3  # a sleeve hangs no farther from its arm


def find_sleeves(survey: RigSurvey, kinds: Ints, cloth: Mask) -> Ints:
    """For each polygon of the ``cloth``, the first bone of the arm that it hangs from, or else -1."""
    graph, body, found = survey.graph, survey.body, np.full(len(kinds), -1)
    links, steps = np.r_[graph.links, graph.links[:, ::-1]], np.tile(graph.steps, 2)
    into, arms = cloth[links[:, 1]], body.limbs[survey.owners[links[:, 0]]]
    seams = into & (kinds[links[:, 0]] == BODY)
    on_arm = np.flatnonzero(seams & body.in_arm[arms] & (arms >= 0))
    seams[on_arm] = np.tile(graph.creases, 2)[on_arm] < GLUED
    shoulders = links[on_arm, 0][
        norm(survey.centres[links[on_arm, 0]] - body.joints[arms[on_arm]]) < SHOULDER * body.size
    ]
    if not (rim := np.unique(links[seams, 0])).size:
        return found
    rises = np.diff(graph.centres[links] @ body.up).ravel()
    costs = np.sqrt((steps**2 - rises**2).clip(0) + (rises * np.where(rises > 0, UP, DOWN)) ** 2) + 1e-9
    nearest, ways = nearest_sources(csr_matrix((costs[into], links[into].T), (len(kinds),) * 2), rim)
    hangers = np.where(np.isfinite(ways) & ~np.isin(rim, shoulders)[nearest], survey.owners[rim[nearest]], -1)
    for arm in body.arms:
        if (gains := np.isin(hangers, arm) & cloth).any():
            gaps = body.find_nearest(survey.centres[cloth], body.limbs == arm[0])[0]
            odds = np.zeros(len(kinds))
            odds[cloth] = np.where(gains[cloth] & (gaps < LONGEST), 1, -1)
            found[graph.cut(odds / REACH, cloth)] = arm[0]
    return found
