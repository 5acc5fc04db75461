"""Refine a coarse fit: search round it with the relief in the energy, then go level by level down to the vertices."""

from dataclasses import replace

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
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
    """The chosen answer's fit, with the regions in which a runner-up agrees better in relief."""
    fit, others = ranking.answer.fit, ranking.runners_up
    again = Proposer("relief", lambda pool: [on_same_nodes(other, pool.graphs) for other in others])
    return on_same_nodes(_search_with_relief(fit, ranking.answer.graphs, again, context), fit.graphs)


def refine(fit: Fit, graphs: Pair[Graph], context: Context, details: bool) -> Fit:
    """The fit between the two vertex graphs.

    With ``details`` the relief joins in, limbs are turned to where it agrees, and extremities are matched anew.
    """
    was_cut = any((graph.origins == Origin.CAP).any() for graph in graphs)
    preset, glued = context.preset, details and not context.clothed and (was_cut or fit.is_glued)
    if details and context.settings.fine:
        fit = _search_with_relief(fit, graphs, Proposer("twist", twist.propose), context)
    if details:
        graphs = Pair(*map(with_relief, graphs))
    fit = on_graphs(fit, cluster_graphs(graphs, MIDDLE_NODES)).improve(replace(preset.middle, glued=glued))
    fit = on_graphs(fit, graphs)
    if details:
        fit = rematch_extremities(fit.improve(REFIT), context.device)
    return fit.improve(replace(preset.fine, glued=glued))


def _search_with_relief(fit: Fit, fine: Pair[Graph], proposer: Proposer, context: Context) -> Fit:
    """Growth lets a limb slip along its partner, so only shapes that are far from isometric may grow."""
    schedule = replace(TRIAL, plastic=score(fit) > NEAR_ISOMETRIC)
    start = on_same_nodes(fit, coarse_relief(fit.graphs, fine)).improve(schedule)
    return search(Pool.of(start, context, schedule), [proposer]).best
