"""Choose among nearly equal coarse fits by their relief.

A limb that is twisted, or has slid, lies as close to its partner as a right one. But its knee or elbow is elsewhere.
"""

from collections.abc import Sequence
from dataclasses import replace

from topomatch.compute.arrays import norm, sum_by
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.score import rank_score
from topomatch.direct.search import CROSSOVER_MATES, CoarseSearch
from topomatch.mesh.graph import Graph, with_relief

SHORT_TRIAL = Schedule(4, (0.01, 0.005), plastic=True)
APART, AGREEING = 0.2, 0.2  # a mate puts no more than this share of the area so far from where the fit does


def coarse_relief(coarse: Pair[Graph], fine: Pair[Graph]) -> Pair[Graph]:
    """Cluster graphs whose nodes have the mean relief of their vertices as their feature."""

    def of(side: int) -> Graph:
        graph, vertices = coarse[side], with_relief(fine[side])
        sums = sum_by(graph.owner, vertices.features * vertices.areas[:, None], len(graph))
        return replace(graph, features=sums / graph.areas[:, None])

    return Pair(*in_parallel(of, SIDES))


def on_same_nodes(fit: Fit, graphs: Pair[Graph]) -> Fit:
    """The fit between graphs that differ from its own in their features alone."""
    return Fit(*(replace(pose, graph=graph) for pose, graph in zip(fit.poses, graphs, strict=True)))


def crossed_by_relief(fit: Fit, others: Sequence[Fit], fine: Pair[Graph], search: CoarseSearch) -> Fit:
    """The fit with those regions of the ``others``, on the same graphs, in which their relief agrees better."""
    areas, graphs = fit.a.graph.areas, coarse_relief(fit.graphs, fine)
    mates = [x for x in others if x is not fit and areas @ (norm(x.a.points - fit.a.points) > APART) < AGREEING]
    fits = in_parallel(lambda x: on_same_nodes(x, graphs).improve(SHORT_TRIAL), [fit, *mates[:CROSSOVER_MATES]])
    return on_same_nodes(search.recombined(fits[:1] + sorted(fits[1:], key=lambda x: rank_score(x, False))), fit.graphs)
