"""Tell the cloth that hangs from an arm from that which only lies near it. Lengths are in sqrt(area)."""

import numpy as np
from scipy.sparse import csr_matrix

from topomatch.compute.arrays import Ints, Mask
from topomatch.mesh.geodesic import nearest_sources
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import BODY

DOWN, UP = 0.2, 4.0  # what a step of cloth in that direction costs beside a level one, so that it hangs from above
REACH = 0.1  # how far the border of a sleeve moves to reach a crease
LONGEST = 0.3  # a sleeve hangs no farther from its arm


def find_sleeves(survey: Survey, kinds: Ints, cloth: Mask) -> Ints:
    """For each polygon of the ``cloth``, the first bone of the arm that it hangs from, or else -1."""
    graph, body, found = survey.graph, survey.body, np.full(len(kinds), -1)
    links = np.r_[graph.links, graph.links[:, ::-1]]
    steps, into = np.tile(graph.steps, 2), cloth[links[:, 1]]
    if not (rim := np.unique(links[into & (kinds[links[:, 0]] == BODY), 0])).size:
        return found
    rises = np.diff(graph.centres[links] @ body.up).ravel()
    costs = np.sqrt((steps**2 - rises**2).clip(0) + (rises * np.where(rises > 0, UP, DOWN)) ** 2) + 1e-9
    nearest, ways = nearest_sources(csr_matrix((costs[into], links[into].T), (len(kinds),) * 2), rim)
    hangers = np.where(np.isfinite(ways), survey.owners[rim[nearest]], body.skinned.hips)
    for arm in body.arms:
        if (gains := np.isin(hangers, arm) & cloth).any():
            gaps = body.find_nearest(survey.centres[cloth], body.limbs == arm[0])[0]
            odds = np.zeros(len(kinds))
            odds[cloth] = np.where(gains[cloth] & (gaps < LONGEST), 1, -1)
            found[graph.cut(odds / REACH, cloth)] = arm[0]
    return found
