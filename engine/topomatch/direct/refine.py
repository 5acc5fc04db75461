"""Refine a coarse fit: search round it with the relief in the energy, then go level by level down to the vertices."""

from dataclasses import replace

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.direct.context import Context
from topomatch.direct.details.extremities import rematch_extremities
from topomatch.direct.levels import cluster_graphs, coarse_relief, on_graphs, on_same_nodes
from topomatch.direct.pool import Pool, Proposer
from topomatch.direct.presets import MIDDLE_NODES, TRIAL
from topomatch.direct.proposers import twist
from topomatch.direct.ranking import Ranking
from topomatch.direct.search import search
from topomatch.mesh.core import Origin
from topomatch.mesh.graph import Graph, with_relief
from topomatch.topology.editor import REFIT


def fuse_by_relief(ranking: Ranking, context: Context) -> Fit:
    """The chosen answer's fit, with the regions in which a runner-up or a twisted copy agrees better in relief."""
    fit, graphs = ranking.answer.fit, coarse_relief(ranking.answer.fit.graphs, ranking.answer.graphs)
    again = Proposer("relief", lambda _: [on_same_nodes(other, graphs) for other in ranking.runners_up])
    pool = Pool.of(on_same_nodes(fit, graphs).improve(TRIAL), context)
    return on_same_nodes(search(pool, [again, Proposer("twist", twist.propose)]).best, fit.graphs)


def refine(fit: Fit, graphs: Pair[Graph], context: Context, details: bool) -> Fit:
    """The fit between the two vertex graphs. The surfaces no longer grow, since that lets the map slip.

    With ``details`` the relief joins in, and extremities are matched anew.
    """
    was_cut = any((graph.origins == Origin.CAP).any() for graph in graphs)
    preset, glued = context.preset, details and not context.clothed and (was_cut or fit.is_glued)
    if details:
        fit = on_same_nodes(fit, coarse_relief(fit.graphs, graphs)).improve(TRIAL)
        graphs = Pair(*map(with_relief, graphs))
    fit = on_graphs(fit, cluster_graphs(graphs, MIDDLE_NODES)).improve(replace(preset.middle, glued=glued))
    fit = on_graphs(fit, graphs)
    if details:
        fit = rematch_extremities(fit.improve(REFIT), context.device)
    return fit.improve(replace(preset.fine, glued=glued))
