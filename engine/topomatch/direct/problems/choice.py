"""The outer loop: search the surfaces as they are and, if their proportions differ, resized. Then rank the answers."""

import time
from collections.abc import Callable

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import transfer_pose
from topomatch.direct.context import Context
from topomatch.direct.diagnosis import are_unlike
from topomatch.direct.levels import cluster_graphs
from topomatch.direct.pool import Pool, Proposer
from topomatch.direct.problems.resized import find_resized_answers
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.ranking import Answer, Ranking, rank_answers
from topomatch.direct.search import search
from topomatch.mesh.graph import Graph


def find_answers(
    graphs: Pair[Graph], overlap: Fit | None, context: Context, advance: Callable[[float], None]
) -> Ranking:
    """If one vertex graph was cropped to the other, ``overlap`` is the fit that found the crop.

    Its place is then settled, so nothing is searched from scratch, and nothing is resized.
    """
    proposers = PROPOSERS
    if overlap:
        start = Proposer("overlap", lambda pool: [Fit(*map(transfer_pose, overlap.poses, pool.graphs))])
        proposers = start, *(each for each in PROPOSERS if not each.from_scratch)
    pool = search(Pool(cluster_graphs(graphs, context.preset.nodes), context), proposers, advance)
    plain = [Answer(x.fit, x.proposer, x.energy, graphs) for x in pool.proposals]
    if overlap or not context.preset.pairings or not are_unlike(pool.best):
        return rank_answers(plain, [], context)
    began = time.perf_counter()
    ranking = rank_answers(plain, find_resized_answers(graphs, context), context)
    context.count_run("parts", began)
    context.tallies["parts"].wins += ranking.answer.proposer == "parts"
    return ranking
