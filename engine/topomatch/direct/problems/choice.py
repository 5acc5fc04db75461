"""The outer loop: search the surfaces as they are and, if their proportions differ, resized. Then rank the answers."""

import time
from collections.abc import Callable
from typing import NamedTuple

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


class Start(NamedTuple):
    """The fit by which one mesh was cropped to the other. If the user has ``chosen`` it, no search may undo that."""

    fit: Fit
    chosen: bool


def find_answers(
    graphs: Pair[Graph], start: Start | None, context: Context, advance: Callable[[float], None]
) -> Ranking:
    """For two vertex graphs. A crop already has the size of its part, so nothing is resized if there is a ``start``."""
    proposers = PROPOSERS
    if start:
        overlap = Proposer("overlap", lambda pool: [Fit(*map(transfer_pose, start.fit.poses, pool.graphs))])
        proposers = overlap, *(each for each in PROPOSERS if not (each.from_scratch and start.chosen))
    pool = search(Pool(cluster_graphs(graphs, context.preset.nodes), context), proposers, advance)
    plain = [Answer(*proposal, graphs) for proposal in pool.proposals]
    if start or not context.preset.pairings or not are_unlike(pool.best):
        return rank_answers(plain, [], context)
    began = time.perf_counter()
    ranking = rank_answers(plain, find_resized_answers(graphs, context), context)
    context.count_run("parts", began)
    context.tallies["parts"].wins += ranking.answer.proposer == "parts"
    return ranking
