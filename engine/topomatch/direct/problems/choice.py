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
from topomatch.direct.problems.resized import Resizer
from topomatch.direct.proposers import PROPOSERS
from topomatch.direct.ranking import Answer, Ranking, rank_answers
from topomatch.direct.search import search
from topomatch.mesh.graph import Graph


class Problems:
    """The problems that two vertex graphs pose.

    If one was cropped to the other, ``overlap`` is the fit that found the crop. Its place is settled, so nothing is
    searched from scratch, and nothing is resized.
    """

    def __init__(self, graphs: Pair[Graph], overlap: Fit | None = None) -> None:
        self.graphs, self._overlap, self._resizer = graphs, overlap, Resizer(graphs)

    def find_answers(self, context: Context, advance: Callable[[float], None]) -> Ranking:
        pool = search(Pool(cluster_graphs(self.graphs, context.preset.nodes), context), self._proposers(), advance)
        plain = [Answer(*proposal, self.graphs) for proposal in pool.proposals]
        if self._overlap or not are_unlike(pool.best):
            return rank_answers(plain, [], context)
        began = time.perf_counter()
        ranking = rank_answers(plain, self._resizer.answers(context), context)
        context.count_run("parts", began)
        context.tallies["parts"].wins += ranking.answer.proposer == "parts"
        return ranking

    def _proposers(self) -> tuple[Proposer, ...]:
        if not (overlap := self._overlap):
            return PROPOSERS
        start = Proposer("overlap", lambda pool: [Fit(*map(transfer_pose, overlap.poses, pool.graphs))])
        return start, *(each for each in PROPOSERS if not each.from_scratch)
