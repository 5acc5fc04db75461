"""Refine a coarse fit, level by level, down to the vertices."""

from dataclasses import replace

from topomatch.compute.pair import Pair
from topomatch.deform.fit import Fit
from topomatch.deform.score import NEAR_ISOMETRIC, score
from topomatch.direct.details.extremities import with_extremities_rematched
from topomatch.direct.levels import clustered, on_graphs
from topomatch.direct.presets import MIDDLE_NODES, SETTLE, TRIAL
from topomatch.direct.search import CoarseSearch
from topomatch.direct.untwist import coarse_relief, on_same_nodes
from topomatch.mesh.core import Origin
from topomatch.mesh.graph import Graph, with_relief
from topomatch.topology.editor import REFIT


def refined(fit: Fit, graphs: Pair[Graph], search: CoarseSearch, details: bool) -> Fit:
    """The fit between the two vertex graphs. No schedule here is plastic, since that lets the map slip.

    With ``details`` the relief joins in, limbs are turned to where it agrees, and extremities are matched anew.
    """
    preset, alike = search.preset, score(fit) < NEAR_ISOMETRIC
    was_cut = any((graph.origins == Origin.CAP).any() for graph in graphs)
    glued = details and not search.dressed and (was_cut or fit.is_glued)
    if details:
        fit = on_same_nodes(fit, coarse_relief(fit.graphs, graphs)).improve(TRIAL)
        graphs = Pair(*map(with_relief, graphs))
        fit = search.again(fit) if was_cut or not alike else fit
        fit = search.untwisted(search.round_creases(fit) if glued else fit)
    if alike:
        fit = fit.improve(replace(SETTLE, glued=glued))
    fit = on_graphs(fit, clustered(graphs, MIDDLE_NODES)).improve(replace(preset.middle, glued=glued))
    fit = on_graphs(fit, graphs)
    if details:
        fit = with_extremities_rematched(fit.improve(REFIT), search.device)
    return fit.improve(replace(preset.fine, glued=glued))
