"""The outer loop: to the fits of the surfaces as they are, add those of other problems. Then rank the answers."""

import time

from topomatch.compute.pair import Pair
from topomatch.direct.diagnosis import are_unlike
from topomatch.direct.pool import Pool
from topomatch.direct.problems.resized import find_resized_answers
from topomatch.direct.problems.seen import find_seen_answer, guide_answers
from topomatch.direct.ranking import Answer, Ranking, rank_answers
from topomatch.mesh.graph import Graph


def find_answers(graphs: Pair[Graph], pool: Pool, cropped: bool) -> Ranking:
    """``pool`` has the coarse fits between the vertex ``graphs``. A surface that was ``cropped`` is not resized.

    What is seen says which regions correspond. Only without that are the parts paired by their shapes.
    """
    context, began = pool.context, time.perf_counter()
    plain = [Answer(x.fit, x.proposer, x.energy, graphs) for x in pool.proposals]
    if (witness := context.witness) and witness.leads:
        plain = guide_answers(plain, witness, context)
        name, others = "seen", [find_seen_answer(graphs, witness, context)]
    elif not cropped and context.preset.pairings and are_unlike(pool.best):
        name, others = "parts", find_resized_answers(graphs, context)
    else:
        return rank_answers(plain, [], context)
    ranking = rank_answers(plain, others, context)
    context.count_run(name, began)
    context.tallies[name].wins += ranking.answer.proposer == name
    return ranking
